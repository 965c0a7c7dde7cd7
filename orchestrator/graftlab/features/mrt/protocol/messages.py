"""What MRT nodes say to each other: the paper's four messages, and what stands in for ATM's."""

from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address


class Code(IntEnum):
    @property
    def word(self) -> str:
        """As tables and counters have it."""
        return self.name.lower().replace("_", "-")


class Reason(Code):
    BAD_CREDENTIAL = 1
    OUT_OF_SCOPE = 2
    UNKNOWN_GROUP = 3
    NO_ROOM = 4


# IGMP-ATM: table 1.


@dataclass(frozen=True)
class Join:
    group: IPv4Address
    credential: bytes = b""


@dataclass(frozen=True)
class JoinAck:
    group: IPv4Address


@dataclass(frozen=True)
class JoinNak:
    group: IPv4Address
    reason: Reason


@dataclass(frozen=True)
class Leave:
    group: IPv4Address


# Call control, after Q.2931 and its point-to-multipoint procedures.


class Verb(Code):
    SETUP = 1
    CONNECT = 2
    ADD_PARTY = 3
    ADD_PARTY_ACK = 4
    DROP_PARTY = 5
    RELEASE = 6


class Purpose(Code):
    TREE = 0  # from a router to its leaves
    SENDER = 1  # from a sender's router to the root


class Cause(Code):
    NORMAL = 0
    REJECTED = 1  # the called node does not want the circuit
    FAILURE = 2  # of a link or a node, or there is no route
    NO_ROOM = 3  # for another label or another branch


@dataclass(frozen=True)
class Invitation:
    """What a SETUP or an ADD PARTY asks of the node at the far end."""

    group: IPv4Address
    purpose: Purpose
    calling: IPv4Address
    called: IPv4Address


@dataclass(frozen=True)
class Signal:
    call: int  # names the circuit on one link. The node upstream chose it
    endpoint: int  # names the party all along the circuit


@dataclass(frozen=True)
class Add(Signal):
    """SETUP for a link's first party, and ADD PARTY for the others."""

    first: bool
    invitation: Invitation
    hops_left: int

    @property
    def verb(self) -> Verb:
        return Verb.SETUP if self.first else Verb.ADD_PARTY


@dataclass(frozen=True)
class Added(Signal):
    """CONNECT in answer to SETUP, and ADD PARTY ACK to ADD PARTY."""

    first: bool
    label: int

    @property
    def verb(self) -> Verb:
        return Verb.CONNECT if self.first else Verb.ADD_PARTY_ACK


@dataclass(frozen=True)
class Drop(Signal):
    """RELEASE for a link's last party, and DROP PARTY for the others. It may go either way."""

    last: bool
    downstream: bool  # the way that it is going
    cause: Cause

    @property
    def verb(self) -> Verb:
        return Verb.RELEASE if self.last else Verb.DROP_PARTY


AnySignal = Add | Added | Drop


# The signalling channel between neighbours, after SSCOP (Q.2110).


class Kind(Code):
    DATA = 0
    POLL = 1
    STAT = 2
    END = 3


@dataclass(frozen=True)
class Frame:
    kind: Kind
    session: int  # the sender's, never 0
    peer_session: int  # the receiver's, or 0 until the sender has heard it
    number: int = 0  # of `signal`
    expected: int = 0  # the number of the first signal that the sender has yet to get
    signal: AnySignal | None = None  # with DATA


Membership = Join | JoinAck | JoinNak | Leave
Message = Membership | Frame


@dataclass(frozen=True)
class Packet:
    source: IPv4Address
    destination: IPv4Address
    message: Message


_NAMES = {Join: "join", JoinAck: "join-ack", JoinNak: "join-nak", Leave: "leave"}


def name_of(message: Message) -> str:
    if isinstance(message, Frame):
        return message.signal.verb.word if message.signal else message.kind.word
    return _NAMES[type(message)]
