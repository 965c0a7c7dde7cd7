"""Configures the agents that run a lab's routers, and waits for their LSPs."""

import random
import time
from collections.abc import Callable, Mapping, Sequence

from graftlab.errors import HostError, Problem, SpecError
from graftlab.lab import kernel_mpls
from graftlab.lab.backend import AgentHost, Nodes, Site
from graftlab.plan import ipv6
from graftlab.router.agent import control
from graftlab.router.agent.client import RouterClient
from graftlab.router.netns import entered

_SIGNALLING_S = 30.0  # beyond the links' own delays; lossy links need several tries
_REFUSAL_S = 1.0  # how long a router may keep refusing an LSP


def _setup_of(site: Site, name: str, namespace: int | None, config: str) -> control.RouterSetup:
    node = site.network.nodes[name]
    assert node.loopback
    on_links = (prefix.ip for interface in node.interfaces for prefix in interface.addresses)
    return control.RouterSetup(
        name=name,
        netns_fd=namespace,
        seed=random.Random(f"{site.case.seed} {name}").getrandbits(64),
        config=config,
        addresses=(node.loopback, *on_links),
        interfaces=tuple(
            control.InterfaceSetup(
                each.name,
                each.index,
                each.mac,
                each.mtu,
                each.addresses,
                (ipv6.link_local(each.addresses[0].ip), *map(ipv6.interface, each.addresses))
                if site.case.ipv6
                else (),
            )
            for each in node.interfaces
        ),
        kernel_mpls=site.engines.in_kernel(node),
        loopback6=ipv6.address(node.loopback) if site.case.ipv6 else None,
    )


def _ask(
    hosts: Sequence[AgentHost], request: Callable[[AgentHost], control.Request]
) -> list[control.Answer]:
    """Asks all of them before it waits for any."""
    for host in hosts:
        host.process.tell(control.encode_request(request(host)).decode().rstrip("\n"))
    answers = []
    for host in hosts:
        answers.append(answer := control.decode_answer(host.process.await_answer()))
        if isinstance(answer, control.Failure):
            raise HostError(f"{host.process.name} failed: {answer.error}")
    return answers


class Agents:
    def __init__(self, site: Site, nodes: Nodes) -> None:
        """Starts every router, which begins to signal its tunnels."""
        self._sandbox = site.sandbox
        self._network = site.network
        self._hosts = nodes.agents
        self._namespaces = nodes.namespaces
        for name, node in site.network.nodes.items():
            if site.engines.in_kernel(node):
                kernel_mpls.prepare(site.sandbox, nodes.namespaces[name], node)

        def start(host: AgentHost) -> control.Start:
            return control.Start(
                tuple(
                    _setup_of(site, name, held, nodes.config(name, "agent"))
                    for name, held in host.routers.items()
                )
            )

        _ask(self._hosts, start)

    def await_lsps(self) -> None:
        links = [link.spec for link in self._network.links]
        # Path and Resv each cross a link at most once, and rarely fill a frame.
        crossings_s = sum(
            (link.delay_ns + link.jitter_ns) / 1e9
            + (8 * link.mtu / link.rate_bps if link.rate_bps else 0)
            for link in links
        )
        began = time.monotonic()
        while any(pending := self._pending()):
            waiting, unready = pending
            self._sandbox.check()
            waited = time.monotonic() - began - 2 * crossings_s
            refused = [(name, tunnel) for name, tunnel in waiting if tunnel.reporter]
            if refused and waited > _REFUSAL_S:
                raise SpecError(self._problem(*each) for each in refused)
            if waited > _SIGNALLING_S and not waiting:
                raise HostError(f"after {_SIGNALLING_S:.0f} s, {unready[0]}")
            if waited > _SIGNALLING_S:
                raise HostError(
                    f"{len(waiting)} LSPs did not come up within {_SIGNALLING_S:.0f} s, such as "
                    + self._problem(*waiting[0]).message
                )
            time.sleep(0.005)

    def status(self) -> Mapping[str, control.RouterStatus]:
        routers: dict[str, control.RouterStatus] = {}
        for answer in _ask(self._hosts, lambda _: control.GetStatus()):
            assert isinstance(answer, control.Status)
            routers |= answer.routers
        return routers

    def stop(self) -> None:
        _ask(self._hosts, lambda _: control.Stop())

    def connect(self, router: str) -> RouterClient:
        """A new connection to the router's JSON interface."""
        with entered(self._namespaces[router]):
            return RouterClient.connect(router)

    def _pending(self) -> tuple[list[tuple[str, control.TunnelStatus]], list[str]]:
        """The tunnels that are not up, and what else the routers wait for."""
        waiting: list[tuple[str, control.TunnelStatus]] = []
        unready: list[str] = []
        for answer in _ask(self._hosts, lambda _: control.GetPending()):
            assert isinstance(answer, control.Pending)
            waiting += ((name, each) for name, down in answer.routers.items() for each in down)
            unready += (f"{name} waits for {each[0]}" for name, each in answer.others.items())
        return waiting, unready

    def _problem(self, router: str, tunnel: control.TunnelStatus) -> Problem:
        return Problem(
            self._network.nodes[router].spec.where,
            f"tunnel {tunnel.number} from {router} to {tunnel.destination}: {tunnel.reason}",
        )
