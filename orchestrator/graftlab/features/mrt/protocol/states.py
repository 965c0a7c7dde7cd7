"""The rules of §3.2.3.3 as two tables. A pair that has no row changes nothing."""

from enum import Enum, auto


class Member(Enum):
    """A host or a router, as its parent's child in one group."""

    IDLE = auto()
    JOINING = auto()
    JOINED = auto()
    LEAVING = auto()


class Up(Enum):
    """What happens to a member."""

    WANTED = auto()  # it has a leaf, or a program on it has joined
    UNWANTED = auto()
    ACK = auto()
    NAK = auto()
    TIMEOUT = auto()
    SILENCE = auto()  # the parent has answered none of the tries
    DROPPED = auto()  # by the parent, from its circuit
    BROKEN = auto()  # that circuit has failed


class Do(Enum):
    JOIN = auto()
    LEAVE = auto()
    HANG_UP = auto()  # on the parent's circuit
    CLIMB = auto()  # to the next router above


MEMBER = {
    (Member.IDLE, Up.WANTED): (Member.JOINING, (Do.JOIN,)),  # Join (1); (2) is the missing row
    (Member.JOINING, Up.ACK): (Member.JOINED, ()),
    (Member.JOINING, Up.NAK): (Member.IDLE, (Do.HANG_UP,)),
    (Member.JOINING, Up.UNWANTED): (Member.IDLE, (Do.LEAVE, Do.HANG_UP)),
    (Member.JOINED, Up.UNWANTED): (Member.LEAVING, (Do.LEAVE,)),  # Leave (2)
    (Member.JOINED, Up.NAK): (Member.IDLE, (Do.HANG_UP,)),
    (Member.LEAVING, Up.DROPPED): (Member.IDLE, ()),  # a Leave has no other answer
    (Member.LEAVING, Up.WANTED): (Member.JOINING, (Do.JOIN,)),
    # The paper asks for robustness (§2), but has no rules for lost messages or dead routers.
    (Member.JOINING, Up.TIMEOUT): (Member.JOINING, (Do.JOIN,)),
    (Member.JOINING, Up.SILENCE): (Member.JOINING, (Do.CLIMB, Do.JOIN)),
    (Member.JOINED, Up.DROPPED): (Member.JOINING, (Do.JOIN,)),
    (Member.JOINED, Up.BROKEN): (Member.JOINING, (Do.CLIMB, Do.JOIN)),
    (Member.LEAVING, Up.TIMEOUT): (Member.LEAVING, (Do.LEAVE,)),
    (Member.LEAVING, Up.SILENCE): (Member.IDLE, (Do.HANG_UP,)),
    (Member.LEAVING, Up.BROKEN): (Member.IDLE, ()),
}


class Leaf(Enum):
    """A child, as its parent sees it. A router need not know whether it is a host (§3.2.1)."""

    ABSENT = auto()
    HELD = auto()  # until this router has joined
    ADDING = auto()
    ACTIVE = auto()


class Down(Enum):
    """What happens to a leaf."""

    JOIN = auto()
    LEAVE = auto()
    READY = auto()  # this router is the root, or has joined
    REFUSED = auto()  # this router was, or its circuit has no room
    CONNECTED = auto()
    CLEARED = auto()  # from the circuit, by the child or by a failure
    EXPIRED = auto()  # a child that is held has stopped asking


class Tell(Enum):
    WAIT = auto()
    ADD_PARTY = auto()
    DROP_PARTY = auto()
    ACK = auto()
    NAK = auto()


LEAF = {
    (Leaf.ABSENT, Down.JOIN): (Leaf.HELD, (Tell.WAIT,)),  # Join (1) and (2)
    (Leaf.HELD, Down.JOIN): (Leaf.HELD, (Tell.WAIT,)),
    (Leaf.HELD, Down.READY): (Leaf.ADDING, (Tell.ADD_PARTY,)),  # Join (1) and (3)
    (Leaf.HELD, Down.LEAVE): (Leaf.ABSENT, ()),
    (Leaf.HELD, Down.EXPIRED): (Leaf.ABSENT, ()),
    (Leaf.HELD, Down.REFUSED): (Leaf.ABSENT, (Tell.NAK,)),
    (Leaf.ADDING, Down.CONNECTED): (Leaf.ACTIVE, (Tell.ACK,)),
    (Leaf.ADDING, Down.LEAVE): (Leaf.ABSENT, (Tell.DROP_PARTY,)),
    (Leaf.ADDING, Down.CLEARED): (Leaf.ABSENT, ()),
    (Leaf.ADDING, Down.REFUSED): (Leaf.ABSENT, (Tell.NAK, Tell.DROP_PARTY)),
    (Leaf.ACTIVE, Down.JOIN): (Leaf.ACTIVE, (Tell.ACK,)),  # the first Ack was lost
    (Leaf.ACTIVE, Down.LEAVE): (Leaf.ABSENT, (Tell.DROP_PARTY,)),  # Leave (1)
    (Leaf.ACTIVE, Down.CLEARED): (Leaf.ABSENT, ()),
    (Leaf.ACTIVE, Down.REFUSED): (Leaf.ABSENT, (Tell.NAK, Tell.DROP_PARTY)),
}
