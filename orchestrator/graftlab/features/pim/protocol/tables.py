"""The three (S,G) state machines of RFC 7761. An event that has no row changes nothing."""

from collections.abc import Mapping
from enum import Enum, auto


class Downstream(Enum):
    NO_INFO = auto()
    JOIN = auto()
    PRUNE_PENDING = auto()


class Upstream(Enum):
    NOT_JOINED = auto()
    JOINED = auto()


class Role(Enum):
    """The state of an Assert."""

    NO_INFO = auto()
    WINNER = auto()
    LOSER = auto()


class Event(Enum):
    RECEIVE_JOIN = auto()
    RECEIVE_PRUNE = auto()
    PRUNE_PENDING_EXPIRES = auto()
    EXPIRY_EXPIRES = auto()
    NO_NEIGHBOUR_LEFT = auto()
    ONLY_NEIGHBOUR_RESTARTS = auto()

    JOIN_DESIRED = auto()
    JOIN_NOT_DESIRED = auto()
    JOIN_TIMER_EXPIRES = auto()
    SEE_JOIN = auto()
    SEE_PRUNE = auto()
    RPF_CHANGES = auto()
    RPF_CHANGES_BY_ASSERT = auto()
    RPF_RESTARTS = auto()

    DATA_ARRIVES = auto()
    INFERIOR_ASSERT = auto()  # worse than our own metric
    ACCEPTABLE_ASSERT = auto()  # better than our own metric
    PREFERRED_ASSERT = auto()  # better than the winner's
    WINNER_ACCEPTABLE = auto()
    WINNER_INFERIOR = auto()  # or its AssertCancel
    WINNER_LOST = auto()  # it has restarted or timed out
    ASSERT_TIMER_EXPIRES = auto()
    CANNOT_ASSERT = auto()
    TRACKING_NOT_DESIRED = auto()
    OWN_METRIC_BETTER = auto()
    STOPS_BEING_RPF_INTERFACE = auto()


class Action(Enum):
    RAISE_EXPIRY = auto()  # to the message's holdtime
    LOWER_EXPIRY = auto()
    START_PRUNE_PENDING = auto()
    STOP_PRUNE_PENDING = auto()
    SEND_PRUNE_ECHO = auto()

    SEND_JOIN = auto()  # and set the Join Timer to t_periodic
    SEND_PRUNE = auto()  # to the old RPF', and stop the Join Timer
    SUPPRESS = auto()  # raise the Join Timer to t_joinsuppress
    OVERRIDE = auto()  # lower the Join Timer to t_override

    SEND_ASSERT = auto()  # A1 and A3
    STORE_WINNER = auto()  # A2 and A6
    SEND_CANCEL = auto()  # A4. Any move to NO_INFO deletes the state, as A4 and A5 do


_D, _U, _R, _E, _A = Downstream, Upstream, Role, Event, Action

DOWNSTREAM: Mapping[tuple[Downstream, Event], tuple[Downstream, tuple[Action, ...]]] = {  # §4.5.2
    (_D.NO_INFO, _E.RECEIVE_JOIN): (_D.JOIN, (_A.RAISE_EXPIRY,)),
    (_D.JOIN, _E.RECEIVE_JOIN): (_D.JOIN, (_A.RAISE_EXPIRY,)),
    (_D.JOIN, _E.RECEIVE_PRUNE): (_D.PRUNE_PENDING, (_A.START_PRUNE_PENDING,)),
    (_D.JOIN, _E.EXPIRY_EXPIRES): (_D.NO_INFO, ()),
    (_D.PRUNE_PENDING, _E.RECEIVE_JOIN): (_D.JOIN, (_A.STOP_PRUNE_PENDING, _A.RAISE_EXPIRY)),
    (_D.PRUNE_PENDING, _E.PRUNE_PENDING_EXPIRES): (_D.NO_INFO, (_A.SEND_PRUNE_ECHO,)),
    (_D.PRUNE_PENDING, _E.EXPIRY_EXPIRES): (_D.NO_INFO, ()),
    # These rows are ours. The RFC would keep the Join of a router that has gone, or that has
    # forgotten it, until its holdtime ends.
    (_D.JOIN, _E.NO_NEIGHBOUR_LEFT): (_D.NO_INFO, ()),
    (_D.PRUNE_PENDING, _E.NO_NEIGHBOUR_LEFT): (_D.NO_INFO, ()),
    (_D.JOIN, _E.ONLY_NEIGHBOUR_RESTARTS): (_D.JOIN, (_A.LOWER_EXPIRY,)),
}

