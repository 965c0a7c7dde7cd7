"""Joins and leaves for the probe as any program would, and gathers what MRT made of that."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from ipaddress import IPv4Address
from typing import TYPE_CHECKING, NamedTuple

from graftlab.errors import HostError
from graftlab.lab import sockets
from graftlab.lab.backend import Nodes, Site
from graftlab.lab.findings import Findings
from graftlab.lab.mrt import findings
from graftlab.lab.mrt.hosts import MrtHosts
from graftlab.lab.mrt.programs import attach_programs
from graftlab.lab.part import Part, Traffic
from graftlab.plan.model import Interface
from graftlab.plan.mrt.model import GroupPlan, Timing
from graftlab.router.agent.client import Json
from graftlab.router.netns import entered
from graftlab.spec.actions import Join, Membership, NodeDown, NodeUp, outsiders
from graftlab.spec.model import Event

if TYPE_CHECKING:
    from graftlab.lab.lab import Lab

_PATIENCE = 300  # retry intervals


class _Member(NamedTuple):
    flow: str
    host: str
    group: IPv4Address


class MrtPart(Part):
    def __init__(self, site: Site, nodes: Nodes, groups: Sequence[GroupPlan]) -> None:
        self._site = site
        self._namespaces = nodes.namespaces
        self._groups = {each.address: each for each in groups}
        self._flows = {flow.name: flow for flow in site.case.spec.flows}
        self._members = [  # in a live lab, it is for the user's programs to join
            _Member(stream.flow.name, host, stream.destination)
            for stream in site.case.streams
            if stream.destination in self._groups and not site.live
            for host in stream.receivers
            if host in self._groups[stream.destination].hosts and host in site.here
        ]
        self._joined: dict[_Member, ExitStack] = {}
        self._down: set[str] = set()
        self._start_s = 0.0
        (timing,) = site.case.extras.all(Timing)
        self._patience_s = _PATIENCE * timing.retry_s
        self._hosts = MrtHosts(site, nodes.namespaces, groups, timing.retry_s)
        attach_programs(site, nodes.namespaces, groups)
        site.stack.callback(self._leave_all)

    def start(self, lab: "Lab") -> None:
        self._agents = lab.agents
        self._hosts.await_start()
        late = {name: outsiders(lab.case.spec, flow) for name, flow in self._flows.items()}
        for each in self._members:
            if each.host not in late[each.flow]:
                self._join(each)

    def await_ready(self) -> None:
        deadline = time.monotonic() + self._patience_s
        while waiting := self._hosts.catch_up() or tuple(self._unserved_plain_hosts()):
            self._site.sandbox.check()
            if time.monotonic() > deadline:
                raise HostError(
                    f"after {self._patience_s:.0f} s, the join of {waiting[0]} has no answer"
                )
            time.sleep(0.005)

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
                        (self._join if isinstance(action, Join) else self._leave)(each)

    def refusals(self) -> Mapping[tuple[int, str], tuple[str, str]]:
        refused = self._refused()
        return {
            (stream.id, name): refused[stream.destination, name]
            for stream in self._site.case.streams
            for name in stream.receivers
            if (stream.destination, name) in refused
        }

    def findings(self, traffic: Traffic) -> Sequence[Findings]:
        network, own_refused = self._site.network, self._refused()
        own = findings.requests(self._hosts.steps, self._start_s), self._hosts.sent, own_refused
        if not (shares := self._site.share.hand_in(own)):
            return ()
        asked = sorted((each for some, _, _ in shares for each in some), key=lambda r: r.began)
        refused = {member: why for _, _, some in shares for member, why in some.items()}
        services = {n: r.services["mrt"] for n, r in traffic.routers.items() if "mrt" in r.services}
        sent = [*(each for _, each, _ in shares), *(each.sent for each in services.values())]
        return (
            findings.summary(asked, sent),
            findings.members(network, asked),
            findings.trees(network, self._show_groups(services)),
            findings.link_load(network, self._site.case, list(self._groups), traffic),
            *([findings.refusals(refused)] if refused else []),
        )

    def _join(self, member: _Member) -> None:
        if member not in self._joined:
            held = self._joined[member] = ExitStack()
            ways = self._groups[member.group].hosts[member.host].ways
            with entered(self._namespaces[member.host]):
                for index in {way.interface.index for way in ways}:
                    held.enter_context(sockets.member_of(member.group, index))

    def _leave(self, member: _Member) -> None:
        if held := self._joined.pop(member, None):
            held.close()

    def _leave_all(self) -> None:
        for member in list(self._joined):
            self._leave(member)

    def _refused(self) -> dict[tuple[IPv4Address, str], tuple[str, str]]:
        """By group and host: the router that refused it, and why."""
        self._hosts.catch_up()
        refused = {}
        for step in self._hosts.steps:
            if step.reason and step.router and (router := self._site.network.owner(step.router)):
                refused[step.group, step.host] = router, step.reason
        for each, port, row in self._plain_members():
            if row["refused"]:
                refused[each.group, each.host] = port.node, row["refused"]
        return refused

    def _unserved_plain_hosts(self) -> Iterator[str]:
        for each, port, row in self._plain_members():
            if port.name not in row["lans"] or row["state"] == "joining":
                yield each.host

    def _plain_members(self) -> Iterator[tuple[_Member, Interface, Json]]:
        """Each with its gateway's interface, and what the gateway shows of the group."""
        accesses = ((each, self._groups[each.group].hosts[each.host]) for each in self._joined)
        ports = {each: access.ways[0].peer for each, access in accesses if access.plain}
        shown = self._show_groups({port.node for port in ports.values()})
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
