"""The rules of §3.2.3.3 as two state tables. An event that has no row changes nothing."""

from enum import Enum, auto


class MemberState(Enum):
    """The state of a host or a router as its parent's child, in one group."""

    IDLE = auto()
    JOINING = auto()
    JOINED = auto()
    LEAVING = auto()


class MemberEvent(Enum):
    WANTED = auto()  # it has a leaf, or a program on it has joined
    UNWANTED = auto()
    ACK = auto()
    NAK = auto()
    TIMEOUT = auto()
    NO_ANSWER = auto()  # the parent has answered none of the tries
    DROPPED = auto()  # by the parent, from its circuit
    BROKEN = auto()  # that circuit has failed


class MemberAction(Enum):
    JOIN = auto()
    LEAVE = auto()
    RELEASE = auto()  # leave the parent's circuit
    NEXT_PARENT = auto()  # turn to the next router above


_S, _E, _A = MemberState, MemberEvent, MemberAction
MEMBER = {
    (_S.IDLE, _E.WANTED): (_S.JOINING, (_A.JOIN,)),  # Join (1); (2) is the missing row
    (_S.JOINING, _E.ACK): (_S.JOINED, ()),
    (_S.JOINING, _E.NAK): (_S.IDLE, (_A.RELEASE,)),
    (_S.JOINING, _E.UNWANTED): (_S.IDLE, (_A.LEAVE, _A.RELEASE)),
    (_S.JOINED, _E.UNWANTED): (_S.LEAVING, (_A.LEAVE,)),  # Leave (2)
    (_S.JOINED, _E.NAK): (_S.IDLE, (_A.RELEASE,)),
    (_S.LEAVING, _E.DROPPED): (_S.IDLE, ()),  # a Leave has no other answer
    (_S.LEAVING, _E.WANTED): (_S.JOINING, (_A.JOIN,)),
    # The paper asks for robustness (§2), but has no rules for lost messages or dead routers.
    (_S.JOINING, _E.TIMEOUT): (_S.JOINING, (_A.JOIN,)),
    (_S.JOINING, _E.NO_ANSWER): (_S.JOINING, (_A.NEXT_PARENT, _A.JOIN)),
    (_S.JOINED, _E.DROPPED): (_S.JOINING, (_A.JOIN,)),
    (_S.JOINED, _E.BROKEN): (_S.JOINING, (_A.NEXT_PARENT, _A.JOIN)),
    (_S.LEAVING, _E.TIMEOUT): (_S.LEAVING, (_A.LEAVE,)),
    (_S.LEAVING, _E.NO_ANSWER): (_S.IDLE, (_A.RELEASE,)),
    (_S.LEAVING, _E.BROKEN): (_S.IDLE, ()),
}


class LeafState(Enum):
    """A child's state at its parent, which need not know whether it is a host (§3.2.1)."""

    ABSENT = auto()
    HELD = auto()  # until this router has joined
    ADDING = auto()
    ACTIVE = auto()


class LeafEvent(Enum):
    JOIN = auto()
    LEAVE = auto()
    READY = auto()  # this router is the root, or has joined
    REFUSED = auto()  # this router was refused, or its circuit has no room
    CONNECTED = auto()
    CLEARED = auto()  # from the circuit, by the child or by a failure
    EXPIRED = auto()  # a child that is held has stopped asking


class LeafAction(Enum):
    WAIT = auto()
    ADD_PARTY = auto()
    DROP_PARTY = auto()
    ACK = auto()
    NAK = auto()


_LS, _LE, _LA = LeafState, LeafEvent, LeafAction
LEAF = {
    (_LS.ABSENT, _LE.JOIN): (_LS.HELD, (_LA.WAIT,)),  # Join (1) and (2)
    (_LS.HELD, _LE.JOIN): (_LS.HELD, (_LA.WAIT,)),
    (_LS.HELD, _LE.READY): (_LS.ADDING, (_LA.ADD_PARTY,)),  # Join (1) and (3)
    (_LS.HELD, _LE.LEAVE): (_LS.ABSENT, ()),
    (_LS.HELD, _LE.EXPIRED): (_LS.ABSENT, ()),
    (_LS.HELD, _LE.REFUSED): (_LS.ABSENT, (_LA.NAK,)),
    (_LS.ADDING, _LE.CONNECTED): (_LS.ACTIVE, (_LA.ACK,)),
    (_LS.ADDING, _LE.LEAVE): (_LS.ABSENT, (_LA.DROP_PARTY,)),
    (_LS.ADDING, _LE.CLEARED): (_LS.ABSENT, ()),
    (_LS.ADDING, _LE.REFUSED): (_LS.ABSENT, (_LA.NAK, _LA.DROP_PARTY)),
    (_LS.ACTIVE, _LE.JOIN): (_LS.ACTIVE, (_LA.ACK,)),  # the first Ack was lost
    (_LS.ACTIVE, _LE.LEAVE): (_LS.ABSENT, (_LA.DROP_PARTY,)),  # Leave (1)
    (_LS.ACTIVE, _LE.CLEARED): (_LS.ABSENT, ()),
    (_LS.ACTIVE, _LE.REFUSED): (_LS.ABSENT, (_LA.NAK, _LA.DROP_PARTY)),
}
