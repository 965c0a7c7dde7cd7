"""Runs a case's moves, and waits for the IS-IS area to converge before and after them."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from graftlab.errors import HostError
from graftlab.features.mobility.lab import mover, tables
from graftlab.features.mobility.lab.control import ControlCounter
from graftlab.features.mobility.plan.model import MobilityPlan
from graftlab.features.mobility.plan.schedule import schedule_moves
from graftlab.features.mobility.protocol.area import system_of
from graftlab.features.mobility.spec.model import MoveHost, Scatter
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.tables import ResultTable
from graftlab.linux.netns import entered
from graftlab.runtime.watchdog import Stopwatch, Watchdog, pause
from graftlab.spec.model import Event

_POLL_S = 0.05
_CALM_S = 0.15  # without a control packet, beyond the time that one takes to cross the area
_TO_START_S = 60.0
_TO_END_S = 5.0  # an area that events have broken may never come to rest


class MobilityHook(Hook):
    keeps_routers_busy = True

    def __init__(self, context: BuildContext, nodes: Nodes, plan: MobilityPlan) -> None:
        self._context, self._plan = context, plan
        self._itinerary = schedule_moves(plan, context.case.spec.events, context.case.seed)
        self._routers = {
            name: namespace
            for name, namespace in nodes.namespaces.items()
            if context.network.nodes[name].spec.role.is_router
        }
        self._others_ns: list[int] = []  # when events other than moves came
        mover.make_ports(context, nodes, plan)
        addresses = [host.address for host in plan.hosts.values()]
        counter = ControlCounter(self._routers, addresses, context.clock)
        self._control = context.stack.enter_context(closing(counter))

    def start(self, controls: LabControls) -> None:
        self._agents = controls.agents
        self._mover = mover.Mover(self._context, self._plan, controls.links)
        for port in mover.spare_ports(self._plan):
            with entered(self._routers[port.node]):
                controls.meter.watch(port)

    def await_ready(self) -> None:
        self._await_start()
        if self._itinerary.before and not self._context.live:
            for scheduled in self._itinerary.before:
                self._mover.move(scheduled)
            self._await_start()

    def keep_time(self, origin_ns: Callable[[], int]) -> None:
        self._origin_ns = origin_ns

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self._control.reset()
        self._start_ns = start_ns
        schedule = [move for move in self._itinerary.during if move.at_ns < duration_ns]
        self._agents.signalling.changes_ns += (start_ns + move.at_ns for move in schedule)
        self._moving = self._mover.follow(schedule, self._origin_ns)

    def before(self, event: Event) -> None:
        if not isinstance(event.action, MoveHost | Scatter):
            self._others_ns.append(self._context.clock.now_ns())

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        context, plan, made = self._context, self._plan, self._moving.result()
        self._await_rest(_TO_END_S, self._unsettled)  # the last moves' LSPs may be held back
        outages = tables.outages_ns(context.case, traffic, made, self._others_ns)
        network, case = context.network, context.case
        hops = tables.hop_counts(network, case, plan, traffic, self._control, len(made))
        return hops, tables.each_move(plan, made, outages, self._start_ns)

    def _await_start(self) -> None:
        if fault := self._await_rest(_TO_START_S, self._unsettled, self._unrouted):
            raise HostError(f"after {_TO_START_S:.0f} s, {fault}")

    def _await_rest(self, patience_s: float, *checks: Callable[[str], str | None]) -> str | None:
        """Waits for the area to converge. If time runs out, it says what is still wrong."""
        crossing_s = self._plan.crossing_s
        watchdog, quiet = Watchdog(patience_s + 4 * crossing_s), Stopwatch()
        fault: str | None = "IS-IS is still flooding"
        while not watchdog.expired:
            self._context.sandbox.check()
            if self._control.read():
                quiet.restart()
            elif quiet.elapsed_s > _CALM_S + crossing_s:
                faults = (check(router) for check in checks for router in self._routers)
                fault = next(filter(None, faults), None)
                if not fault and not self._control.read():
                    return None
                quiet.restart()
            pause(_POLL_S)
        return fault

    def _unsettled(self, router: str) -> str | None:
        rows = None
        with suppress(HostError), self._agents.connect(router) as agent:
            rows = agent.show("mobility")
        if not rows:  # an event has taken it down, or no host moves
            return None
        loopback = self._context.network.nodes[router].loopback
        assert loopback
        for host, row in zip(self._plan.hosts.values(), rows, strict=False):
            flooded = system_of(loopback) in self._control.area.reporters(host.address)
            if bool(row["port"]) != (self._mover.locations[host.name] == router) or row["timer"]:
                return f"{router} has not caught up with {host.name}"
            if row["reported"] != flooded and len(self._routers) > 1:
                return f"isisd on {router} has not flooded its report of {host.name}"
        return None

    def _unrouted(self, router: str) -> str | None:
        with entered(self._routers[router]):
            table = Path("/proc/thread-self/net/route").read_text().splitlines()[1:]
        routes = (line.split() for line in table)
        known = {bytes.fromhex(each[1])[::-1] for each in routes if each[7] == "FFFFFFFF"}
        hosts = {name: host.address for name, host in self._plan.hosts.items()}
        for name, address in (hosts | dict(self._plan.markers)).items():
            if address.packed not in known:
                return f"isisd on {router} has no route to {name} ({address})"
        return None
