"""redundancy.csv: how often each receiver got both copies, and how far apart they came."""

from collections.abc import Sequence

from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, Traffic
from graftlab.lab.tables import Cell, ResultTable
from graftlab.plan.model import Stream

_COLUMNS = ("flow", "sender", "receiver", "both_copies", "one_copy", "skew_mean_ms", "skew_max_ms")
_MOST_PRINTED = 12


class RedundancyHook(Hook):
    def __init__(self, context: BuildContext, _nodes: Nodes, streams: Sequence[int]) -> None:
        self._streams = [context.case.streams[each] for each in streams]
        self._leads = context.partition.leads

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        if not self._leads:
            return ()
        rows = tuple(_row(traffic, each, name) for each in self._streams for name in each.receivers)
        title = "Redundancy" if len(rows) <= _MOST_PRINTED else ""
        return [ResultTable("redundancy", _COLUMNS, rows, title)]


def _row(traffic: Traffic, stream: Stream, receiver: str) -> tuple[Cell, ...]:
    import numpy as np  # a live lab has no need of it, and it is slow to load

    key = stream.id, receiver
    arrivals, seconds = traffic.arrivals[key], traffic.second_copies[key]
    numbers, places = np.unique(arrivals["sequence"], return_index=True)
    firsts = arrivals[places[numbers.searchsorted(seconds["sequence"])]]
    skews_ms = (seconds["time"] - firsts["time"]) / 1e6
    skew = (float(skews_ms.mean()), float(skews_ms.max())) if len(seconds) else (None, None)
    counts = len(seconds), len(numbers) - len(seconds)
    return stream.flow.name, stream.sender, receiver, *counts, *skew
