"""Configures the agents that run a lab's routers, and waits for their LSPs."""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain

from graftlab.errors import HostError, Problem, SpecError
from graftlab.lab.context import AgentHost, BuildContext, Nodes
from graftlab.lab.host.clocks import LabClock
from graftlab.lab.host.process import Process
from graftlab.lab.links import shortcuts
from graftlab.lab.nodes import kernel_mpls
from graftlab.lab.routers.crash import combined, kill_peer
from graftlab.lab.routers.signalling import Signalling
from graftlab.linux.netns import entered
from graftlab.plan import ipv6
from graftlab.router.agent import control
from graftlab.router.agent.client import RouterClient
from graftlab.router.agent.sent import Sent
from graftlab.spec.model.actions import NodeUp, Restart

_SIGNALLING_S = 30.0  # beyond the links' own delays; lossy links need several tries
_REFUSAL_S = 1.0  # how long a router may keep refusing an LSP
_SPARES = 2  # for each router that events bring back; Python is slow to load


def logs_sent(context: BuildContext) -> bool:
    """Whether the lab's processes are to keep a log of the control messages that they send."""
    return context.case.spec.costs and not context.live


def _may_see_rsvp(context: BuildContext) -> bool:
    """False only for a lab with no tunnel, whose flows make none, and which no user can change."""
    case, nodes = context.case, context.network.nodes.values()
    return (
        context.live
        or any(flow.delivery not in ("ip", "manual") for flow in case.spec.flows)
        or any(setup.config.tunnels for setup in case.setups.values())
        or any(n.config.tunnels or n.spec.run or n.spec.roles or n.spec.image for n in nodes)
    )


def _setup_of(
    context: BuildContext,
    name: str,
    namespace: int | None,
    config: str,
    crashes: int,
    smallest_mtu: int,
    diverts_rsvp: bool,
) -> control.RouterSetup:
    """Each restart gets a new seed, or the agent would give out labels that are still in use."""
    node = context.network.nodes[name]
    assert node.loopback
    on_links = (prefix.ip for interface in node.interfaces for prefix in interface.addresses)
    return control.RouterSetup(
        name=name,
        netns_fd=namespace,
        seed=random.Random(f"{context.case.seed} {name}" + " again" * crashes).getrandbits(64),
        config=config,
        addresses=(node.loopback, *on_links),
        interfaces=tuple(
            control.InterfaceSetup(
                each.name,
                each.index,
                each.mac,
                each.mtu,
                each.addresses,
                each.addresses6 if context.case.ipv6 else (),
                direct=shortcuts.is_direct(context, each),
            )
            for each in node.interfaces
        ),
        kernel_mpls=context.engines.in_kernel(node),
        loopback6=ipv6.address(node.loopback) if context.case.ipv6 else None,
        restarted=bool(crashes),
        smallest_mtu=smallest_mtu,
        diverts_rsvp=diverts_rsvp,
        logs_sent=logs_sent(context),
    )


def _ask(
    hosts: Sequence[AgentHost], request: Callable[[AgentHost], control.Request]
) -> list[control.Answer]:
    """Sends a request to every agent process before it waits for any answer."""
    for host in hosts:
        _tell(host, request(host))
    return [_answer(host) for host in hosts]


def _tell(host: AgentHost, request: control.Request) -> None:
    host.process.tell(control.encode_request(request).decode().rstrip("\n"))


def _answer(host: AgentHost) -> control.Answer:
    answer = control.decode_answer(host.process.await_answer())
    if isinstance(answer, control.Failure):
        raise HostError(f"{host.process.name} failed: {answer.error}")
    return answer


def _statuses(hosts: Sequence[AgentHost]) -> dict[str, control.RouterStatus]:
    routers: dict[str, control.RouterStatus] = {}
    for answer in _ask(hosts, lambda _: control.GetStatus()):
        assert isinstance(answer, control.AgentStatus)
        routers |= answer.routers
    return routers


def _sent_by(hosts: Sequence[AgentHost]) -> Iterator[Sent]:
    for answer in _ask(hosts, lambda _: control.TakeSent()):
        assert isinstance(answer, Sent)
        yield answer


class _LabClient(RouterClient):
    """A client for the lab itself. On the virtual clock, a router answers only when it is let."""

    clock: LabClock

    def _read(self, timeout_s: float) -> bool:
        if timeout_s:
            self.clock.settle()
        return super()._read(timeout_s)


