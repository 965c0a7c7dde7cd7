"""queues.csv and aqm.csv: each busy queue over time, and what active queue management did."""

from collections.abc import Iterator, Sequence
from typing import Any

from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.nodes.sysctls import ask_for_ecn
from graftlab.lab.tables import Cell, ResultTable
from graftlab.plan import Network
from graftlab.plan.model import Hop
from graftlab.spec.model.actions import SetLink

_PLACE = ("link", "from", "to")
_MOST_AQMS_PRINTED = 8

_Rows = list[tuple[Cell, ...]]


def _step_ns(duration_ns: int) -> int:
    """Gives 10 ms for runs of up to 2 s, 100 ms up to a minute, and so on in tens."""
    step_ns = 10**7 if duration_ns <= 2 * 10**9 else 10**8
    while duration_ns > 600 * step_ns:
        step_ns *= 10
    return step_ns


class QueuesHook(Hook):
    def __init__(self, network: Network) -> None:
        self._network = network
        self._queues: _Rows = []  # those of other machines
        self._aqms: _Rows = []

    def start(self, controls: LabControls) -> None:
        self._emulator = controls.emulator

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self._step_ns = _step_ns(duration_ns)
        self._emulator.begin(start_ns, self._step_ns)

    def export_state(self) -> tuple[_Rows, _Rows]:
        return list(self._queue_rows()), list(self._aqm_rows())

    def import_state(self, state: Any) -> None:
        self._queues += map(tuple, state[0])
        self._aqms += map(tuple, state[1])

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        queues, aqms = (*self._queue_rows(), *self._queues), (*self._aqm_rows(), *self._aqms)
        title = "Active queue management" if len(aqms) <= _MOST_AQMS_PRINTED else ""
        tables = (
            ResultTable("queues", (*_PLACE, "time_s", "packets", "sojourn_ms"), queues),
            ResultTable("aqm", (*_PLACE, "aqm", "packets", "dropped", "marked"), aqms, title),
        )
        return [table for table in tables if table.rows]

    def _place(self, hop: Hop) -> tuple[str, str, str]:
        link = self._network.links[hop.link]
        return link.title, link.spec.ends[hop.end], link.spec.ends[1 - hop.end]

    def _queue_rows(self) -> Iterator[tuple[Cell, ...]]:
        for hop, log in sorted(self._emulator.queues().items()):
            for number, each in enumerate(log):
                sojourn_ms = round(each.waited_ns / each.sent / 1e6, 6) if each.sent else None
                yield *self._place(hop), number * self._step_ns / 1e9, each.most_waiting, sojourn_ms

    def _aqm_rows(self) -> Iterator[tuple[Cell, ...]]:
        report = self._emulator.report()
        for hop, count in sorted(report.aqm.items()):
            aqm, packets = self._emulator.settings(hop).aqm, report.timing[hop].delivered
            if (aqm and packets) or count.dropped or count.marked:
                yield *self._place(hop), aqm.kind, packets, count.dropped, count.marked


def attach(context: BuildContext, nodes: Nodes) -> Hook | None:
    ways = [way for link in context.network.spec.links for way in link.ways]
    actions = (event.action for event in context.case.spec.events)
    changes = [s for a in actions if isinstance(a, SetLink) for s in (a.settings, a.reverse)]
    if any(each.ecn for each in ways) or any(each.ecn for each in changes):
        ask_for_ecn(nodes.namespaces.values())
    queues = any(way.mean_rate_bps for way in ways) or any(s.rate_bps or s.trace for s in changes)
    return QueuesHook(context.network) if queues else None
