"""One case's network, running."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from graftlab.discovery import offered
from graftlab.errors import HostError
from graftlab.lab import devices, roles, rtnetlink, sockets, wiring
from graftlab.lab.agents import Agents
from graftlab.lab.backend import Backend, Nodes, Site
from graftlab.lab.capture import Capture
from graftlab.lab.commands import run_commands
from graftlab.lab.engines import Engines, choose_engines
from graftlab.lab.frr import routing
from graftlab.lab.line import Line
from graftlab.lab.links import Links
from graftlab.lab.meter import Meter
from graftlab.lab.netns_backend import NetnsBackend
from graftlab.lab.part import Part
from graftlab.lab.processor import ANY_PROCESSOR, claimed_processor
from graftlab.lab.sandbox import Sandbox
from graftlab.lab.share import WHOLE, Share
from graftlab.plan import Network
from graftlab.plan.ipv6 import address as ipv6_of
from graftlab.plan.model import CasePlan, Interface
from graftlab.router.netns import entered
from graftlab.spec.model import Role

_CARRIER_S = 30.0


@dataclass(frozen=True)
class Lab:
    network: Network
    case: CasePlan
    engines: Engines
    sandbox: Sandbox
    hub: int
    nodes: Nodes
    processor: int
    line: Line
    links: Links
    meter: Meter
    agents: Agents
    capture: Capture | None
    parts: tuple[Part, ...]
    share: Share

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
    share: Share = WHOLE,
) -> Iterator[Lab]:
    """Builds the network and yields it once every LSP is up. Nothing of it outlives the block.

    A lab that is not `measured` leaves the processors for others to claim.
    """
    backend = backend or NetnsBackend()
    engines = choose_engines(network, in_containers=backend.in_containers, case=case, cut=share.cut)
    routing.check(network, engines.routing, in_containers=backend.in_containers)
    with ExitStack() as stack:
        processor = stack.enter_context(claimed_processor()) if measured else ANY_PROCESSOR
        sandbox = stack.enter_context(closing(Sandbox()))
        hub = sandbox.add_namespace(roles.sysctls(Role.SWITCH))
        with entered(hub):  # see native/punctual.h
            rtnetlink.apply([rtnetlink.link_up(rtnetlink.LOOPBACK)], "start the lab")
        site = Site(
            network, case, engines, sandbox, hub, stack, logs, live=not measured, share=share
        )
        with sandbox.naming_deaths():  # inside the stack, whose unwinding ends processes too
            yield _built(site, backend, processor, captures)


def _built(site: Site, backend: Backend, processor: int, captures: Path | None) -> Lab:
    network, case, engines, share = site.network, site.case, site.engines, site.share
    sandbox, hub, stack = site.sandbox, site.hub, site.stack
    nodes = backend.create(site)
    namespaces = nodes.namespaces
    share.connect(site, namespaces)
    meter = stack.enter_context(closing(Meter(network, case, engines.on_line)))
    line = Line(site, nodes, processor)
    for name, node in site.here.items():
        with entered(namespaces[name]):
            for interface in node.interfaces:  # a device that is up would first be quiesced
                meter.watch(interface)
            wiring.set_up(site, node)
    _await_carrier(site, namespaces)

    capture = None
    if captures:
        capture = Capture(sandbox, hub, namespaces, network, captures, case.extras.all(Interface))
        stack.callback(capture.close)
    attached = (attach(site, nodes) for attach in offered("graftlab.lab.parts", "attach"))
    parts = tuple(part for part in attached if part)
    share.meet()
    if engines.routing != "static":
        routing.Routing(site, nodes).await_routes()
    # No router is to hear another machine's before it listens. FRR's hellos cannot wait.
    with line.paused() if share.cut and engines.routing == "static" else nullcontext():
        share.meet()
        agents = Agents(site, nodes)
        share.meet()
    lab = Lab(
        network,
        case,
        engines,
        sandbox,
        hub,
        nodes,
        processor,
        line,
        Links(site, line),
        meter,
        agents,
        capture,
        parts,
        share,
    )
    for part in parts:
        part.start(lab)
    agents.await_lsps()
    share.meet()
    for part in parts:
        part.await_ready()
    share.meet()
    for name, node in network.nodes.items():
        if share.has(name):
            run_commands(nodes, node.spec)
        if node.spec.run:  # a later node's commands may count on these
            share.meet()
    return lab


def _await_carrier(site: Site, namespaces: Mapping[str, int]) -> None:
    deadline = time.monotonic() + _CARRIER_S
    for name, node in site.here.items():
        with entered(namespaces[name]):
            while not devices.all_running(interface.name for interface in node.interfaces):
                if time.monotonic() > deadline:
                    raise HostError(f"the links of {name} had no carrier after {_CARRIER_S:.0f} s")
                time.sleep(0.001)
