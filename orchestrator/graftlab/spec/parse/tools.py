"""Checks a flow's keys and bounds against what its tool can do."""

from collections.abc import Iterable, Sequence

from graftlab.spec.model import Bound, Flow, Pattern, Tool, TransportProtocol
from graftlab.spec.parse.shapes import FlowShape
from graftlab.spec.problems import ProblemLog, quote

_LEAST_TCP_SIZE = 128  # Linux sets no MSS below 88
_VIDEO_METRICS = ("frames", "frames_damaged", "psnr")
_IPERF3_METRICS = {
    TransportProtocol.UDP: ("loss", "jitter", "throughput"),
    TransportProtocol.TCP: ("throughput",),
}


def check_tool(flow: Flow, shape: FlowShape, problems: ProblemLog) -> None:
    """Refuses the settings that the flow's tool could not honour."""
    if shape.has("tool") and not shape.tool:
        return  # misspelt, so there is no telling what it can do
    if flow.tool is Tool.COMMAND:
        return  # see commands.py
    if flow.tool is Tool.PROBE:
        if flow.protocol is TransportProtocol.TCP:
            problems.error(shape.lines["protocol"], "the probe sends only UDP; add tool: iperf3")
        return
    if flow.pattern is not Pattern.CONSTANT:
        problems.error(
            shape.lines["pattern"],
            f"iperf3 cannot send pattern {flow.pattern}; use pattern: constant, or tool: probe",
        )
    if flow.protocol is TransportProtocol.TCP and flow.size < _LEAST_TCP_SIZE:
        message = f"size {flow.size} is too small for TCP; use {_LEAST_TCP_SIZE} or more"
        problems.error(shape.lines["size"], message)


def check_bounds(bounds: Iterable[Bound], flows: Sequence[Flow], problems: ProblemLog) -> None:
    """Refuses a bound on a metric that the tools of `flows` do not measure."""
    tools = {flow.tool for flow in flows}
    for bound in bounds if flows else ():
        if bound.is_programs:
            if Tool.COMMAND not in tools:
                problems.error(
                    bound.where,
                    f"no program here could print the metric {quote(bound.metric)}; bound it "
                    "where a flow has tool: command, and for a case is not background",
                )
        elif bound.metric in _VIDEO_METRICS:
            if not any(option.name == "video" for flow in flows for option in flow.options):
                problems.error(
                    bound.where,
                    f"no flow here has the video that {bound.metric} is measured on; bound it "
                    "where a flow has video, and for a case is not background",
                )
        elif tools == {Tool.COMMAND}:
            problems.error(
                bound.where,
                f"graftlab does not measure the {bound.metric} of your own programs; have them "
                'print it, and bound it under "metrics"',
            )
        elif Tool.PROBE not in tools:
            _check_iperf3_bound(bound, [f for f in flows if f.tool is Tool.IPERF3], problems)


def _check_iperf3_bound(bound: Bound, flows: Sequence[Flow], problems: ProblemLog) -> None:
    measured = sorted({metric for flow in flows for metric in _IPERF3_METRICS[flow.protocol]})
    protocols = " or ".join(sorted({flow.protocol.upper() for flow in flows}))
    if bound.metric not in measured:
        problems.error(
            bound.where,
            f"iperf3 does not measure {bound.metric} over {protocols}; bound "
            f"{' or '.join(measured)}, or measure with a flow of tool: probe",
        )
