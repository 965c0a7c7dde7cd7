"""costs.csv: what a case's delivery cost the network, counted on its links and in its routers."""

from collections import Counter
from collections.abc import Sequence

from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.routers.state import STATE_COLUMNS, state_of
from graftlab.lab.tables import ResultTable
from graftlab.plan.model import Hop
from graftlab.router.agent.control import RouterStatus

_COLUMNS = ("load_mbps", "busiest_mbps", "delay_ms", *STATE_COLUMNS, "upgraded_routers")
_NOTE = (
    "Costs: load is the sum over all links, and busiest is one direction of one. Upgraded routers "
    "are those that graft or hold RFC 4875 state; graft also needs a filter at each ingress."
)


def attach(context: BuildContext, _nodes: Nodes) -> Hook | None:
    return CostsHook() if context.case.spec.costs and context.partition.leads else None


class CostsHook(Hook):
    def start(self, controls: LabControls) -> None:
        self._agents = controls.agents

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self._duration_ns = duration_ns

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        carried: Counter[Hop] = Counter()
        for stream_hop, count in traffic.crossed.items():
            carried[stream_hop.hop] += count.bytes
        loads = [8e3 * each / self._duration_ns for each in carried.values()]
        states = [state_of(each) for each in traffic.routers.values()]
        row = (
            sum(loads, 0.0),
            max(loads, default=0.0),
            _mean_delay_ms(traffic),
            *(sum(each[place] for each in states) for place in range(len(STATE_COLUMNS))),
            sum(self._is_upgraded(*each) for each in traffic.routers.items()),
        )
        return [ResultTable("costs", _COLUMNS, (row,), "Costs", _NOTE)]

    def _is_upgraded(self, name: str, status: RouterStatus) -> bool:
        """Whether it does something for the case that a unicast LSR could not."""
        if status.grafts or not state_of(status)[1]:
            return bool(status.grafts)
        with self._agents.connect(name) as router:
            return any(row["protocol"] == "rsvp-p2mp" for row in router.show("lsps"))


def _mean_delay_ms(traffic: Traffic) -> float | None:
    count = sum(map(len, traffic.arrivals.values()))
    total_ns = sum(
        int((records["time"] - traffic.sent[stream]["time"][records["sequence"]]).sum())
        for (stream, _), records in traffic.arrivals.items()
    )
    return total_ns / count / 1e6 if count else None
