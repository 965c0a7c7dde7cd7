"""One node's state in one group's tree, where it is a leaf of its parent and has its own leaves."""

from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address

from graftlab.features.mrt.protocol import messages, states
from graftlab.features.mrt.protocol.channels import TRIES, backed_off
from graftlab.features.mrt.protocol.circuits import Circuits, Indication, IndicationType, Party
from graftlab.features.mrt.protocol.messages import JoinAck, JoinNak, MrtPacket, NakReason, Purpose
from graftlab.features.mrt.protocol.states import LeafEvent, LeafState, MemberEvent, MemberState
from graftlab.frozen import frozen
from graftlab.runtime.timers import Timers

Timer = tuple[IPv4Address, IPv4Address | None]  # a group, and a leaf or None for the member
ASK_AGAIN_AFTER = 100  # retry intervals, after a refusal whose cause may pass
_PASSING = (NakReason.NO_ROOM, NakReason.UNKNOWN_GROUP)


@frozen
class Group:
    """A node's settings for a group. A node without parents is in scope only if it is the root."""

    is_root: bool = False
    parents: tuple[IPv4Address, ...] = ()  # nearest first
    credential: bytes = b""  # which it asks of its children, and presents to its parent
    sends_to: IPv4Address | None = None  # the root, if a sender here has a circuit to it

    @property
    def in_scope(self) -> bool:
        return self.is_root or bool(self.parents)


@frozen
class MemberChange:
    """Reports that this node's membership of a group has entered a new state."""

    group: IPv4Address
    state: MemberState
    parent: IPv4Address | None
    reason: NakReason | None = None  # if it was refused


@frozen
class TreeContext:
    """The objects that all the trees of one node share."""

    circuits: Circuits
    timers: Timers[Timer]
    refused: Timers[IPv4Address]  # by group: when to ask again
    outbox: list[MrtPacket]
    changes: list[MemberChange]
    source_for: Callable[[IPv4Address], IPv4Address | None]  # None if there is no route


@dataclass
class ChildEntry:
    asked: IPv4Address  # the address of ours that it sent its Join to
    state: LeafState = LeafState.ABSENT
    party: Party | None = None


