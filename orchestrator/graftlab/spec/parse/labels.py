"""Reads `labels`: what plots call a swept key, a case, or a column that they show."""

from collections.abc import Sequence

from graftlab.spec.model import Case, Tool
from graftlab.spec.parse.files.document import Mapping, keyword
from graftlab.spec.parse.shapes import ExperimentShape
from graftlab.spec.parse.sweep import can_vary
from graftlab.spec.problems import ProblemLog, closest, quote

# The columns of the result files that hold a measured quantity.
COLUMNS = (
    *("sent", "expected", "received", "loss_pct", "duplicates", "reordered", "throughput_mbps"),
    *("delay_mean_ms", "delay_min_ms", "delay_p50_ms", "delay_p99_ms", "delay_max_ms"),
    *("jitter_ms", "outage_ms", "latency_ms", "frames", "frames_damaged_pct", "psnr_db"),
    *("load_mbps", "busiest_mbps", "delay_ms", "upgraded_routers", "header_bytes"),
    "core_label_entries",
    *("lsps", "label_entries", "control_messages", "setup_messages", "setup_bytes"),
    *("steady_messages_per_min", "steady_bytes_per_min"),
    *("time_s", "packets", "sojourn_ms", "cwnd_bytes", "rtt_ms", "retransmits"),
    *("steady_loss_pct", "join_latency_ms", "leave_latency_ms", "busiest_pct", "dropped_pct"),
    *("jain_index", "share_pct", "join_mean_ms"),
    *("data_hops_per_packet", "total_hops_per_packet", "control_hops_per_move"),
)


def build_labels(
    shape: ExperimentShape, cases: Sequence[Case], problems: ProblemLog
) -> tuple[tuple[str, str], ...]:
    """Returns each name with its label. A key is spelt as `sweep` or `search` spells it."""
    varied = [str(key.tidy()) for key in shape.sweep] if isinstance(shape.sweep, Mapping) else []
    if shape.search and shape.search.key_:
        varied.append(str(shape.search.key_))
    case_names = [case.name for case in cases]
    keys = {keyword(key): key for key in (*COLUMNS, *varied)}
    has_programs = any(flow.tool is Tool.COMMAND for case in cases for flow in case.flows)
    labels = {}
    for name, label in (shape.labels or {}).items():
        if name in case_names:
            labels[str(name)] = str(label)
        elif keyword(name) in keys:
            labels[keys[keyword(name)]] = str(label)
        # A resolved spec keeps its labels but not its sweep, and a program's metric has any name.
        elif (can_vary(name) and not varied) or (has_programs and not can_vary(name)):
            labels[str(name)] = str(label)
        elif cases:
            with_unit = (each for each in COLUMNS if each.rpartition("_")[0] == keyword(name))
            meant = next(with_unit, None) or closest(name, [*varied, *case_names, *COLUMNS])
            fix = f"did you mean {quote(meant)}?" if meant else _choices(varied, case_names)
            problems.error(name.where, f"{quote(name)} is nothing that a plot names; {fix}")
    return tuple(labels.items())


def _choices(varied: Sequence[str], cases: Sequence[str]) -> str:
    key = f"the key {quote(varied[0])}, " if varied else ""
    return f"label, say, {key}the case {quote(cases[0])} or the column loss_pct"
