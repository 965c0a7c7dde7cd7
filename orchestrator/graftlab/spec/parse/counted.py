"""Expands a flow's `count` into that many flows."""

from dataclasses import replace

from graftlab.spec import limits
from graftlab.spec.model import Flow
from graftlab.spec.parse.shapes import FlowDefaultsShape
from graftlab.spec.problems import ProblemLog


def counted(
    flow: Flow, own: FlowDefaultsShape, defaults: FlowDefaultsShape | None, problems: ProblemLog
) -> list[Flow]:
    """Returns the flows that a written flow stands for: itself, unless it has a `count`."""
    shape = own if own.has("count") else defaults
    if shape is None or shape.count is None:
        return [flow]
    where = shape.lines["count"]
    for name in ("address", "port", "source_port"):
        if shape.count > 1 and getattr(flow, name) is not None:
            message = f"each of the {shape.count} flows needs its own {name}; leave that automatic"
            problems.error(where, message)
            return [flow]
    problems.spend(limits.FLOWS, shape.count - 1, where)
    return [replace(flow, name=f"{flow.name}-{number}") for number in range(1, shape.count + 1)]