class Agents:
    def __init__(self, context: BuildContext, nodes: Nodes) -> None:
        """Starts every router, which begins to signal its tunnels."""
        self._sandbox = context.sandbox
        self._network = context.network
        self._context, self._nodes = context, nodes
        self._hosts = list(nodes.agents)
        self.signalling = Signalling([self._take_sent])
        self._sent_by_killed: list[Sent] = []
        self._dead: set[str] = set()
        self._crashes: Counter[str] = Counter()
        self._past: dict[str, control.RouterStatus] = {}  # what killed agents had counted
        actions = (event.action for event in context.case.spec.events)
        self._revivals = Counter(a.node for a in actions if isinstance(a, NodeUp | Restart))
        self._loading: set[Process] = set()
        self._spares = {
            name: [self._spare(name) for _ in range(min(_SPARES, self._revivals[name]))]
            for name in context.restartable
        }
        for name, node in context.local_nodes.items():
            if context.engines.in_kernel(node):
                kernel_mpls.prepare(context.sandbox, nodes.namespaces[name], node)

        context.clock.settle()  # a process reads no request until it has joined the clock
        for host in chain.from_iterable(self._spares.values()):
            self._await_loaded(host)
        _ask(self._hosts, self._start)

    def kill(self, node: str) -> bool:
        """Kills a router's agent. Returns False if the node has none running."""
        if node not in self._spares or node in self._dead:
            return False
        (host,) = (each for each in self._hosts if node in each.routers)
        last = _statuses([host])[node]
        self._past[node] = combined(self._past.get(node), last)
        if logs_sent(self._context):
            self._sent_by_killed += (Sent(each.batches) for each in _sent_by([host]))
        with self.connect(node) as client:
            if self._context.clock.is_virtual:  # the kernel knows nothing of its TCP connections
                _ask([host], lambda _: control.Crash())
            kill_peer(client)
        self._sandbox.end(host.process)
        self._hosts.remove(host)
        self._dead.add(node)
        self._crashes[node] += 1
        return True

    def revive(self, node: str) -> None:
        """Gives a killed router a new agent, which knows only its configuration."""
        if node not in self._dead:
            return
        spares = self._spares[node]
        host = spares.pop(0) if spares else self._spare(node)
        self._await_loaded(host)
        _ask([host], self._start)
        self._hosts.append(host)
        self._dead.remove(node)
        self._revivals[node] -= 1
        if self._revivals[node] > len(spares):
            spares.append(self._spare(node))

    def await_lsps(self) -> None:
        # Path and Resv each cross a link at most once, and rarely fill a frame.
        crossings_s = sum(link.longest_crossing_s for link in self._network.links)
        clock = self._context.clock
        began = clock.now()
        while any(pending := self._pending()):
            waiting, unready = pending
            self._sandbox.check()
            waited = clock.now() - began - 2 * crossings_s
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
            clock.sleep(0.005)

    def status(self) -> Mapping[str, control.RouterStatus]:
        """Gives each router's status. The counts run from the start of the lab, across restarts."""
        routers = _statuses(self._hosts)
        return routers | {
            name: combined(past, routers.get(name)) for name, past in self._past.items()
        }

    def stop(self) -> None:
        _ask(self._hosts, lambda _: control.Stop())
        if self._context.clock.is_virtual:  # in real time the agents have waited for this
            self._context.clock.sleep(control.TEARDOWN_S)

    def connect(self, router: str) -> RouterClient:
        """Opens a connection to the router's management socket."""
        with entered(self._context.partition.management_namespace(router, self._nodes.namespaces)):
            client = _LabClient.connect(router)
        client.clock = self._context.clock
        return client

    def _take_sent(self) -> list[Sent]:
        taken, self._sent_by_killed = [*self._sent_by_killed, *_sent_by(self._hosts)], []
        return taken

    def _spare(self, router: str) -> AgentHost:
        host = self._nodes.new_agent(router)
        _tell(host, control.Start((), preload=True, timed=self._context.times_reactions))
        self._loading.add(host.process)
        return host

    def _await_loaded(self, host: AgentHost) -> None:
        if host.process in self._loading:
            self._loading.remove(host.process)
            self._context.clock.settle()
            _answer(host)

    def _start(self, host: AgentHost) -> control.Start:
        mtus = (end.mtu for link in self._network.links for end in link.interfaces)
        smallest_mtu = min(mtus, default=control.RouterSetup.smallest_mtu)
        diverts_rsvp = _may_see_rsvp(self._context)
        return control.Start(
            tuple(
                _setup_of(
                    self._context,
                    name,
                    held,
                    self._nodes.config(name, "agent"),
                    self._crashes[name],
                    smallest_mtu,
                    diverts_rsvp,
                )
                for name, held in host.routers.items()
            ),
            timed=self._context.times_reactions,
        )

    def _pending(self) -> tuple[list[tuple[str, control.TunnelStatus]], list[str]]:
        """Gives the tunnels that are not up, and whatever else the routers are waiting for."""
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
