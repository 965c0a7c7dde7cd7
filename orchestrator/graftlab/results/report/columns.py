"""The quantities that plots can show, by their columns' names, with their words and units."""

from collections.abc import Mapping

from graftlab.frozen import frozen
from graftlab.results.report.scales import with_unit

METRIC = "metrics."  # in front of the name of a program's metric, which may be that of a column
PSNR = "psnr_db"
EVENT_OUTAGE = (
    "event_outage_ms"  # the longest in events.csv; summary.csv's counts a join's wait too
)
_UNITS = {"pct": "%", "ms": "ms", "mbps": "Mbit/s", "db": "dB", "bytes": "bytes"}
_WORDS = {
    "loss_pct": "Loss",
    "steady_loss_pct": "Loss at receivers that stay",
    "delay_mean_ms": "Mean delay",
    "delay_min_ms": "Least delay",
    "delay_p50_ms": "Median delay",
    "delay_p99_ms": "99th percentile of delay",
    "delay_max_ms": "Greatest delay",
    "outage_ms": "Longest outage",
    EVENT_OUTAGE: "Outage after a failure",
    "join_latency_ms": "Slowest join",
    "leave_latency_ms": "Slowest leave",
    "frames_damaged_pct": "Damaged frames",
    "psnr_db": "Picture quality, PSNR",
    "load_mbps": "Load on all links",
    "busiest_mbps": "Busiest link",
    "busiest_pct": "Busiest link",
    "lsps": "LSPs in all routers",
    "label_entries": "Forwarding entries in all routers",
    "core_label_entries": "Forwarding entries in the core",
    "header_bytes": "Header added",
    "setup_messages": "Set-up messages",
    "setup_bytes": "Set-up traffic",
    "steady_messages_per_min": "Steady control traffic",
    "steady_bytes_per_min": "Steady control traffic",
    "jain_index": "Fairness, Jain's index",
    "share_pct": "Share of throughput",
    "dropped_pct": "Dropped from a class",
    "join_mean_ms": "Mean time to answer a join",
}
_OTHER_UNITS = {
    "duplicates": "packets",
    "reordered": "packets",
    "busiest_pct": "% of its rate",
    "steady_messages_per_min": "messages/min",
    "steady_bytes_per_min": "bytes/min",
}
_ALSO_CALLED = {"delay_mean_ms": "delay_ms", EVENT_OUTAGE: "outage_ms"}  # in other files
_COUNTS = (
    "core_label_entries",
    *("duplicates", "reordered", "lsps", "label_entries", "control_messages", "upgraded_routers"),
    *("header_bytes", "setup_messages", "setup_bytes"),
)


@frozen
class Column:
    name: str
    words: str
    unit: str
    baseline: str | None = None  # a case: each value is then the share saved against its value

    @property
    def label(self) -> str:
        return with_unit(self.words, self.unit)

    @property
    def infinite(self) -> str:
        """The word for a value that no axis can show."""
        return "perfect" if self.name == PSNR else "never"

    @property
    def is_count(self) -> bool:
        return self.name in _COUNTS and not self.baseline

    @property
    def may_be_log(self) -> bool:
        return not self.unit.startswith(("%", "dB"))


def column_of(name: str, labels: Mapping[str, str], default: str = "") -> Column:
    """A column that has no words here, such as a feature's, is named after its own name."""
    own = name.removeprefix(METRIC)
    stem, _, suffix = own.rpartition("_")
    if not (stem and suffix in _UNITS):
        stem, suffix = own, ""
    words = stem.replace("_", " ")
    words = default or _WORDS.get(name, words[:1].upper() + words[1:])
    words = labels.get(_ALSO_CALLED.get(name, own), words)
    return Column(name, labels.get(own, words), _OTHER_UNITS.get(name, _UNITS.get(suffix, "")))


def label_of(labels: Mapping[str, str], column: str, words: str, unit: str) -> str:
    """Labels the axis of a plot that has words of its own for a column."""
    return with_unit(labels.get(column, words), unit)


def has_unit(name: str) -> bool:
    return name.rpartition("_")[2] in _UNITS