UPSTREAM: Mapping[tuple[Upstream, Event], tuple[Upstream, tuple[Action, ...]]] = {  # §4.5.5
    (_U.NOT_JOINED, _E.JOIN_DESIRED): (_U.JOINED, (_A.SEND_JOIN,)),
    (_U.JOINED, _E.JOIN_NOT_DESIRED): (_U.NOT_JOINED, (_A.SEND_PRUNE,)),
    (_U.JOINED, _E.JOIN_TIMER_EXPIRES): (_U.JOINED, (_A.SEND_JOIN,)),
    (_U.JOINED, _E.SEE_JOIN): (_U.JOINED, (_A.SUPPRESS,)),
    (_U.JOINED, _E.SEE_PRUNE): (_U.JOINED, (_A.OVERRIDE,)),
    (_U.JOINED, _E.RPF_CHANGES): (_U.JOINED, (_A.SEND_PRUNE, _A.SEND_JOIN)),
    (_U.JOINED, _E.RPF_RESTARTS): (_U.JOINED, (_A.OVERRIDE,)),
    (_U.JOINED, _E.RPF_CHANGES_BY_ASSERT): (_U.JOINED, (_A.OVERRIDE,)),
}

ASSERT: Mapping[tuple[Role, Event], tuple[Role, tuple[Action, ...]]] = {  # §4.6.1
    (_R.NO_INFO, _E.INFERIOR_ASSERT): (_R.WINNER, (_A.SEND_ASSERT,)),
    (_R.NO_INFO, _E.DATA_ARRIVES): (_R.WINNER, (_A.SEND_ASSERT,)),
    (_R.NO_INFO, _E.ACCEPTABLE_ASSERT): (_R.LOSER, (_A.STORE_WINNER,)),
    (_R.WINNER, _E.ASSERT_TIMER_EXPIRES): (_R.WINNER, (_A.SEND_ASSERT,)),
    (_R.WINNER, _E.INFERIOR_ASSERT): (_R.WINNER, (_A.SEND_ASSERT,)),
    (_R.WINNER, _E.DATA_ARRIVES): (_R.WINNER, (_A.SEND_ASSERT,)),  # §4.8.2
    (_R.WINNER, _E.PREFERRED_ASSERT): (_R.LOSER, (_A.STORE_WINNER,)),
    (_R.WINNER, _E.CANNOT_ASSERT): (_R.NO_INFO, (_A.SEND_CANCEL,)),
    (_R.LOSER, _E.PREFERRED_ASSERT): (_R.LOSER, (_A.STORE_WINNER,)),
    (_R.LOSER, _E.WINNER_ACCEPTABLE): (_R.LOSER, (_A.STORE_WINNER,)),
    (_R.LOSER, _E.WINNER_INFERIOR): (_R.NO_INFO, ()),
    (_R.LOSER, _E.ASSERT_TIMER_EXPIRES): (_R.NO_INFO, ()),
    (_R.LOSER, _E.WINNER_LOST): (_R.NO_INFO, ()),
    (_R.LOSER, _E.TRACKING_NOT_DESIRED): (_R.NO_INFO, ()),
    (_R.LOSER, _E.OWN_METRIC_BETTER): (_R.NO_INFO, ()),
    (_R.LOSER, _E.STOPS_BEING_RPF_INTERFACE): (_R.NO_INFO, ()),
    (_R.LOSER, _E.RECEIVE_JOIN): (_R.NO_INFO, ()),
}
