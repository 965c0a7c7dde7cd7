"""Tells what each traffic class sent and lost on the links that name a scheduler."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from graftlab.lab.backend import Nodes, Site
from graftlab.lab.findings import Cell, Findings
from graftlab.lab.part import Part, Traffic
from graftlab.spec.extras.classes import Scheduler

if TYPE_CHECKING:
    from graftlab.lab.lab import Lab

_COLUMNS = ("link", "from", "to", "scheduler", "class", "packets", "dropped", "dropped_pct")
_MOST_LINKS_PRINTED = 4


class ClassCounts(Part):
    def __init__(self, title: str) -> None:
        self._title = title

    def start(self, lab: "Lab") -> None:
        self._lab = lab

    def findings(self, traffic: Traffic) -> Sequence[Findings]:
        return [Findings("classes", _COLUMNS, tuple(self._rows()), self._title)]

    def _rows(self) -> Iterator[tuple[Cell, ...]]:
        for hop, classes in sorted(self._lab.line.report().classes.items()):
            link = self._lab.network.links[hop.link]
            if scheduler := link.spec.extras.get(Scheduler):
                place = link.title, link.spec.ends[hop.end], link.spec.ends[1 - hop.end]
                for number, tally in sorted(classes.items(), reverse=True):
                    dropped_pct = 100 * tally.dropped / (tally.delivered + tally.dropped)
                    counts = tally.delivered, tally.dropped, round(dropped_pct, 3)
                    yield *place, scheduler.kind.value, number, *counts


def attach(site: Site, _: Nodes) -> Part | None:
    scheduled = sum(bool(link.spec.extras.get(Scheduler)) for link in site.network.links)
    title = "Traffic classes" if scheduled <= _MOST_LINKS_PRINTED else ""
    return ClassCounts(title) if scheduled else None
