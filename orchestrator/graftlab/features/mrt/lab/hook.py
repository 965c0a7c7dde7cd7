"""Joins and leaves groups for the probe, as any program would, and collects MRT's results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.errors import HostError
from graftlab.features.mrt.lab import tables
from graftlab.features.mrt.lab.hosts import MrtHosts
from graftlab.features.mrt.lab.programs import attach_programs
from graftlab.features.mrt.plan.model import MrtPlan
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.tables import ResultTable
from graftlab.linux import sockets
from graftlab.linux.netns import entered
from graftlab.plan.model import InterfacePlan
from graftlab.router.agent.client import Json
from graftlab.spec.model import Event
from graftlab.spec.model.actions import JoinFlow, Membership, NodeDown, NodeUp, late_joiners

_PATIENCE = 300  # retry intervals


class _Member(NamedTuple):
    flow: str
    host: str
    group: IPv4Address


class _HostResults(NamedTuple):
    """What the hosts on one machine did."""

    requests: list[tables.HostRequest]
    sent: Mapping[str, int]
    refused: Mapping[tuple[IPv4Address, str], tuple[str, str]]


class MrtHook(Hook):
    def __init__(self, context: BuildContext, nodes: Nodes, plan: MrtPlan) -> None:
        groups = plan.groups
        self._context = context
        self._namespaces = nodes.namespaces
        self._groups = {each.address: each for each in groups}
        self._flows = {flow.name: flow for flow in context.case.spec.flows}
        self._members = [  # in a live lab, it is for the user's programs to join
            _Member(stream.flow.name, host, stream.destination)
            for stream in context.case.streams
            if stream.destination in self._groups and not context.live
            for host in stream.receivers
            if host in self._groups[stream.destination].hosts and host in context.local_nodes
        ]
        self._joined: dict[_Member, ExitStack] = {}
        self._down: set[str] = set()
        self._start_s = 0.0
        self._other_machines: list[_HostResults] = []
        self._patience_s = _PATIENCE * plan.retry_s
        self._hosts = MrtHosts(context, nodes.namespaces, groups, plan.retry_s)
        attach_programs(context, nodes.namespaces, groups)
        context.stack.callback(self._leave_all)

    def start(self, controls: LabControls) -> None:
        self._agents = controls.agents
        self._agents.signalling.sources.append(self._hosts.take_sent)
        self._hosts.await_start()
        late = {
            name: late_joiners(self._context.case.spec, flow) for name, flow in self._flows.items()
        }
        for each in self._members:
            if each.host not in late[each.flow]:
                self._join(each)
        if self._context.clock.is_virtual:
            self._hosts.catch_up()

    def await_ready(self) -> None:
        clock = self._context.clock
        deadline = clock.now() + self._patience_s
        while waiting := self._hosts.catch_up() or tuple(self._unserved_plain_hosts()):
            self._context.sandbox.check()
            if clock.now() > deadline:
                raise HostError(
                    f"after {self._patience_s:.0f} s, the join of {waiting[0]} has no answer"
                )
            clock.sleep(0.005)

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self._start_s = start_ns / 1e9

    def handle(self, event: Event) -> None:
        match action := event.action:
            case NodeDown(node):
                self._down.add(node)
            case NodeUp(node):
                self._down.discard(node)
            case Membership(node):
                for each in self._members:
                    if each.host == node and action.concerns(self._flows[each.flow]):
                        (self._join if isinstance(action, JoinFlow) else self._leave)(each)
                if self._context.clock.is_virtual:
                    self._hosts.catch_up()

    def refusals(self) -> Mapping[tuple[int, str], tuple[str, str]]:
        refused = self._refused()
        return {
            (stream.id, name): refused[stream.destination, name]
            for stream in self._context.case.streams
            for name in stream.receivers
            if (stream.destination, name) in refused
        }

    def export_state(self) -> _HostResults:
        refused = self._refused()  # first, as it brings the hosts' steps up to date
        requests = tables.requests(self._hosts.steps, self._start_s)
        return _HostResults(requests, self._hosts.sent, refused)

    def import_state(self, state: _HostResults) -> None:
        self._other_machines.append(state)

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        if not self._context.partition.leads:
            return ()
        network, results = self._context.network, [self.export_state(), *self._other_machines]
        asked = sorted((r for each in results for r in each.requests), key=lambda r: r.began)
        refused = {member: why for each in results for member, why in each.refused.items()}
        services = {n: r.services["mrt"] for n, r in traffic.routers.items() if "mrt" in r.services}
        sent = [*(each.sent for each in results), *(each.sent for each in services.values())]
        return (
            tables.summary(asked, sent),
            tables.members(network, asked),
            tables.trees(network, self._show_groups(services)),
            tables.link_load(network, self._context.case, list(self._groups), traffic),
            *([tables.refusals(refused)] if refused else []),
        )

    def _join(self, member: _Member) -> None:
        if member not in self._joined:
            held = self._joined[member] = ExitStack()
            adjacencies = self._groups[member.group].hosts[member.host].adjacencies
            with entered(self._namespaces[member.host]):
                for index in sorted({each.interface.index for each in adjacencies}):
                    held.enter_context(sockets.join_group(member.group, index))

    def _leave(self, member: _Member) -> None:
        if held := self._joined.pop(member, None):
            held.close()

    def _leave_all(self) -> None:
        for member in list(self._joined):
            self._leave(member)

    def _refused(self) -> dict[tuple[IPv4Address, str], tuple[str, str]]:
        """Gives, by group and host, the router that refused the join and its reason."""
        self._hosts.catch_up()
        refused = {}
        for step in self._hosts.steps:
            if step.reason and step.router and (router := self._context.network.owner(step.router)):
                refused[step.group, step.host] = router, step.reason
        for each, port, row in self._plain_members():
            if row["refused"]:
                refused[each.group, each.host] = port.node, row["refused"]
        return refused

    def _unserved_plain_hosts(self) -> Iterator[str]:
        for each, port, row in self._plain_members():
            if port.name not in row["lans"] or row["state"] == "joining":
                yield each.host

    def _plain_members(self) -> Iterator[tuple[_Member, InterfacePlan, Json]]:
        """Gives each IGMP member, its gateway's interface, and the gateway's row for the group."""
        accesses = ((each, self._groups[each.group].hosts[each.host]) for each in self._joined)
        ports = {each: access.adjacencies[0].peer for each, access in accesses if access.plain}
        shown = self._show_groups(sorted({port.node for port in ports.values()}))
        for each, port in ports.items():
            rows = shown.get(port.node, ())
            yield from ((each, port, row) for row in rows if row["group"] == str(each.group))

    def _show_groups(self, routers: Iterable[str]) -> dict[str, list[Json]]:
        shown = {}
        for name in routers:
            if name not in self._down:
                with self._agents.connect(name) as client:
                    shown[name] = client.show("groups")
        return shown
