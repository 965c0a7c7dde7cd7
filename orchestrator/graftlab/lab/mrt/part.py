"""Joins and leaves for the probe as any program would, and gathers what MRT made of that."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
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
from graftlab.plan.mrt.model import GroupPlan, Timing
from graftlab.router.agent.client import Json
from graftlab.router.netns import entered
from graftlab.spec.actions import Join, Membership, outsiders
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
            if host in self._groups[stream.destination].hosts
        ]
        self._joined: dict[_Member, ExitStack] = {}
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
        if not isinstance(action := event.action, Membership):
            return
        for each in self._members:
            if each.host == action.node and action.concerns(self._flows[each.flow]):
                if isinstance(action, Join):
                    self._join(each)
                elif each in self._joined:
                    self._joined.pop(each).close()

    def refusals(self) -> Mapping[tuple[int, str], tuple[str, str]]:
        refused = self._refused()
        return {
            (stream.id, name): refused[stream.destination, name]
            for stream in self._site.case.streams
            for name in stream.receivers
            if (stream.destination, name) in refused
        }

    def findings(self, traffic: Traffic) -> Sequence[Findings]:
        network, refused = self._site.network, self._refused()
        asked = findings.requests(self._hosts.steps)
        services = (each.services.get("mrt") for each in traffic.routers.values())
        return (
            findings.summary(asked, [self._hosts.sent, *(each.sent for each in services if each)]),
            findings.members(network, asked, self._start_s),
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

    def _leave_all(self) -> None:
        while self._joined:
            self._joined.popitem()[1].close()

    def _refused(self) -> dict[tuple[IPv4Address, str], tuple[str, str]]:
        """By group and host: the router that refused it, and why."""
        self._hosts.catch_up()
        refused = {}
        for step in self._hosts.steps:
            if step.reason and step.router and (router := self._site.network.owner(step.router)):
                refused[step.group, step.host] = router, step.reason
        with suppress(HostError):  # an event has taken a gateway down
            for each, gateway, row in self._plain_memberships():
                if row["refused"]:
                    refused[each.group, each.host] = gateway, row["refused"]
        return refused

    def _unserved_plain_hosts(self) -> Iterator[str]:
        for each, _, row in self._plain_memberships():
            port = self._groups[each.group].hosts[each.host].ways[0].peer
            if port.name not in row["lans"] or row["state"] == "joining":
                yield each.host

    def _plain_memberships(self) -> Iterator[tuple[_Member, str, Json]]:
        """Each with its gateway, and what that shows of the group."""
        shown: dict[str, dict[str, Json]] = {}
        for each in self._joined:
            if (access := self._groups[each.group].hosts[each.host]).plain:
                if (gateway := access.ways[0].peer.node) not in shown:
                    with self._agents.connect(gateway) as client:
                        shown[gateway] = {row["group"]: row for row in client.show("groups")}
                yield each, gateway, shown[gateway][str(each.group)]
