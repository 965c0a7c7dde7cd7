"""Builds one case's network, and keeps it running."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from graftlab.errors import HostError
from graftlab.frozen import compile_all, frozen
from graftlab.lab.backends.netns import NetnsBackend
from graftlab.lab.builtin_hooks import class_counts, costs, nims, queues, tcp_buffers
from graftlab.lab.context import Backend, BuildContext, Nodes
from graftlab.lab.engines import Engines, choose_engines, for_live_lab
from graftlab.lab.frr import hook as frr
from graftlab.lab.frr import routing
from graftlab.lab.hook import Hook, LabControls
from graftlab.lab.host.clocks import LabClock, RealLabClock, VirtualLabClock
from graftlab.lab.host.processor import ANY_PROCESSOR, claimed_processor
from graftlab.lab.host.sandbox import Sandbox
from graftlab.lab.links.capture import Capture
from graftlab.lab.links.emulator import LinkEmulator
from graftlab.lab.links.failures import LinkFailures
from graftlab.lab.links.meter import Meter
from graftlab.lab.nodes import ecmp, roles
from graftlab.lab.nodes.commands import run_commands
from graftlab.lab.nodes.configuration import NodeConfiguration
from graftlab.lab.nodes.rerouter import Rerouter
from graftlab.lab.nodes.restorer import Restorer
from graftlab.lab.partition import WHOLE, Partition
from graftlab.lab.routers.agents import Agents
from graftlab.linux import devices, sockets
from graftlab.linux.netlink import requests, rtm
from graftlab.linux.netns import entered
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.ipv6 import address as ipv6_of
from graftlab.registry import features
from graftlab.runtime.watchdog import Watchdog, pause
from graftlab.spec.model import Role

_CARRIER_S = 30.0


@frozen
class Lab:
    network: Network
    case: CasePlan
    engines: Engines
    sandbox: Sandbox
    link_namespace: int
    nodes: Nodes
    processor: int
    emulator: LinkEmulator
    links: LinkFailures
    rerouter: Rerouter
    meter: Meter
    agents: Agents
    capture: Capture | None
    hooks: tuple[Hook, ...]
    partition: Partition
    clock: LabClock
    configuration: NodeConfiguration

    @property
    def namespaces(self) -> Mapping[str, int]:
        return self.nodes.namespaces

    def admit_user(self, node: str) -> None:
        """Call this before a user's program or socket enters a node of a live lab."""
        self.configuration.admit_user(node, self.namespaces)

    def join_groups(self, stack: ExitStack) -> None:
        """Joins the hosts to their groups. Any socket bound to a group's port then receives it."""
        for name in self.namespaces:
            setup = self.case.setups[name]
            indexes = {each.name: each.index for each in self.network.nodes[name].interfaces}
            for group, interface in setup.groups:
                with entered(self.namespaces[name]):
                    stack.enter_context(sockets.join_group(group, indexes[interface]))
                    if self.case.ipv6:
                        stack.enter_context(sockets.join_group(ipv6_of(group), indexes[interface]))


class LabBuilder:
    """Builds a lab in steps. `build` takes them in order."""

    def __init__(
        self, context: BuildContext, backend: Backend, processor: int, captures: Path | None
    ) -> None:
        self.context = context
        self._backend, self._processor, self._captures = backend, processor, captures
        self._configuration = NodeConfiguration(context)
        self._routing: routing.FrrRouting | None = None
        self._restorer: Restorer | None = None

    def build(self) -> Lab:
        self.make_nodes()
        self.bring_up_links()
        self.await_routes()
        self.start_agents()
        self.await_lsps()
        self.await_hooks()
        for node in self.context.local_nodes.values():
            run_commands(self.nodes, node.spec)
        return self.lab()

    def make_nodes(self) -> None:
        self.nodes = self._backend.create(self.context)

    def bring_up_links(self) -> None:
        """Gives the nodes their addresses and routes, and attaches meter, capture and hooks."""
        context, namespaces = self.context, self.nodes.namespaces
        meter = Meter(context.network, context.case, context.engines.is_emulated)
        self._meter = context.stack.enter_context(closing(meter))
        self.emulator = LinkEmulator(context, self.nodes, self._processor)
        # The hooks come first, as a device that is up would be quiesced. They come all together,
        # as Linux searches a list of all hooks for each new one, which is quick while it is cached.
        for name, node in context.local_nodes.items():
            with entered(namespaces[name]):
                for interface in node.interfaces:
                    meter.watch(interface)
        for name, node in context.local_nodes.items():
            with entered(namespaces[name]):
                self._configuration.set_up(node)
        _await_carrier(context, namespaces)
        self._links = LinkFailures(context, self.emulator, namespaces)
        self._rerouter = Rerouter(context, namespaces)
        self._capture = Capture(context, namespaces, self._captures) if self._captures else None
        self._hooks = tuple(filter(None, _attach_hooks(context, self.nodes)))
        if context.times_reactions:  # some hooks are controllers, which run in this process
            compile_all()

    def await_routes(self) -> None:
        if self.context.engines.routing != "static":
            self._routing = routing.FrrRouting(self.context, self.nodes)
            self._routing.await_routes()

    def start_agents(self) -> None:
        self._agents = Agents(self.context, self.nodes)

    def await_lsps(self) -> None:
        """Starts the hooks first, as some LSPs depend on them."""
        for hook in self._hooks:
            hook.start(LabControls(self._agents, self._links, self.emulator, self._meter))
        self._agents.await_lsps()

    def await_hooks(self) -> None:
        """After this step, users' programs may change the nodes."""
        for hook in self._hooks:
            hook.await_ready()
        context, namespaces = self.context, self.nodes.namespaces
        for name, node in context.local_nodes.items():
            if node.spec.run:
                self._configuration.admit_user(name, namespaces)
        if not self._configuration.open_nodes.isdisjoint(context.local_nodes):
            self._restorer = Restorer(
                context, namespaces, self._configuration, self._rerouter, self._links.lacks_carrier
            )

    def lab(self) -> Lab:
        """Gives the lab, once it has recovered from any flap that `run` commands have caused."""
        context = self.context
        if self._restorer and self._restorer.settle():
            # Until the news has crossed the links, a head end takes its LSP to be up.
            context.clock.sleep(sum(link.longest_crossing_s for link in context.network.links))
            if self._routing:
                self._routing.await_routes()
            self._agents.await_lsps()
        return Lab(
            context.network,
            context.case,
            context.engines,
            context.sandbox,
            context.link_namespace,
            self.nodes,
            self._processor,
            self.emulator,
            self._links,
            self._rerouter,
            self._meter,
            self._agents,
            self._capture,
            self._hooks,
            context.partition,
            context.clock,
            self._configuration,
        )


