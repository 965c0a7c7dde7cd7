"""costs.csv: what a case's delivery cost the network, counted on its links and in its routers."""

from collections.abc import Sequence

from graftlab.lab.builtin_hooks.control_traffic import SAMPLE_NS, ControlLog
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.links.meter import OTHER_FLOWS
from graftlab.lab.routers.state import STATE_COLUMNS, state_of
from graftlab.lab.tables import ResultTable
from graftlab.plan import CasePlan
from graftlab.router.agent.control import RouterStatus
from graftlab.spec.model import Event

_COLUMNS = (  # results/link_load.py puts the links' loads in front of these
    *("delay_ms", *STATE_COLUMNS, "upgraded_routers"),
    *("setup_messages", "setup_bytes", "steady_messages_per_min", "steady_bytes_per_min"),
    *("header_bytes", "core_label_entries"),
)
_NOTE = (
    "Costs: load is the sum over all links, and busiest is one direction of one. Both count the "
    "wire, with labels and Ethernet's 38 bytes a frame. Upgraded routers are those that do more "
    "than a unicast LSR, apart from classifying packets at an ingress. Control traffic is in IP "
    "bytes, without FRR's messages or the controller's. Its steady figures are blank if the run "
    "was too short for them, as it usually is in real time."
)
_ETHERNET_BYTES = 14


def attach(context: BuildContext, _nodes: Nodes) -> Hook | None:
    return CostsHook(context) if context.case.spec.costs else None


class CostsHook(Hook):
    runs_on = True

    def __init__(self, context: BuildContext) -> None:
        self._context = context
        self._other_machines: list[ControlLog] = []

    def start(self, controls: LabControls) -> None:
        self._agents = controls.agents

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self._start_ns = start_ns

    def before(self, event: Event) -> None:
        self._agents.signalling.changes_ns.append(self._context.clock.now_ns())

    def export_state(self) -> ControlLog:
        signalling, start_ns = self._agents.signalling, self._start_ns
        end_ns = self._context.clock.now_ns() - start_ns
        signalling.catch_up()
        batches = [(at - start_ns, count, size, why) for at, count, size, why in signalling.batches]
        changes_ns = [each - start_ns for each in signalling.changes_ns]
        return ControlLog(batches, signalling.period_ns, changes_ns, end_ns)

    def import_state(self, state: ControlLog) -> None:
        self._other_machines.append(state)

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        if not self._context.partition.leads:
            return ()
        states = [state_of(each) for each in traffic.routers.values()]
        row = (
            _mean_delay_ms(traffic),
            *(sum(each[place] for each in states) for place in range(len(STATE_COLUMNS))),
            sum(self._is_upgraded(*each) for each in traffic.routers.items()),
        )
        log = self._run_on()  # last, as the columns above describe the end of the traffic
        added = *log.setup(), *log.steady_per_minute(), _header_bytes(self._context.case, traffic)
        edge = _edge_routers(self._context)
        in_core = sum(
            state_of(each)[1] for name, each in traffic.routers.items() if name not in edge
        )
        return [ResultTable("costs", _COLUMNS, ((*row, *added, in_core),), "Costs", _NOTE)]

    def _run_on(self) -> ControlLog:
        """Gives the log. On the virtual clock, the idle lab first runs on into its steady state."""
        clock = self._context.clock
        if clock.is_virtual:
            clock.sleep_until(clock.now_ns() + SAMPLE_NS)
        while True:
            log = ControlLog.merged([self.export_state(), *self._other_machines])
            if not clock.is_virtual or (until_ns := log.run_on_until_ns()) is None:
                return log
            clock.sleep_until(self._start_ns + until_ns)

    def _is_upgraded(self, name: str, status: RouterStatus) -> bool:
        """Whether it does something for the case that a unicast LSR could not."""
        if status.grafts or any(each.upgraded for each in status.services.values()):
            return True
        if not state_of(status)[1]:
            return False
        with self._agents.connect(name) as router:
            return any(row["protocol"] == "rsvp-p2mp" for row in router.show("lsps"))


def _edge_routers(context: BuildContext) -> set[str]:
    """Gives the routers that share a link or a LAN with a sender or a receiver."""
    hosts = {host for flow in context.case.spec.flows for host in (*flow.senders, *flow.receivers)}
    return {each.peer.node for host in hosts for each in context.network.paths.gateways(host)}


def _header_bytes(case: CasePlan, traffic: Traffic) -> float | None:
    """Gives what a packet of the probe had gained, on the link where that was most."""
    means = (
        round(count.bytes / count.packets - stream.mean_size - _ETHERNET_BYTES, 9)
        for stream_hop, count in traffic.crossed.items()
        if count.packets and stream_hop.stream != OTHER_FLOWS
        for stream in [case.streams[stream_hop.stream]]
        if not (stream.flow.replay and count.packets % stream.packets)  # or the sizes are unknown
    )
    most = max(means, default=None)
    return int(most) if most is not None and most.is_integer() else most


def _mean_delay_ms(traffic: Traffic) -> float | None:
    count = sum(map(len, traffic.arrivals.values()))
    total_ns = sum(
        int((records["time"] - traffic.sent[stream]["time"][records["sequence"]]).sum())
        for (stream, _), records in traffic.arrivals.items()
    )
    return total_ns / count / 1e6 if count else None
