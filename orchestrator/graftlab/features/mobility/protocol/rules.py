"""The rules of section 3.4 as two tables: an IS's state changes for an ES, and its forwarding."""

from enum import Enum, StrEnum, auto
from typing import NamedTuple


class EsState(StrEnum):
    NORMAL = "normal"
    DEFAULT = "default"
    CURRENT = "current"
    DEFAULT_AND_CURRENT = "default-and-current"


# Rule 1.7: in these states, and no others, the IS has the ES in its LSP.
REPORTING = frozenset({EsState.DEFAULT, EsState.DEFAULT_AND_CURRENT})
ADJACENT = frozenset({EsState.CURRENT, EsState.DEFAULT_AND_CURRENT})


class EsEvent(Enum):
    ARRIVED = auto()  # the ES is adjacent, and another IS with DFP reports it
    ARRIVED_UNREPORTED = auto()  # nobody does, or only an IS without DFP (section 3.3, item 6)
    DEPARTED = auto()
    NOTIFIED = auto()
    ACKNOWLEDGED = auto()
    TIMER_EXPIRED = auto()
    RETRIES_SPENT = auto()
    REPORTED_ELSEWHERE = auto()  # another IS's LSP has the ES
    DEFAULT_CHANGED = auto()
    DEFAULT_LOST = auto()
    RETURNED = auto()  # a forwarding PDU has come from the IS that is held to be current
    RESIGNED = auto()  # the IS gives the ES up, for its own reasons


class EsAction(Enum):
    NOTIFY = auto()  # and start the retransmission timer
    ACKNOWLEDGE = auto()
    STORE = auto()  # the notification's ES information
    FORGET = auto()
    HOLD = auto()  # start the holding timer, which stands for the ESH timer
    STOP_TIMER = auto()


class Transition(NamedTuple):
    rule: str
    state: EsState
    steps: tuple[EsAction, ...] = ()


_S, _E, _A = EsState, EsEvent, EsAction
_BOTH = EsState.DEFAULT_AND_CURRENT

# An event with no row changes nothing. Any change of state also stops the timer, and deletes the ES
# information (rules 1.8 and 2.1).
#
# The paper's IS notices a departure when the ESH timer runs out, so a packet cannot be returned to
# the default IS before the next notification has had that long to arrive. Ours notices at once, by
# the carrier, so the default IS does that waiting: rules 1.5 and 3.2 end in TIMER_EXPIRED.
TRANSITIONS = {
    (_S.DEFAULT, _E.NOTIFIED): Transition(
        "1.1", _S.DEFAULT, (_A.ACKNOWLEDGE, _A.STORE, _A.STOP_TIMER)
    ),
    (_S.DEFAULT, _E.REPORTED_ELSEWHERE): Transition("1.3, 3.3", _S.NORMAL),
    (_S.DEFAULT, _E.RESIGNED): Transition("1.4", _S.NORMAL),
    (_S.DEFAULT, _E.RETURNED): Transition("1.5", _S.DEFAULT, (_A.FORGET, _A.HOLD)),
    (_S.DEFAULT, _E.TIMER_EXPIRED): Transition("1.5, 3.2", _S.NORMAL),
    (_S.DEFAULT, _E.ARRIVED): Transition("1.6", _BOTH),
    (_S.DEFAULT, _E.ARRIVED_UNREPORTED): Transition("1.6", _BOTH),
    (_S.CURRENT, _E.ACKNOWLEDGED): Transition("2.2", _S.CURRENT, (_A.STOP_TIMER,)),
    (_S.CURRENT, _E.TIMER_EXPIRED): Transition("2.2", _S.CURRENT, (_A.NOTIFY,)),
    (_S.CURRENT, _E.DEFAULT_CHANGED): Transition("2.2", _S.CURRENT, (_A.NOTIFY,)),
    (_S.CURRENT, _E.RETRIES_SPENT): Transition("2.3", _BOTH),
    (_S.CURRENT, _E.DEFAULT_LOST): Transition("2.4", _BOTH),
    (_S.CURRENT, _E.DEPARTED): Transition("2.5", _S.NORMAL),
    (_S.CURRENT, _E.RESIGNED): Transition("2.5", _S.NORMAL),
    (_BOTH, _E.DEPARTED): Transition("3.1", _S.DEFAULT, (_A.HOLD,)),
    (_BOTH, _E.NOTIFIED): Transition("3.1", _BOTH, (_A.ACKNOWLEDGE,)),  # stale: the ES is here
    (_BOTH, _E.RESIGNED): Transition("3.3", _S.NORMAL),
    (_S.NORMAL, _E.ARRIVED_UNREPORTED): Transition("4.1", _BOTH),
    (_S.NORMAL, _E.ARRIVED): Transition("4.2", _S.CURRENT, (_A.NOTIFY,)),
    (_S.NORMAL, _E.RESIGNED): Transition("4.6", _S.NORMAL, (_A.FORGET,)),
    (_S.NORMAL, _E.DEFAULT_LOST): Transition("4.7", _S.NORMAL, (_A.FORGET,)),
}


class Arrival(Enum):
    """How data for the ES reaches the IS."""

    NPDU = auto()
    FOR_US = auto()  # in a forwarding PDU
    FOR_ANOTHER = auto()


class Handling(Enum):
    DELIVER = auto()
    INTERCEPT = auto()  # deliver if interception is on, and otherwise pass
    TO_CURRENT = auto()  # or discard, without ES information
    TO_CACHED = auto()  # or pass, without ES information
    TO_DEFAULT = auto()
    PASS = auto()


FORWARDING = {
    (_S.DEFAULT, Arrival.NPDU): Handling.TO_CURRENT,  # 1.2
    (_S.DEFAULT, Arrival.FOR_US): Handling.TO_CURRENT,  # 1.2, after 1.5
    (_S.DEFAULT, Arrival.FOR_ANOTHER): Handling.PASS,  # figure 7 has no other rewriting
    (_S.CURRENT, Arrival.NPDU): Handling.INTERCEPT,  # 2.7
    (_S.CURRENT, Arrival.FOR_US): Handling.DELIVER,  # 2.6
    (_S.CURRENT, Arrival.FOR_ANOTHER): Handling.INTERCEPT,  # 2.7
    (_BOTH, Arrival.NPDU): Handling.DELIVER,  # as any IS does
    (_BOTH, Arrival.FOR_US): Handling.DELIVER,  # 2.6
    (_BOTH, Arrival.FOR_ANOTHER): Handling.INTERCEPT,  # 2.7
    (_S.NORMAL, Arrival.NPDU): Handling.TO_CACHED,  # 4.4
    (_S.NORMAL, Arrival.FOR_US): Handling.TO_DEFAULT,  # 4.3
    (_S.NORMAL, Arrival.FOR_ANOTHER): Handling.PASS,  # 4.5
}
