"""RSVP's error codes (RFC 2205 appendix B, RFC 3209 §4.5), and what they mean in words."""

from enum import IntEnum


class ErrorCode(IntEnum):
    ADMISSION = 1
    NO_PATH = 3
    NO_SENDER = 4
    UNKNOWN_STYLE = 6
    UNKNOWN_CLASS = 13
    UNKNOWN_C_TYPE = 14
    TRAFFIC_CONTROL = 21
    ROUTING_PROBLEM = 24
    NOTIFY = 25


NO_BANDWIDTH = 2  # a value of ADMISSION
LOCALLY_REPAIRED = 3  # a value of NOTIFY


class RoutingProblem(IntEnum):
    """The error values of the code Routing Problem."""

    BAD_EXPLICIT_ROUTE = 1
    BAD_STRICT_NODE = 2
    BAD_LOOSE_NODE = 3
    BAD_INITIAL_SUBOBJECT = 4
    NO_ROUTE = 5
    UNACCEPTABLE_LABEL = 6
    LOOP = 7
    NON_RSVP_ROUTER = 8
    LABEL_ALLOCATION = 9
    UNSUPPORTED_L3PID = 10
    UNABLE_TO_BRANCH = 23  # RFC 4875 §20.3
    RE_MERGE = 25


class Refusal(Exception):
    """A well-formed request that cannot be met. Its sender is owed a PathErr or a ResvErr."""

    def __init__(self, code: int, value: int = 0) -> None:
        super().__init__(describe(code, value))
        self.code = code
        self.value = value

    @classmethod
    def routing(cls, problem: RoutingProblem) -> "Refusal":
        return cls(ErrorCode.ROUTING_PROBLEM, problem)


_P = RoutingProblem
_ROUTING_WORDS: dict[int, str] = {
    _P.BAD_EXPLICIT_ROUTE: "the explicit route is empty or has a hop of an unknown kind",
    _P.BAD_STRICT_NODE: "bad strict node: the explicit route's next hop is not a neighbour",
    _P.BAD_LOOSE_NODE: "bad loose node: there is no route to the explicit route's next hop",
    _P.BAD_INITIAL_SUBOBJECT: "bad initial subobject: the explicit route skips a router",
    _P.NO_ROUTE: "there is no route to the destination",
    _P.UNACCEPTABLE_LABEL: "the next hop gave an unacceptable label",
    _P.LOOP: "the route has a loop",
    _P.NON_RSVP_ROUTER: "a node on the route does not speak RSVP",
    _P.LABEL_ALLOCATION: "no label is free",
    _P.UNSUPPORTED_L3PID: "the LSP's payload is not IP or MPLS",
    _P.UNABLE_TO_BRANCH: "the tree cannot take another branch there",
    _P.RE_MERGE: "two branches of the tree would merge again",
}
_WORDS: dict[int, str] = {
    ErrorCode.ADMISSION: "admission control failed",
    2: "policy control failed",
    ErrorCode.NO_PATH: "there is no path state for the session",
    ErrorCode.NO_SENDER: "there is no path state for the sender",
    5: "reservation styles conflict",
    ErrorCode.UNKNOWN_STYLE: "the reservation style is unknown",
    12: "the service was preempted",
    ErrorCode.TRAFFIC_CONTROL: "traffic control refused the request",
    22: "traffic control failed",
    23: "RSVP failed",
    ErrorCode.ROUTING_PROBLEM: "there is a routing problem",
    ErrorCode.NOTIFY: "a notification was sent",
}


def describe(code: int, value: int) -> str:
    if code == ErrorCode.ROUTING_PROBLEM and value in _ROUTING_WORDS:
        return _ROUTING_WORDS[value]
    if (code, value) == (ErrorCode.ADMISSION, NO_BANDWIDTH):
        return "there is not enough bandwidth left to book"
    if code == ErrorCode.UNKNOWN_CLASS:
        return f"object class {value >> 8} is unknown"
    if code == ErrorCode.UNKNOWN_C_TYPE:
        return f"C-Type {value & 0xFF} of object class {value >> 8} is unknown"
    return f"{_WORDS.get(code, 'there is an error')} (code {code}, value {value})"
