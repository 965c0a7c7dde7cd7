"""MRT at one node, which is the same code on a host and on a router (§3.2.2)."""

from collections import Counter
from collections.abc import Mapping
from hmac import compare_digest
from ipaddress import IPv4Address
from random import Random

from graftlab.features.mrt.protocol import codec, messages
from graftlab.features.mrt.protocol.channels import RETRY_S, backed_off
from graftlab.features.mrt.protocol.circuits import Circuits, Indication, IndicationType, Party
from graftlab.features.mrt.protocol.messages import NakReason
from graftlab.features.mrt.protocol.trees import Group, GroupTree, MemberChange, Timer, TreeContext
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.node import LocalNode, Neighbour
from graftlab.router.protocols.peer import PeerError
from graftlab.runtime.timers import Timers, earliest


class Speaker:
    """After any other call, call `advance` and then send what `take_packets` returns."""

    def __init__(self, node: LocalNode, rng: Random, labels: LabelSpace | None = None) -> None:
        """Only a router has `labels`."""
        self.groups: Mapping[IPv4Address, Group] = {}
        self.trees: dict[IPv4Address, GroupTree] = {}
        self.senders: dict[IPv4Address, Party] = {}  # by group: the root, as a party of our circuit
        self.sent: Counter[str] = Counter()
        self.received: Counter[str] = Counter()
        self.malformed = 0
        self._node = node
        self._is_router = labels is not None
        self._down: set[int] = set()
        self._outbox: list[messages.MrtPacket] = []
        self._sender_retries: Timers[IPv4Address] = Timers()
        self._sender_tries: Counter[IPv4Address] = Counter()  # those that a neighbour cleared
        self._refused: Timers[IPv4Address] = Timers()
        self._timers: Timers[Timer] = Timers()
        self.circuits = Circuits(node.owns, self._towards, labels, rng, self._outbox)
        self._context = TreeContext(
            self.circuits, self._timers, self._refused, self._outbox, [], self._source_for
        )

    def configure(
        self,
        groups: Mapping[IPv4Address, Group],
        now: float,
        retry_s: float = RETRY_S,
        max_branches: int = 0,
    ) -> None:
        """A group that has changed starts afresh: its children are dropped, and join again."""
        before, self.groups = self.groups, groups
        self.circuits.channels.retry_s = retry_s
        self.circuits.max_branches = max_branches
        self.circuits.revision += 1
        for address in sorted(before.keys() | groups.keys()):
            if before.get(address) == groups.get(address):
                continue
            if tree := self.trees.pop(address, None):
                local = tree.local
                tree.dissolve(now)
                self.want(address, local, now)
            if party := self.senders.pop(address, None):
                self.circuits.drop(party, now)
            self._sender_retries.set(address, now)
            del self._sender_tries[address]

    def want(self, group: IPv4Address, local: bool, now: float) -> None:
        """Says whether the group has a member at this node itself."""
        if group in self.groups and (tree := self._tree(group)).local != local:
            tree.want(local, now)
        self._remove_if_empty(group)

    def receive(
        self, data: bytes, source: IPv4Address, destination: IPv4Address, index: int, now: float
    ) -> None:
        try:
            message = codec.decode(data)
        except PeerError:
            self.malformed += 1
            return
        if not self._node.owns(destination) or self._node.owns(source):
            self.malformed += 1
            return
        self.received[messages.name_of(message)] += 1
        if isinstance(message, messages.ChannelFrame):
            if neighbour := self._node.neighbour(source, index):
                self.circuits.channels.receive(neighbour, message, now)
        elif isinstance(message, messages.Join):
            if reason := self._nak_reason(message):
                self._outbox.append(
                    messages.MrtPacket(destination, source, messages.JoinNak(message.group, reason))
                )
            else:
                self._tree(message.group).hear_join(source, destination, now)
        elif tree := self.trees.get(message.group):
            if isinstance(message, messages.Leave):
                tree.hear_leave(source, now)
            else:
                tree.hear_answer(source, message, now)
            self._remove_if_empty(message.group)
        self._hear_circuits(now)

    def link_changed(self, index: int, up: bool, now: float) -> None:
        if up:
            self._down.discard(index)
        else:
            self._down.add(index)
            self.circuits.channels.lose_interface(index, now)
        self._hear_circuits(now)

    def advance(self, now: float) -> None:
        self.circuits.channels.advance(now)
        self._hear_circuits(now)
        while (timer := self._timers.pop_due(now)) is not None:
            group, child = timer
            self.trees[group].time_out(child, now)
            self._remove_if_empty(group)
        while (due := self._refused.pop_due(now)) is not None:
            self.trees[due].want(True, now)
        while (due := self._sender_retries.pop_due(now)) is not None:
            if due in self.groups and (root := self.groups[due].sends_to):
                request = messages.PartyRequest(
                    due, messages.Purpose.SENDER, self._node.addresses[0], root
                )
                self.senders[due] = self.circuits.add(request, now)
        self._hear_circuits(now)

    def next_deadline(self) -> float | None:
        timers = (self._timers, self._refused, self._sender_retries, self.circuits.channels.timers)
        return earliest(each.next_deadline() for each in timers)

    def take_packets(self) -> list[messages.MrtPacket]:
        packets = self._outbox.copy()
        self._outbox.clear()
        self.sent.update(messages.name_of(each.message) for each in packets)
        return packets

    def take_changes(self) -> list[MemberChange]:
        changes = self._context.changes.copy()
        self._context.changes.clear()
        return changes

    def _nak_reason(self, join: messages.Join) -> NakReason | None:
        """Checks a Join. Every router must, since one on the tree adds leaves without asking."""
        group = self.groups.get(join.group)
        if group is None or not self._is_router:
            return NakReason.UNKNOWN_GROUP
        if not group.in_scope:
            return NakReason.OUT_OF_SCOPE
        if group.credential and not compare_digest(group.credential, join.credential):
            return NakReason.BAD_CREDENTIAL
        return None

    def _hear_circuits(self, now: float) -> None:
        while self.circuits.indications:
            indication = self.circuits.indications.popleft()
            party, group = indication.party, indication.party.call.group
            if indication.type is not IndicationType.CLEARED and not party.exists:
                continue
            if party.call.purpose is messages.Purpose.SENDER:
                self._hear_sender(indication, now)
            elif tree := self.trees.get(group):
                tree.hear_circuit(indication, now)
                self._remove_if_empty(group)
            elif indication.type is IndicationType.OFFERED:
                self.circuits.drop(party, now, messages.Cause.REJECTED)

    def _hear_sender(self, indication: Indication, now: float) -> None:
        party, group = indication.party, indication.party.call.group
        if indication.type is IndicationType.OFFERED:
            if group in self.groups and self.groups[group].is_root:
                self.circuits.accept(party, now)
            else:
                self.circuits.drop(party, now, messages.Cause.REJECTED)
        elif indication.type is IndicationType.CONNECTED:
            del self._sender_tries[group]
        elif self.senders.get(group) is party:
            del self.senders[group]
            self._sender_tries[group] += party.branch is not None
            wait_s = backed_off(self.circuits.channels.retry_s, self._sender_tries[group])
            self._sender_retries.set(group, now + wait_s)

    def _tree(self, group: IPv4Address) -> GroupTree:
        if group not in self.trees:
            self.trees[group] = GroupTree(group, self.groups[group], self._context)
        return self.trees[group]

    def _remove_if_empty(self, group: IPv4Address) -> None:
        if group in self.trees and self.trees[group].is_empty:
            del self.trees[group]

    def _towards(self, address: IPv4Address) -> Neighbour | None:
        neighbour = self._node.neighbour(address) or self._node.towards(address)
        return None if neighbour is None or neighbour.index in self._down else neighbour

    def _source_for(self, parent: IPv4Address) -> IPv4Address | None:
        """Picks a Join's source address. A router uses its loopback, which outlives any link."""
        if (neighbour := self._towards(parent)) is None:
            return None
        return self._node.addresses[0] if self._is_router else neighbour.local
