"""One node's place in one group's tree: a leaf of its parent, with leaves of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address

from graftlab.features.mrt.protocol.channels import TRIES
from graftlab.features.mrt.protocol.circuits import Circuits, News, Notice, Party
from graftlab.features.mrt.protocol.messages import (
    Cause,
    Invitation,
    Join,
    JoinAck,
    JoinNak,
    Leave,
    Packet,
    Purpose,
    Reason,
)
from graftlab.features.mrt.protocol.states import LEAF, MEMBER, Do, Down, Leaf, Member, Tell, Up
from graftlab.runtime.timers import Timers

Timer = tuple[IPv4Address, IPv4Address | None]  # a group, and a leaf or None for the member


@dataclass(frozen=True)
class Group:
    """What a node is told about a group. Without parents, only the root is within its scope."""

    is_root: bool = False
    parents: tuple[IPv4Address, ...] = ()  # nearest first
    credential: bytes = b""  # which it asks of its children, and presents to its parent
    sends_to: IPv4Address | None = None  # the root, if a sender here has a circuit to it

    @property
    def in_scope(self) -> bool:
        return self.is_root or bool(self.parents)


@dataclass(frozen=True)
class Change:
    """A member is in a new state."""

    group: IPv4Address
    state: Member
    parent: IPv4Address | None
    reason: Reason | None = None  # if it was refused


@dataclass(frozen=True)
class Surroundings:
    """What the trees of one node share."""

    circuits: Circuits
    timers: Timers[Timer]
    outbox: list[Packet]
    changes: list[Change]
    source_for: Callable[[IPv4Address], IPv4Address | None]  # None if there is no route


@dataclass
class Child:
    asked: IPv4Address  # the address of ours that it sent its Join to
    state: Leaf = Leaf.ABSENT
    party: Party | None = None


class Tree:
    def __init__(self, address: IPv4Address, group: Group, around: Surroundings) -> None:
        self.address = address
        self.group = group
        self.state = Member.IDLE
        self.local = False  # a program on this host, or a LAN of this gateway, wants the group
        self.refusal: Reason | None = None  # of `local`, which holds until that ends
        self.children: dict[IPv4Address, Child] = {}
        self.feed: Party | None = None  # this node, on its parent's circuit
        self._around = around
        self._rank = 0  # of the parent
        self._tries = 0

    @property
    def parent(self) -> IPv4Address | None:
        return self.group.parents[self._rank] if self.group.parents else None

    @property
    def is_empty(self) -> bool:
        return self.state is Member.IDLE and not self.children and not self.local

    def want(self, local: bool, now: float) -> None:
        self.local = local
        self.refusal = None
        self._around.circuits.revision += 1
        if local and not self.group.in_scope:
            self._refuse(Reason.OUT_OF_SCOPE, now)
        self._settle(now)

    def hear_join(self, child: IPv4Address, asked: IPv4Address, now: float) -> None:
        self.children.setdefault(child, Child(asked))
        self._leaf(child, Down.JOIN, now)
        self._settle(now)

    def hear_leave(self, child: IPv4Address, now: float) -> None:
        self._leaf(child, Down.LEAVE, now)
        self._settle(now)

    def hear_answer(self, source: IPv4Address, answer: JoinAck | JoinNak, now: float) -> None:
        if source != self.parent:
            return
        if isinstance(answer, JoinNak):
            if (self.state, Up.NAK) in MEMBER:
                self._refuse(answer.reason, now)
        elif self.feed:  # without one, the parent has yet to learn that its circuit is broken
            self._member(Up.ACK, now)
        self._settle(now)

    def hear_circuit(self, notice: Notice, now: float) -> None:
        party, called = notice.party, notice.party.invitation.called
        if notice.news is News.OFFERED:
            self._consider(party, now)
        elif party is self.feed:
            self.feed = None
            self._member(Up.BROKEN if notice.cause is Cause.FAILURE else Up.DROPPED, now)
        elif called in self.children and self.children[called].party is party:
            if notice.news is News.CONNECTED:
                self._leaf(called, Down.CONNECTED, now)
            else:
                event = Down.REFUSED if notice.cause is Cause.NO_ROOM else Down.CLEARED
                self._leaf(called, event, now, Reason.NO_ROOM)
        self._settle(now)

    def time_out(self, child: IPv4Address | None, now: float) -> None:
        if child:
            self._leaf(child, Down.EXPIRED, now)
        else:
            self._member(Up.TIMEOUT if self._tries < TRIES else Up.SILENCE, now)
        self._settle(now)

    def dissolve(self, now: float) -> None:
        """Lets go of everything, without waiting for answers."""
        for child in list(self.children):
            self._leaf(child, Down.LEAVE, now)
        self.want(False, now)
        self._member(Up.SILENCE, now)

    def _consider(self, party: Party, now: float) -> None:
        expected = self.state in (Member.JOINING, Member.JOINED)
        if expected and party.invitation.calling == self.parent:
            self._hang_up(now)  # on an older circuit, so that no packet comes twice
            self.feed = party
            self._around.circuits.accept(party, now)
        else:
            self._around.circuits.drop(party, now, Cause.REJECTED)

    def _refuse(self, reason: Reason, now: float) -> None:
        self.refusal = reason if self.local else None
        self._around.changes.append(Change(self.address, Member.IDLE, self.parent, reason))
        self._member(Up.NAK, now)
        for child in list(self.children):
            self._leaf(child, Down.REFUSED, now, reason)

    def _settle(self, now: float) -> None:
        if not self.group.is_root:
            wanted = self.children or (self.local and not self.refusal)
            self._member(Up.WANTED if wanted else Up.UNWANTED, now)
        if self.group.is_root or self.state is Member.JOINED:
            for child in [name for name, each in self.children.items() if each.state is Leaf.HELD]:
                self._leaf(child, Down.READY, now)

    def _member(self, event: Up, now: float) -> None:
        if (row := MEMBER.get((self.state, event))) is None:
            return
        before, (self.state, actions) = self.state, row
        if event is not Up.TIMEOUT:
            self._tries = 0
        if before is Member.IDLE:
            self._rank = 0
        for action in actions:
            self._do(action, now)
        if self.state is not before and event is not Up.NAK:  # `_refuse` tells of that, and why
            self._around.changes.append(Change(self.address, self.state, self.parent))
        waits = self.state in (Member.JOINING, Member.LEAVING)
        self._around.timers.set((self.address, None), now + self._retry_s if waits else None)

    def _do(self, action: Do, now: float) -> None:
        match action:
            case Do.JOIN:
                self._pass_unreachable_parents(now)
                self._ask(Join(self.address, self.group.credential))
            case Do.LEAVE:
                self._ask(Leave(self.address))
            case Do.HANG_UP:
                self._hang_up(now)
            case Do.CLIMB:
                self._turn_to(self._rank + 1, now)

    def _pass_unreachable_parents(self, now: float) -> None:
        parents = self.group.parents
        for rank in range(self._rank, self._rank + len(parents)):
            if self._around.source_for(parents[rank % len(parents)]):
                if rank != self._rank:
                    self._turn_to(rank, now)
                return

    def _turn_to(self, rank: int, now: float) -> None:
        """Past the root it starts again, as a nearer router may have come back."""
        self._hang_up(now)
        self._rank, self._tries = rank % len(self.group.parents), 0

    def _ask(self, message: Join | Leave) -> None:
        self._tries += 1
        if (parent := self.parent) and (source := self._around.source_for(parent)):
            self._around.outbox.append(Packet(source, parent, message))

    def _hang_up(self, now: float) -> None:
        if self.feed:
            self._around.circuits.drop(self.feed, now)
            self.feed = None

    def _leaf(
        self, address: IPv4Address, event: Down, now: float, reason: Reason | None = None
    ) -> None:
        child = self.children.get(address)
        if child is None or (row := LEAF.get((child.state, event))) is None:
            return
        around = self._around
        child.state, actions = row
        around.timers.cancel((self.address, address))
        for action in actions:
            match action:
                case Tell.WAIT:
                    around.timers.set((self.address, address), now + TRIES * self._retry_s)
                case Tell.ADD_PARTY:
                    invitation = Invitation(self.address, Purpose.TREE, child.asked, address)
                    child.party = around.circuits.add(invitation, now)
                case Tell.DROP_PARTY if child.party:
                    around.circuits.drop(child.party, now)
                case Tell.ACK:
                    around.outbox.append(Packet(child.asked, address, JoinAck(self.address)))
                case Tell.NAK if reason:
                    nak = JoinNak(self.address, reason)
                    around.outbox.append(Packet(child.asked, address, nak))
        if child.state is Leaf.ABSENT:
            del self.children[address]

    @property
    def _retry_s(self) -> float:
        return self._around.circuits.channels.retry_s
