"""One case's network, running in namespaces."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab import devices, roles, wiring
from graftlab.lab.agents import Agents
from graftlab.lab.capture import Capture
from graftlab.lab.kernel_drops import kernel_drops
from graftlab.lab.line import Line
from graftlab.lab.meter import Meter
from graftlab.lab.processor import claimed_processor
from graftlab.lab.sandbox import Sandbox, check_host
from graftlab.plan import Network
from graftlab.plan.model import CasePlan
from graftlab.router.netns import entered
from graftlab.spec.model import Role

_CARRIER_S = 30.0


def engines(network: Network) -> dict[str, str]:
    """What this back end uses, which is also what each `auto` resolves to."""
    shaped = any(link.spec.shaped for link in network.links)
    return {"routing": "static", "forwarding": "ebpf", "links": "line" if shaped else "veth"}


@dataclass(frozen=True)
class Lab:
    network: Network
    case: CasePlan
    sandbox: Sandbox
    hub: int  # the namespace of the link line, and of every process that is no node's own
    namespaces: dict[str, int]
    processor: int
    line: Line
    meter: Meter
    agents: Agents
    capture: Capture | None

    def kernel_drops(self) -> dict[str, Counter[str]]:
        drops = {}
        for name, namespace in self.namespaces.items():
            with entered(namespace):
                drops[name] = kernel_drops()
        return drops


@contextmanager
def running(network: Network, case: CasePlan, captures: Path | None = None) -> Iterator[Lab]:
    """Builds the network and yields it once every LSP is up. Nothing of it outlives the block."""
    check_host()
    with ExitStack() as stack:
        processor = stack.enter_context(claimed_processor())
        sandbox = stack.enter_context(closing(Sandbox()))
        hub = sandbox.add_namespace(roles.sysctls(Role.SWITCH))
        namespaces = {
            name: sandbox.add_namespace(roles.sysctls(node.spec.role))
            for name, node in network.nodes.items()
        }
        agents = Agents(sandbox, hub, namespaces, network)
        meter = stack.enter_context(closing(Meter(network, case)))

        paths = {name: sandbox.path_of(namespace) for name, namespace in namespaces.items()}
        sandbox.batch(hub, "ip", wiring.hub_commands(network, paths), "make the links")
        line = Line(sandbox, hub, network, case.seed, processor)
        for name, node in network.nodes.items():
            namespace = namespaces[name]
            commands = wiring.node_commands(network, node, case.setups[name])
            sandbox.batch(namespace, "ip", commands, f"set up {name}")
            sandbox.batch(namespace, "bridge", wiring.station_commands(node), f"set up {name}")
            with entered(namespace):
                devices.disable_offloads(interface.name for interface in node.interfaces)
                for interface in node.interfaces:
                    meter.watch(interface)
        _await_carrier(network, namespaces)

        capture = None
        if captures:
            capture = Capture(sandbox, hub, namespaces, network, captures)
            stack.callback(capture.close)
        agents.start(case)
        agents.await_lsps()
        yield Lab(network, case, sandbox, hub, namespaces, processor, line, meter, agents, capture)


def _await_carrier(network: Network, namespaces: dict[str, int]) -> None:
    deadline = time.monotonic() + _CARRIER_S
    for name, node in network.nodes.items():
        with entered(namespaces[name]):
            while not devices.all_running(interface.name for interface in node.interfaces):
                if time.monotonic() > deadline:
                    raise HostError(f"the links of {name} had no carrier after {_CARRIER_S:.0f} s")
                time.sleep(0.001)
