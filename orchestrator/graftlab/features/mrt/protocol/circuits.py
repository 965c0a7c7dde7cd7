"""Point-to-multipoint label-switched circuits, which stand in for ATM's.

Each node does what an ATM switch would. A party is added hop by hop along IP's route to it, and
shares each link with the parties that already use it, so a circuit branches where routes diverge.
Call, party, endpoint and cause are Q.2931's terms.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from ipaddress import IPv4Address
from random import Random
from typing import TypeVar

from graftlab.features.mrt.protocol import messages
from graftlab.features.mrt.protocol.channels import Channels
from graftlab.features.mrt.protocol.messages import Cause, DropParty
from graftlab.frozen import frozen
from graftlab.router.protocols.labels import IMPLICIT_NULL, LabelSpace
from graftlab.router.protocols.node import Neighbour

_MAX_HOPS = 255

_Outer = TypeVar("_Outer")
_Inner = TypeVar("_Inner")
_Value = TypeVar("_Value")


@dataclass(eq=False)
class Call:
    """A circuit at one node. It has one upstream neighbour, unless it starts here."""

    group: IPv4Address
    purpose: messages.Purpose
    upstream: Neighbour | None = None
    reference: int = 0  # the call reference that the upstream node chose
    label: int | None = None
    parties: dict[int, "Party"] = field(default_factory=dict)  # by endpoint
    branches: dict[Neighbour, "CallBranch"] = field(default_factory=dict)


@dataclass(eq=False)
class CallBranch:
    call: Call
    neighbour: Neighbour
    reference: int
    label: int | None = None  # once a party beyond it has answered
    parties: dict[int, "Party"] = field(default_factory=dict)


@dataclass(eq=False)
class Party:
    call: Call
    endpoint: int
    request: messages.PartyRequest
    first: bool  # it came by SETUP
    branch: CallBranch | None = None  # None if this node is the party
    connected: bool = False

    @property
    def exists(self) -> bool:
        return self.call.parties.get(self.endpoint) is self


class IndicationType(Enum):
    OFFERED = auto()  # this node is called: `accept` or `drop` the party
    CONNECTED = auto()  # a party that this node added has answered
    CLEARED = auto()  # a party that starts or ends here has gone, and not by `drop`


@frozen
class Indication:
    type: IndicationType
    party: Party
    cause: Cause = Cause.NORMAL


class Circuits:
    def __init__(
        self,
        owns: Callable[[IPv4Address], bool],
        towards: Callable[[IPv4Address], Neighbour | None],
        labels: LabelSpace | None,
        rng: Random,
        outbox: list[messages.MrtPacket],
    ) -> None:
        """A host has no `labels`, so it asks to be sent plain IP."""
        self.channels = Channels(
            rng, outbox, on_signal=self._receive, on_failure=self._lose, in_use=self._uses
        )
        self.indications: deque[Indication] = deque()
        self.max_branches = 0  # over all of a group's circuits, as one packet may take them all
        self.revision = 0  # changes whenever forwarding may have
        self._owns, self._towards, self._labels = owns, towards, labels
        self._number = rng.getrandbits(32)
        self._calls: dict[IPv4Address, dict[Call, None]] = {}  # by group
        self._own: dict[tuple[IPv4Address, messages.Purpose], Call] = {}
        self._incoming: dict[Neighbour, dict[int, Call]] = {}  # by reference
        self._outgoing: dict[Neighbour, dict[int, CallBranch]] = {}

    def calls(self) -> Iterator[Call]:
        return (call for calls in self._calls.values() for call in calls)

    def own(self, group: IPv4Address, purpose: messages.Purpose) -> Call | None:
        """Returns the group's circuit that starts at this node, if there is one."""
        return self._own.get((group, purpose))

    def add(self, request: messages.PartyRequest, now: float) -> Party:
        """Adds a party to this node's circuit, setting that up if needed. An indication follows."""
        key = request.group, request.purpose
        if key not in self._own:
            self._own[key] = self._register(Call(*key))
        call = self._own[key]
        party = Party(call, self._next_number(), request, first=not call.parties)
        call.parties[party.endpoint] = party
        self._extend(party, _MAX_HOPS, now)
        return party

    def drop(self, party: Party, now: float, cause: Cause = Cause.NORMAL) -> None:
        """Drops a party that starts or ends here, unless it has already gone."""
        if party.exists:
            self._clear(party, cause, now, up=party.branch is None, down=party.branch is not None)

    def _receive(self, neighbour: Neighbour, signal: messages.AnySignal, now: float) -> None:
        """Handles a signal. One for an unknown party has crossed our own drop, and is ignored."""
        if isinstance(signal, messages.AddParty):
            self._receive_add(neighbour, signal, now)
            return
        from_above = isinstance(signal, DropParty) and signal.downstream
        holder = (self._incoming if from_above else self._outgoing).get(neighbour, {})
        if signal.call not in holder:
            return
        if (party := holder[signal.call].parties.get(signal.endpoint)) is None:
            return
        if isinstance(signal, DropParty):
            self._clear(party, signal.cause, now, up=not from_above, down=from_above)
        elif party.branch and not party.connected:
            party.branch.label = signal.label
            self.accept(party, now)

    def _receive_add(self, neighbour: Neighbour, add: messages.AddParty, now: float) -> None:
        request = add.request
        call = self._incoming.get(neighbour, {}).get(add.call)
        if call is None and add.first:
            label = IMPLICIT_NULL if self._labels is None else self._labels.allocate()
            if label is not None:
                call = Call(request.group, request.purpose, neighbour, add.call, label)
                self._register(call)
                self._incoming.setdefault(neighbour, {})[add.call] = call
        if call is None or (call.group, call.purpose) != (request.group, request.purpose):
            cause = Cause.NO_ROOM if call is None and add.first else Cause.REJECTED
            drop = DropParty(add.call, add.endpoint, True, False, cause)
            self.channels.send(neighbour, drop, now)
        elif add.endpoint not in call.parties:
            party = call.parties[add.endpoint] = Party(call, add.endpoint, request, add.first)
            if self._owns(request.called):
                self.indications.append(Indication(IndicationType.OFFERED, party))
            else:
                goes_on = self._labels is not None and not self._has_looped(party)
                self._extend(party, add.hops_left if goes_on else 0, now)

    def _has_looped(self, party: Party) -> bool:
        """Whether the party has passed this node before, as it may while IP's routes change."""
        alike = (call.parties.get(party.endpoint) for call in self._calls[party.call.group])
        return any(each and each is not party and each.request == party.request for each in alike)

    def _extend(self, party: Party, hops_left: int, now: float) -> None:
        call = party.call
        neighbour = self._towards(party.request.called) if hops_left else None
        if neighbour is None or neighbour == call.upstream:
            self._clear(party, Cause.FAILURE, now, up=True, down=False)
            return
        if first := neighbour not in call.branches:
            alike = (each for each in self._calls[call.group] if each.purpose is call.purpose)
            if sum(len(each.branches) for each in alike) >= self.max_branches:
                self._clear(party, Cause.NO_ROOM, now, up=True, down=False)
                return
            branch = call.branches[neighbour] = CallBranch(call, neighbour, self._next_number())
            self._outgoing.setdefault(neighbour, {})[branch.reference] = branch
        party.branch = branch = call.branches[neighbour]
        branch.parties[party.endpoint] = party
        add = messages.AddParty(
            branch.reference, party.endpoint, first, party.request, hops_left - 1
        )
        self.channels.send(neighbour, add, now)

    def accept(self, party: Party, now: float) -> None:
        """Connects a party, and tells the upstream node or, at the start, our user."""
        call = party.call
        party.connected = True
        self.revision += 1
        if call.upstream and call.label is not None:
            added = messages.AddPartyAck(call.reference, party.endpoint, party.first, call.label)
            self.channels.send(call.upstream, added, now)
        else:
            self.indications.append(Indication(IndicationType.CONNECTED, party))

    def _clear(self, party: Party, cause: Cause, now: float, *, up: bool, down: bool) -> None:
        """Removes a party, and tells the side that does not know: the next node, or our user."""
        call, branch = party.call, party.branch
        self.revision += 1
        del call.parties[party.endpoint]
        if branch:
            del branch.parties[party.endpoint]
            if not branch.parties:
                del call.branches[branch.neighbour]
                _forget(self._outgoing, branch.neighbour, branch.reference)
        if not call.parties:
            self._release(call)
        if down and branch:
            drop = DropParty(branch.reference, party.endpoint, not branch.parties, True, cause)
            self.channels.send(branch.neighbour, drop, now)
        elif up and call.upstream:
            drop = DropParty(call.reference, party.endpoint, not call.parties, False, cause)
            self.channels.send(call.upstream, drop, now)
        else:
            self.indications.append(Indication(IndicationType.CLEARED, party, cause))

    def _lose(self, neighbour: Neighbour, now: float) -> None:
        for call in list(self._incoming.get(neighbour, {}).values()):
            for party in list(call.parties.values()):
                self._clear(party, Cause.FAILURE, now, up=False, down=True)
        for branch in list(self._outgoing.get(neighbour, {}).values()):
            for party in list(branch.parties.values()):
                self._clear(party, Cause.FAILURE, now, up=True, down=False)

    def _uses(self, neighbour: Neighbour) -> bool:
        return neighbour in self._incoming or neighbour in self._outgoing

    def _register(self, call: Call) -> Call:
        self._calls.setdefault(call.group, {})[call] = None
        return call

    def _release(self, call: Call) -> None:
        _forget(self._calls, call.group, call)
        if call.upstream is None:
            del self._own[call.group, call.purpose]
            return
        _forget(self._incoming, call.upstream, call.reference)
        if self._labels is not None and call.label is not None:
            self._labels.release(call.label)

    def _next_number(self) -> int:
        self._number = (self._number + 1) % (1 << 32)
        return self._number


def _forget(index: dict[_Outer, dict[_Inner, _Value]], outer: _Outer, inner: _Inner) -> None:
    del index[outer][inner]
    if not index[outer]:
        del index[outer]
