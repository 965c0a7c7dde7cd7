"""Connects a router's MRT, and its gateways to plain IGMP, to the kernel."""

from collections import Counter
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address

from graftlab.features.mrt.agent.config import MrtConfig, read
from graftlab.features.mrt.agent.language import GRAMMAR
from graftlab.features.mrt.agent.sockets import LanSocket, MrtSocket
from graftlab.features.mrt.agent.tables import build_table
from graftlab.features.mrt.protocol import codec
from graftlab.features.mrt.protocol.channels import POLL_AFTER
from graftlab.features.mrt.protocol.igmp import QUERY_INTERVAL_S, Querier
from graftlab.features.mrt.protocol.speaker import Speaker
from graftlab.features.mrt.protocol.states import MemberState
from graftlab.frozen import frozen
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.runtime.timers import earliest


@frozen
class _Lan:
    index: int
    socket: LanSocket
    querier: Querier

    def receive(self, now: float) -> None:
        for igmp in self.socket.receive():
            if not codec.is_mrt(igmp):
                self.querier.receive(igmp, now)


class MrtService(Service):
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._settings = MrtConfig()
        self._speaker = Speaker(context.node, context.rng, context.labels)
        self._lans: dict[str, _Lan] = {}
        self._wanted: dict[IPv4Address, list[str]] = {}  # the LANs that have members
        self._revision = -1  # of the circuits that `table` was built from
        for index, up in context.carrier.items():
            self._speaker.link_changed(index, up, 0.0)
        with context.entered():
            self._socket = MrtSocket(self._speaker, context.sent)
        context.sockets.watch(self._socket, self._socket.receive)

    def configure(self, config: RouterConfig, now: float) -> None:
        context = self._context
        self._settings = settings = read(GRAMMAR.own(config.service_statements), context.setup)
        for link in context.setup.interfaces:
            served = {a for a, each in settings.groups.items() if link.name in each.gateways}
            if served and link.name not in self._lans:
                with context.entered():
                    lan = _Lan(link.index, LanSocket(link.name), Querier())
                self._lans[link.name] = lan
                context.sockets.watch(lan.socket, lan.receive)
            if served:
                self._lans[link.name].querier.serve(served, now)
            elif link.name in self._lans:
                self._close_lan(link.name)
        groups = {address: each.group for address, each in settings.groups.items()}
        self._speaker.configure(groups, now, settings.retry_s, MAX_BRANCHES - len(self._lans))

    def link_changed(self, index: int, up: bool, now: float) -> None:
        self._speaker.link_changed(index, up, now)
        for lan in self._lans.values():
            if up and lan.index == index:
                lan.querier.ask_all(now)

    def advance(self, now: float) -> None:
        speaker = self._speaker
        wanted: dict[IPv4Address, list[str]] = {}
        for name, lan in self._lans.items():
            for destination, query in lan.querier.advance(now):
                self._socket.query(query, destination, lan.index)
            for group in sorted(lan.querier.members):
                wanted.setdefault(group, []).append(name)
        for group in sorted(wanted.keys() | self._wanted.keys()):
            speaker.want(group, group in wanted, now)
        speaker.advance(now)
        if (speaker.circuits.revision, wanted) != (self._revision, self._wanted):
            self._revision, self._wanted = speaker.circuits.revision, wanted
            if (table := build_table(speaker.circuits, self._settings, wanted)) != self.table:
                self.table = table
        for each in speaker.take_changes():
            self._context.emit(
                "mrt-member",
                group=each.group,
                state=each.state.name.lower(),
                parent=each.parent,
                reason=each.reason and each.reason.word,
            )

    def flush(self) -> None:
        self._socket.flush()

    def next_deadline(self) -> float | None:
        return earliest(each.next_deadline() for each in self._protocols())

    def waiting(self) -> Sequence[str]:
        speaker = self._speaker
        return [
            f"its circuit to {group.sends_to}, the root of {address}"
            for address, group in speaker.groups.items()
            if group.sends_to
            and not (address in speaker.senders and speaker.senders[address].connected)
        ]

    def period_s(self) -> float:
        """Polls come more often than queries, and at no fixed period, so twenty stand for one."""
        return max(QUERY_INTERVAL_S, 20 * POLL_AFTER * self._settings.retry_s)

    def status(self) -> ServiceStatus:
        protocols = self._protocols()
        circuits = sum(1 for _ in self._speaker.circuits.calls())
        return ServiceStatus(
            lsps=circuits,
            upgraded=bool(circuits),
            sent=sum((each.sent for each in protocols), Counter[str]()),
            received=sum((each.received for each in protocols), Counter[str]()),
            malformed=sum(each.malformed for each in protocols),
        )

    def show(self, topic: str) -> Sequence[Row]:
        if topic == "groups":
            return list(self._group_rows())
        return list(self._circuit_rows()) if topic == "circuits" else ()

    def close(self) -> None:
        for name in list(self._lans):
            self._close_lan(name)
        self._context.sockets.unwatch(self._socket)
        self._socket.close()

    def _protocols(self) -> list[Speaker | Querier]:
        return [self._speaker, *(lan.querier for lan in self._lans.values())]

    def _close_lan(self, name: str) -> None:
        lan = self._lans.pop(name)
        self._context.sockets.unwatch(lan.socket)
        lan.socket.close()

    def _group_rows(self) -> Iterator[Row]:
        for address, each in self._settings.groups.items():
            tree, group = self._speaker.trees.get(address), each.group
            state = (tree.state if tree else MemberState.IDLE).name.lower()
            yield {
                "group": address,
                "root": each.root,
                "state": "root" if group.is_root else state if group.in_scope else "out-of-scope",
                "parent": tree.parent if tree else None,
                "leaves": list(tree.children) if tree else [],
                "lans": self._wanted.get(address, []),
                "refused": tree.refusal.word if tree and tree.refusal else None,
            }

    def _circuit_rows(self) -> Iterator[Row]:
        for call in self._speaker.circuits.calls():
            for party in call.parties.values():
                yield {
                    "group": call.group,
                    "purpose": call.purpose.word,
                    "calling": party.request.calling,
                    "called": party.request.called,
                    "up": party.connected,
                    "in_label": call.label,
                    "out_label": party.branch and party.branch.label,
                    "interface": party.branch and party.branch.neighbour.interface,
                }