class GroupTree:
    def __init__(self, address: IPv4Address, group: Group, context: TreeContext) -> None:
        self.address = address
        self.group = group
        self.state = MemberState.IDLE
        self.local = False  # a program on this host, or a LAN of this gateway, wants the group
        self.refusal: NakReason | None = None  # why `local` was refused; a new `want` ends it
        self.children: dict[IPv4Address, ChildEntry] = {}
        self.upstream_party: Party | None = None  # this node, on its parent's circuit
        self._context = context
        self._parent_index = 0  # the index of the current parent in `group.parents`
        self._tries = 0  # with the current parent
        self._unanswered = 0  # messages sent in this state, to any parent

    @property
    def parent(self) -> IPv4Address | None:
        return self.group.parents[self._parent_index] if self.group.parents else None

    @property
    def is_empty(self) -> bool:
        return self.state is MemberState.IDLE and not self.children and not self.local

    def want(self, local: bool, now: float) -> None:
        self.local = local
        self.refusal = None
        self._context.refused.cancel(self.address)
        self._context.circuits.revision += 1
        if local and not self.group.in_scope:
            self._refuse(NakReason.OUT_OF_SCOPE, now)
        self._settle(now)

    def hear_join(self, child: IPv4Address, asked: IPv4Address, now: float) -> None:
        self.children.setdefault(child, ChildEntry(asked))
        self._leaf_event(child, LeafEvent.JOIN, now)
        self._settle(now)

    def hear_leave(self, child: IPv4Address, now: float) -> None:
        self._leaf_event(child, LeafEvent.LEAVE, now)
        self._settle(now)

    def hear_answer(self, source: IPv4Address, answer: JoinAck | JoinNak, now: float) -> None:
        if source != self.parent:
            return
        if isinstance(answer, JoinNak):
            if (self.state, MemberEvent.NAK) in states.MEMBER:
                self._refuse(answer.reason, now)
        elif self.upstream_party:  # or else the parent has yet to learn that its circuit is broken
            self._member_event(MemberEvent.ACK, now)
        self._settle(now)

    def hear_circuit(self, indication: Indication, now: float) -> None:
        party, called = indication.party, indication.party.request.called
        if indication.type is IndicationType.OFFERED:
            self._answer_offer(party, now)
        elif party is self.upstream_party:
            self.upstream_party = None
            failed = indication.cause is messages.Cause.FAILURE
            self._member_event(MemberEvent.BROKEN if failed else MemberEvent.DROPPED, now)
        elif called in self.children and self.children[called].party is party:
            if indication.type is IndicationType.CONNECTED:
                self._leaf_event(called, LeafEvent.CONNECTED, now)
            else:
                full = indication.cause is messages.Cause.NO_ROOM
                event = LeafEvent.REFUSED if full else LeafEvent.CLEARED
                self._leaf_event(called, event, now, NakReason.NO_ROOM)
        self._settle(now)

    def time_out(self, child: IPv4Address | None, now: float) -> None:
        if child:
            self._leaf_event(child, LeafEvent.EXPIRED, now)
        else:
            event = MemberEvent.TIMEOUT if self._tries < TRIES else MemberEvent.NO_ANSWER
            self._member_event(event, now)
        self._settle(now)

    def dissolve(self, now: float) -> None:
        """Drops every child and leaves the parent, without waiting for answers."""
        for child in list(self.children):
            self._leaf_event(child, LeafEvent.LEAVE, now)
        self.want(False, now)
        self._member_event(MemberEvent.NO_ANSWER, now)

    def _answer_offer(self, party: Party, now: float) -> None:
        expected = self.state in (MemberState.JOINING, MemberState.JOINED)
        if expected and party.request.calling == self.parent:
            self._release(now)  # any older circuit, so that no packet comes twice
            self.upstream_party = party
            self._context.circuits.accept(party, now)
        else:
            self._context.circuits.drop(party, now, messages.Cause.REJECTED)

    def _refuse(self, reason: NakReason, now: float) -> None:
        self.refusal = reason if self.local else None
        if self.refusal in _PASSING:
            self._context.refused.set(self.address, now + ASK_AGAIN_AFTER * self._retry_s)
        change = MemberChange(self.address, MemberState.IDLE, self.parent, reason)
        self._context.changes.append(change)
        self._member_event(MemberEvent.NAK, now)
        for child in list(self.children):
            self._leaf_event(child, LeafEvent.REFUSED, now, reason)

    def _settle(self, now: float) -> None:
        if not self.group.is_root:
            wanted = self.children or (self.local and not self.refusal)
            self._member_event(MemberEvent.WANTED if wanted else MemberEvent.UNWANTED, now)
        if self.group.is_root or self.state is MemberState.JOINED:
            held = [name for name, each in self.children.items() if each.state is LeafState.HELD]
            for child in held:
                self._leaf_event(child, LeafEvent.READY, now)

    def _member_event(self, event: MemberEvent, now: float) -> None:
        if (row := states.MEMBER.get((self.state, event))) is None:
            return
        before, (self.state, actions) = self.state, row
        if event is not MemberEvent.TIMEOUT:
            self._tries = 0
        if self.state is not before:
            self._unanswered = 0
        if before is MemberState.IDLE:
            self._parent_index = 0
        for action in actions:
            self._perform(action, now)
        if self.state is not before and event is not MemberEvent.NAK:  # `_refuse` reports that
            self._context.changes.append(MemberChange(self.address, self.state, self.parent))
        waits = self.state in (MemberState.JOINING, MemberState.LEAVING)
        again = now + backed_off(self._retry_s, self._unanswered)
        self._context.timers.set((self.address, None), again if waits else None)

    def _perform(self, action: states.MemberAction, now: float) -> None:
        match action:
            case states.MemberAction.JOIN:
                self._skip_unreachable_parents(now)
                self._send_to_parent(messages.Join(self.address, self.group.credential))
            case states.MemberAction.LEAVE:
                self._send_to_parent(messages.Leave(self.address))
            case states.MemberAction.RELEASE:
                self._release(now)
            case states.MemberAction.NEXT_PARENT:
                self._switch_parent(self._parent_index + 1, now)

    def _skip_unreachable_parents(self, now: float) -> None:
        parents = self.group.parents
        for rank in range(self._parent_index, self._parent_index + len(parents)):
            if self._context.source_for(parents[rank % len(parents)]):
                if rank != self._parent_index:
                    self._switch_parent(rank, now)
                return

    def _switch_parent(self, rank: int, now: float) -> None:
        """Switches parent. After the root it wraps round, as a nearer router may be back."""
        self._release(now)
        self._parent_index, self._tries = rank % len(self.group.parents), 0

    def _send_to_parent(self, message: messages.Join | messages.Leave) -> None:
        self._tries += 1
        if (parent := self.parent) and (source := self._context.source_for(parent)):
            self._unanswered += 1
            self._context.outbox.append(MrtPacket(source, parent, message))

    def _release(self, now: float) -> None:
        if self.upstream_party:
            self._context.circuits.drop(self.upstream_party, now)
            self.upstream_party = None

    def _leaf_event(
        self, address: IPv4Address, event: LeafEvent, now: float, reason: NakReason | None = None
    ) -> None:
        child = self.children.get(address)
        if child is None or (row := states.LEAF.get((child.state, event))) is None:
            return
        context = self._context
        child.state, actions = row
        context.timers.cancel((self.address, address))
        for action in actions:
            match action:
                case states.LeafAction.WAIT:
                    context.timers.set((self.address, address), now + TRIES * self._retry_s)
                case states.LeafAction.ADD_PARTY:
                    request = messages.PartyRequest(
                        self.address, Purpose.TREE, child.asked, address
                    )
                    child.party = context.circuits.add(request, now)
                case states.LeafAction.DROP_PARTY if child.party:
                    context.circuits.drop(child.party, now)
                case states.LeafAction.ACK:
                    context.outbox.append(MrtPacket(child.asked, address, JoinAck(self.address)))
                case states.LeafAction.NAK if reason:
                    nak = JoinNak(self.address, reason)
                    context.outbox.append(MrtPacket(child.asked, address, nak))
        if child.state is LeafState.ABSENT:
            del self.children[address]

    @property
    def _retry_s(self) -> float:
        return self._context.circuits.channels.retry_s
