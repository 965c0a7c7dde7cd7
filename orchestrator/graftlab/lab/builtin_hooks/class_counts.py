"""classes.csv: what each traffic class sent and lost on the links that have a scheduler."""

from collections.abc import Iterator, Sequence

from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.tables import Cell, ResultTable
from graftlab.plan import Network

_COLUMNS = ("link", "from", "to", "scheduler", "class", "packets", "dropped", "dropped_pct")
_MOST_LINKS_PRINTED = 4


class ClassCountsHook(Hook):
    def __init__(self, network: Network, title: str) -> None:
        self._network, self._title = network, title

    def start(self, controls: LabControls) -> None:
        self._emulator = controls.emulator

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        return [ResultTable("classes", _COLUMNS, tuple(self._rows()), self._title)]

    def _rows(self) -> Iterator[tuple[Cell, ...]]:
        for hop, classes in sorted(self._emulator.report().classes.items()):
            link = self._network.links[hop.link]
            if scheduler := link.spec.way(hop.end).scheduler:
                place = link.title, link.spec.ends[hop.end], link.spec.ends[1 - hop.end]
                for number, count in sorted(classes.items(), reverse=True):
                    dropped_pct = 100 * count.dropped / (count.delivered + count.dropped)
                    counts = count.delivered, count.dropped, round(dropped_pct, 3)
                    yield *place, scheduler.kind.value, number, *counts


def attach(context: BuildContext, _: Nodes) -> Hook | None:
    scheduled = sum(any(w.scheduler for w in link.ways) for link in context.network.spec.links)
    title = "Traffic classes" if scheduled <= _MOST_LINKS_PRINTED else ""
    return ClassCountsHook(context.network, title) if scheduled else None