def checked_engines(
    network: Network,
    case: CasePlan,
    backend: Backend,
    cut: frozenset[int] = frozenset(),
    clock: str = "real",
) -> Engines:
    """Chooses a case's engines, and raises if this host or the testbed rules them out."""
    engines = choose_engines(
        network, in_containers=backend.in_containers, case=case, cut=cut, clock=clock
    )
    routing.check(network, engines.routing, in_containers=backend.in_containers)
    return engines


@contextmanager
def running(
    network: Network,
    case: CasePlan,
    captures: Path | None = None,
    *,
    backend: Backend | None = None,
    logs: Path | None = None,
    measured: bool = True,
    clock: str = "real",
    engines: Engines | None = None,
    partition: Partition = WHOLE,
    build: Callable[[LabBuilder], Lab] = LabBuilder.build,
) -> Iterator[Lab]:
    """Builds the network and yields it once every LSP is up. Nothing of it outlives the block.

    A lab that is not `measured` leaves the processors for others to claim. `engines` are those of
    `checked_engines`, if the caller has them. Another `build` can do more between the steps.
    """
    backend = backend or NetnsBackend()
    engines = engines or checked_engines(network, case, backend, partition.cut, clock)
    engines = engines if measured else for_live_lab(engines, network)
    with ExitStack() as stack:
        processor = stack.enter_context(claimed_processor()) if measured else ANY_PROCESSOR
        sandbox = stack.enter_context(closing(Sandbox()))
        namespace = sandbox.add_namespace(roles.sysctls(Role.SWITCH))
        with entered(namespace):  # see native/punctual.h
            requests.apply([requests.link_up(rtm.LOOPBACK)], "start the lab")
        lab_clock: LabClock = RealLabClock()
        if engines.clock == "virtual":
            lab_clock = VirtualLabClock(sandbox, stack, processor)
        context = BuildContext(
            network,
            case,
            engines,
            sandbox,
            namespace,
            stack,
            logs,
            lab_clock,
            not measured,
            partition,
        )
        with sandbox.reporting_crashes():  # inside the stack, whose unwinding ends processes too
            yield build(LabBuilder(context, backend, processor, captures))


def _attach_hooks(context: BuildContext, nodes: Nodes) -> Iterator[Hook | None]:
    """Called once the links are up, before FRR and the agents start."""
    for core in (tcp_buffers, queues, class_counts, costs, ecmp, frr):
        yield core.attach(context, nodes)
    for name, plan in context.case.features.items():
        if attach := features()[name].attach:
            yield attach(context, nodes, plan)
    yield nims.attach(context, nodes)  # last, so that it takes over a network that is ready


def _await_carrier(context: BuildContext, namespaces: Mapping[str, int]) -> None:
    watchdog = Watchdog(_CARRIER_S)
    for name, node in context.local_nodes.items():
        with entered(namespaces[name]):
            while not devices.all_running(interface.name for interface in node.interfaces):
                if watchdog.expired:
                    raise HostError(f"the links of {name} had no carrier after {_CARRIER_S:.0f} s")
                pause(0.001)
