"""Moves a host by plugging its link into another router. Neither of them is told."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event

from graftlab.features.mobility.plan.model import MobilityPlan
from graftlab.features.mobility.plan.schedule import ScheduledMove
from graftlab.frozen import frozen
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.links.failures import LinkFailures
from graftlab.lab.nodes.networking import emulated_veth_command
from graftlab.linux import devices
from graftlab.linux.netns import entered
from graftlab.plan.model import InterfacePlan


@frozen
class CompletedMove:
    """A move as it happened. The link was down between these times of the lab's clock."""

    scheduled: ScheduledMove
    began_ns: int
    ended_ns: int


def spare_ports(plan: MobilityPlan) -> Iterator[InterfacePlan]:
    for host in plan.hosts.values():
        yield from (port for router, port in host.ports.items() if router != host.home)


def make_ports(context: BuildContext, nodes: Nodes, plan: MobilityPlan) -> None:
    """Makes the spare ports. Each has no carrier until its peer in the link namespace comes up."""
    sandbox, ports = context.sandbox, list(spare_ports(plan))
    paths = {name: sandbox.path_of(namespace) for name, namespace in nodes.namespaces.items()}
    pairs = (emulated_veth_command(port, paths, up=False) for port in ports)
    sandbox.batch(context.link_namespace, "ip", pairs, "make the ports for hosts that move")
    for router, namespace in nodes.namespaces.items():
        if names := [port.name for port in ports if port.node == router]:
            commands = (f"link set dev {name} up" for name in names)
            sandbox.batch(namespace, "ip", commands, f"set up {router}")
            with entered(namespace):
                devices.disable_offloads(names)


class Mover:
    def __init__(self, context: BuildContext, plan: MobilityPlan, links: LinkFailures) -> None:
        self.locations = {name: host.home for name, host in plan.hosts.items()}
        self._plan, self._links, self._clock = plan, links, context.clock
        self._stopping = Event()
        self._thread = context.stack.enter_context(ThreadPoolExecutor(1))
        context.stack.callback(self._stopping.set)

    def move(self, scheduled: ScheduledMove) -> CompletedMove:
        host, began_ns = self._plan.hosts[scheduled.host], self._clock.now_ns()
        self._links.cut(host.link)
        self._links.plug(host.link, host.ports[scheduled.target])
        self._links.restore(host.link)
        self.locations[scheduled.host] = scheduled.target
        return CompletedMove(scheduled, began_ns, self._clock.now_ns())

    def follow(
        self, schedule: Sequence[ScheduledMove], origin_ns: Callable[[], int]
    ) -> Future[list[CompletedMove]]:
        """Makes each move at its time, in a thread of its own."""

        def each_in_turn() -> Iterator[CompletedMove]:
            for scheduled in schedule:
                while (due_ns := origin_ns() + scheduled.at_ns) > self._clock.now_ns():
                    if self._stopping.wait(self._clock.wait_s(due_ns / 1e9)):
                        return
                yield self.move(scheduled)

        return self._thread.submit(list, each_in_turn())
