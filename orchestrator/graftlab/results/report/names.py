"""What plots call a case, a swept key or a row: the spec's `labels`, or else plain words."""

from collections.abc import Iterable, Mapping, Sequence

from graftlab.results.clocks import Clocks
from graftlab.results.model import Manifest
from graftlab.results.report import canvas
from graftlab.results.result import Row

_OWN_WORDS = {
    "to": "Receivers",
    "from": "Senders",
    "count": "Number of flows",
    "size": "Packet size",
    "max_grafts": "Most graft routers",
}
_OWNERS = {"flow_defaults": "flow", "flows": "flow", "link_defaults": "link", "links": "link"}
_OF_AN_OWNER = ("rate", "delay", "jitter", "loss", "queue", "pattern")


def plain_words(key: str) -> str:
    """Turns `flow_defaults.rate` into "Flow rate"."""
    *path, last = key.split(".")
    if path[-1:] == ["env"]:
        return last
    if last in _OWN_WORDS:
        return _OWN_WORDS[last]
    owners = [_OWNERS[each] for each in path if each in _OWNERS and last in _OF_AN_OWNER]
    return " ".join((*owners[-1:], last.replace("_", " "))).capitalize()


def key_words(keys: Iterable[str], labels: Mapping[str, str]) -> dict[str, str]:
    """Names each key. Keys that plain words would not tell apart keep their own spelling."""
    plain = {key: plain_words(key) for key in keys}
    words = list(plain.values())
    return {k: labels.get(k, each if words.count(each) == 1 else k) for k, each in plain.items()}


class Names:
    def __init__(self, manifest: Manifest, *, is_grid: bool = True) -> None:
        """The rows of a search are no grid, so none of its keys makes an axis."""
        self.labels = manifest.labels
        self.keys = key_words(manifest.swept, self.labels)
        self.values = {key: [*dict.fromkeys(p[key] for p in manifest.points)] for key in self.keys}
        self.varied = [key for key, values in self.values.items() if values[1:]]
        self.axes = self.varied if is_grid else []

    def case(self, name: str) -> str:
        return self.labels.get(name, name)

    def setting(self, key: str, value: str) -> str:
        return f"{self.keys[key]}: {value}"

    def title(self, row: Row, without: Iterable[str] = ()) -> str:
        """Names the row's case, and its values of the varied keys apart from `without`."""
        keys = (key for key in self.varied if key not in without)
        settings = ", ".join(self.setting(key, row.point[key]) for key in keys)
        return self.case(row.case) + (f" ({settings})" if settings else "")

    def titles(self, rows: Sequence[Row], cells: int, without: Iterable[str] = ()) -> list[str]:
        """Gives short titles that still differ, each with its clock if the rows' clocks differ."""
        clocks = Clocks(rows)
        words = [self.case(case) for case in {row.case for row in rows}]
        full = [  # two cases may share a label
            self.title(row, without)
            + (f", {row.case}" if words.count(self.case(row.case)) > 1 else "")
            for row in rows
        ]
        short = canvas.shorten_all(full, cells)
        return [clocks.marked(title, row) for title, row in zip(short, rows, strict=True)]
