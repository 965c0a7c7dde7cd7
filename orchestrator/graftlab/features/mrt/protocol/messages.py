"""MRT's messages: the paper's four, and those that stand in for ATM's signalling."""

from enum import IntEnum
from ipaddress import IPv4Address

from graftlab.frozen import frozen


class NamedCode(IntEnum):
    @property
    def word(self) -> str:
        """The name that tables and counters use."""
        return self.name.lower().replace("_", "-")


class NakReason(NamedCode):
    BAD_CREDENTIAL = 1
    OUT_OF_SCOPE = 2
    UNKNOWN_GROUP = 3
    NO_ROOM = 4


# IGMP-ATM: table 1.


@frozen
class Join:
    group: IPv4Address
    credential: bytes = b""


@frozen
class JoinAck:
    group: IPv4Address


@frozen
class JoinNak:
    group: IPv4Address
    reason: NakReason


@frozen
class Leave:
    group: IPv4Address


# Call control, after Q.2931 and its point-to-multipoint procedures.


class SignalType(NamedCode):
    SETUP = 1
    CONNECT = 2
    ADD_PARTY = 3
    ADD_PARTY_ACK = 4
    DROP_PARTY = 5
    RELEASE = 6


class Purpose(NamedCode):
    TREE = 0  # from a router to its leaves
    SENDER = 1  # from a sender's router to the root


class Cause(NamedCode):
    NORMAL = 0
    REJECTED = 1  # the called node does not want the circuit
    FAILURE = 2  # of a link or a node, or there is no route
    NO_ROOM = 3  # for another label or another branch


@frozen
class PartyRequest:
    """The circuit that a SETUP or an ADD PARTY offers to the called node."""

    group: IPv4Address
    purpose: Purpose
    calling: IPv4Address
    called: IPv4Address


@frozen
class Signal:
    call: int  # the call reference, which the upstream node of this link chose
    endpoint: int  # the endpoint reference, which names the party on every link


@frozen
class AddParty(Signal):
    """SETUP for a link's first party, and ADD PARTY for the others."""

    first: bool
    request: PartyRequest
    hops_left: int

    @property
    def type(self) -> SignalType:
        return SignalType.SETUP if self.first else SignalType.ADD_PARTY


@frozen
class AddPartyAck(Signal):
    """CONNECT in answer to SETUP, and ADD PARTY ACK to ADD PARTY."""

    first: bool
    label: int

    @property
    def type(self) -> SignalType:
        return SignalType.CONNECT if self.first else SignalType.ADD_PARTY_ACK


@frozen
class DropParty(Signal):
    """RELEASE for a link's last party, and DROP PARTY for the others. Either end may send it."""

    last: bool
    downstream: bool  # the direction in which it travels
    cause: Cause

    @property
    def type(self) -> SignalType:
        return SignalType.RELEASE if self.last else SignalType.DROP_PARTY


AnySignal = AddParty | AddPartyAck | DropParty


# The signalling channel between neighbours, after SSCOP (Q.2110).


class FrameType(NamedCode):
    DATA = 0
    POLL = 1
    STAT = 2
    END = 3


@frozen
class ChannelFrame:
    kind: FrameType
    session: int  # the sender's, never 0
    peer_session: int  # the receiver's, or 0 until the sender has heard it
    number: int = 0  # of `signal`
    expected: int = 0  # the number of the first signal that the sender has yet to get
    signal: AnySignal | None = None  # with DATA


Membership = Join | JoinAck | JoinNak | Leave
Message = Membership | ChannelFrame


@frozen
class MrtPacket:
    source: IPv4Address
    destination: IPv4Address
    message: Message


_NAMES = {Join: "join", JoinAck: "join-ack", JoinNak: "join-nak", Leave: "leave"}


def name_of(message: Message) -> str:
    if isinstance(message, ChannelFrame):
        return message.signal.type.word if message.signal else message.kind.word
    return _NAMES[type(message)]
