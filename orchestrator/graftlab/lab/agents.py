"""Starts the agent that runs a lab's routers, and waits for their LSPs."""

import random
import sys
import time
from collections.abc import Mapping

from graftlab.errors import HostError, Problem, SpecError
from graftlab.lab import roles
from graftlab.lab.sandbox import Sandbox
from graftlab.plan import Network
from graftlab.plan.model import CasePlan, NodePlan
from graftlab.router.agent import control

_SIGNALLING_S = 30.0  # beyond the links' own delays; lossy links need several tries
_REFUSAL_S = 1.0  # how long a router may keep refusing an LSP


def _setup_of(node: NodePlan, case: CasePlan, namespace: int) -> control.RouterSetup:
    name = node.spec.name
    assert node.loopback
    on_links = (prefix.ip for interface in node.interfaces for prefix in interface.addresses)
    return control.RouterSetup(
        name=name,
        netns_fd=namespace,
        seed=random.Random(f"{case.seed} {name}").getrandbits(64),
        config=roles.agent_config(node, case.setups[name]),
        addresses=(node.loopback, *on_links),
        interfaces=tuple(
            control.InterfaceSetup(each.name, each.index, each.mac, each.mtu, each.addresses)
            for each in node.interfaces
        ),
    )


class Agents:
    """One process hosts all the routers. It is launched early, to load while links are made."""

    def __init__(
        self, sandbox: Sandbox, hub: int, namespaces: Mapping[str, int], network: Network
    ) -> None:
        self._sandbox = sandbox
        self._network = network
        self._namespaces = {
            name: namespaces[name]
            for name, node in network.nodes.items()
            if node.spec.role.is_router
        }
        # -P: a module in the working directory must not be run as root.
        argv = [sys.executable, "-P", "-m", "graftlab.router.agent"]
        self._process = sandbox.start(hub, "the router agent", argv, [*self._namespaces.values()])

    def start(self, case: CasePlan) -> None:
        nodes = self._network.nodes
        routers = (_setup_of(nodes[name], case, held) for name, held in self._namespaces.items())
        self._ask(control.Start(tuple(routers)))

    def await_lsps(self) -> None:
        links = [link.spec for link in self._network.links]
        # Path and Resv each cross a link at most once, and rarely fill a frame.
        crossings_s = sum(
            (link.delay_ns + link.jitter_ns) / 1e9
            + (8 * link.mtu / link.rate_bps if link.rate_bps else 0)
            for link in links
        )
        began = time.monotonic()
        while waiting := self._pending():
            self._sandbox.check()
            waited = time.monotonic() - began - 2 * crossings_s
            refused = [(name, tunnel) for name, tunnel in waiting if tunnel.reporter]
            if refused and waited > _REFUSAL_S:
                raise SpecError(self._problem(*each) for each in refused)
            if waited > _SIGNALLING_S:
                raise HostError(
                    f"{len(waiting)} LSPs did not come up within {_SIGNALLING_S:.0f} s, such as "
                    + self._problem(*waiting[0]).message
                )
            time.sleep(0.005)

    def status(self) -> Mapping[str, control.RouterStatus]:
        answer = self._ask(control.GetStatus())
        assert isinstance(answer, control.Status)
        return answer.routers

    def configure(self, router: str, config: str) -> None:
        self._ask(control.Configure(router, config))

    def stop(self) -> None:
        self._ask(control.Stop())

    def _pending(self) -> list[tuple[str, control.TunnelStatus]]:
        answer = self._ask(control.GetPending())
        assert isinstance(answer, control.Pending)
        return [(name, tunnel) for name, tunnels in answer.routers.items() for tunnel in tunnels]

    def _problem(self, router: str, tunnel: control.TunnelStatus) -> Problem:
        return Problem(
            self._network.nodes[router].spec.where,
            f"tunnel {tunnel.number} from {router} to {tunnel.destination}: {tunnel.reason}",
        )

    def _ask(self, request: control.Request) -> control.Answer:
        line = control.encode_request(request).decode().rstrip("\n")
        answer = control.decode_answer(self._process.ask(line))
        if isinstance(answer, control.Failure):
            raise HostError(f"the router agent failed: {answer.error}")
        return answer
