"""One case's network, running."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.backends.base import Backend, BuildContext, Nodes
from graftlab.lab.backends.netns import NetnsBackend
from graftlab.lab.engines import Engines, choose_engines
from graftlab.lab.frr import hook as frr
from graftlab.lab.frr import routing
from graftlab.lab.hook import Hook
from graftlab.lab.host.processor import ANY_PROCESSOR, claimed_processor
from graftlab.lab.host.sandbox import Sandbox
from graftlab.lab.links import class_counts
from graftlab.lab.links.capture import Capture
from graftlab.lab.links.emulator import LinkEmulator
from graftlab.lab.links.failures import LinkFailures
from graftlab.lab.links.meter import Meter
from graftlab.lab.nodes import group_gateways, roles, wiring
from graftlab.lab.nodes.commands import run_commands
from graftlab.lab.partition import WHOLE, Partition
from graftlab.lab.routers import costs, nims
from graftlab.lab.routers.agents import Agents
from graftlab.linux import devices, rtnetlink, sockets
from graftlab.linux.netns import entered
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.network.ipv6 import address as ipv6_of
from graftlab.registry import features
from graftlab.runtime.clock import RealClock
from graftlab.spec.model import Role

_CARRIER_S = 30.0


@dataclass(frozen=True)
class Lab:
    network: Network
    case: CasePlan
    engines: Engines
    sandbox: Sandbox
    link_namespace: int
    nodes: Nodes
    processor: int
    line: LinkEmulator
    links: LinkFailures
    meter: Meter
    agents: Agents
    capture: Capture | None
    parts: tuple[Hook, ...]
    partition: Partition

    @property
    def namespaces(self) -> Mapping[str, int]:
        return self.nodes.namespaces

    def join_groups(self, stack: ExitStack) -> None:
        """Once a host has joined, each of its sockets that is bound to the port hears the group."""
        for name in self.namespaces:
            setup = self.case.setups[name]
            indexes = {each.name: each.index for each in self.network.nodes[name].interfaces}
            for group, interface in setup.groups:
                with entered(self.namespaces[name]):
                    stack.enter_context(sockets.member_of(group, indexes[interface]))
                    if self.case.ipv6:
                        stack.enter_context(sockets.member_of(ipv6_of(group), indexes[interface]))


@contextmanager
def running(
    network: Network,
    case: CasePlan,
    captures: Path | None = None,
    *,
    backend: Backend | None = None,
    logs: Path | None = None,
    measured: bool = True,
    partition: Partition = WHOLE,
) -> Iterator[Lab]:
    """Builds the network and yields it once every LSP is up. Nothing of it outlives the block.

    A lab that is not `measured` leaves the processors for others to claim.
    """
    backend = backend or NetnsBackend()
    engines = choose_engines(
        network, in_containers=backend.in_containers, case=case, cut=partition.cut
    )
    routing.check(network, engines.routing, in_containers=backend.in_containers)
    with ExitStack() as stack:
        processor = stack.enter_context(claimed_processor()) if measured else ANY_PROCESSOR
        sandbox = stack.enter_context(closing(Sandbox()))
        link_namespace = sandbox.add_namespace(roles.sysctls(Role.SWITCH))
        with entered(link_namespace):  # see native/punctual.h
            rtnetlink.apply([rtnetlink.link_up(rtnetlink.LOOPBACK)], "start the lab")
        context = BuildContext(
            network,
            case,
            engines,
            sandbox,
            link_namespace,
            stack,
            logs,
            RealClock(),
            live=not measured,
            partition=partition,
        )
        with sandbox.naming_deaths():  # inside the stack, whose unwinding ends processes too
            yield _built(context, backend, processor, captures)


def _built(context: BuildContext, backend: Backend, processor: int, captures: Path | None) -> Lab:
    network, case, engines, partition = (
        context.network,
        context.case,
        context.engines,
        context.partition,
    )
    sandbox, link_namespace, stack = context.sandbox, context.link_namespace, context.stack
    nodes = backend.create(context)
    namespaces = nodes.namespaces
    partition.connect(context, namespaces)
    meter = stack.enter_context(closing(Meter(network, case, engines.is_emulated)))
    line = LinkEmulator(context, nodes, processor)
    for name, node in context.local_nodes.items():
        with entered(namespaces[name]):
            for interface in node.interfaces:  # a device that is up would first be quiesced
                meter.watch(interface)
            wiring.set_up(context, node)
    _await_carrier(context, namespaces)

    capture = None
    if captures:
        capture = Capture(sandbox, link_namespace, namespaces, network, captures, case.spare_ports)
        stack.callback(capture.close)
    parts = tuple(filter(None, _attach_hooks(context, nodes)))
    partition.meet()
    if engines.routing != "static":
        routing.Routing(context, nodes).await_routes()
    # No router is to hear another machine's before it listens. FRR's hellos cannot wait.
    with line.paused() if partition.cut and engines.routing == "static" else nullcontext():
        partition.meet()
        agents = Agents(context, nodes)
        partition.meet()
    lab = Lab(
        network,
        case,
        engines,
        sandbox,
        link_namespace,
        nodes,
        processor,
        line,
        LinkFailures(context, line),
        meter,
        agents,
        capture,
        parts,
        partition,
    )
    for part in parts:
        part.start(lab)
    agents.await_lsps()
    partition.meet()
    for part in parts:
        part.await_ready()
    partition.meet()
    for name, node in network.nodes.items():
        if partition.has(name):
            run_commands(nodes, node.spec)
        if node.spec.run:  # a later node's commands may count on these
            partition.meet()
    return lab


def _attach_hooks(context: BuildContext, nodes: Nodes) -> Iterator[Hook | None]:
    """Called once the links are up, before FRR and the agents start."""
    for core in (class_counts, costs, frr, group_gateways):
        yield core.attach(context, nodes)
    for name, plan in context.case.features.items():
        if attach := features()[name].attach:
            yield attach(context, nodes, plan)
    yield nims.attach(context, nodes)  # last, so that it takes over a network that is ready


def _await_carrier(context: BuildContext, namespaces: Mapping[str, int]) -> None:
    deadline = time.monotonic() + _CARRIER_S
    for name, node in context.local_nodes.items():
        with entered(namespaces[name]):
            while not devices.all_running(interface.name for interface in node.interfaces):
                if time.monotonic() > deadline:
                    raise HostError(f"the links of {name} had no carrier after {_CARRIER_S:.0f} s")
                time.sleep(0.001)
