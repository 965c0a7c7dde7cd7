"""The class numbers of the RSVP objects that we know."""

from enum import IntEnum


class ClassNum(IntEnum):
    NULL = 0
    SESSION = 1
    RSVP_HOP = 3
    TIME_VALUES = 5
    ERROR_SPEC = 6
    SCOPE = 7
    STYLE = 8
    FLOWSPEC = 9
    FILTER_SPEC = 10
    SENDER_TEMPLATE = 11
    SENDER_TSPEC = 12
    ADSPEC = 13
    POLICY_DATA = 14
    RESV_CONFIRM = 15
    LABEL = 16
    LABEL_REQUEST = 19
    EXPLICIT_ROUTE = 20
    RECORD_ROUTE = 21
    HELLO = 22
    S2L_SUB_LSP = 50
    SECONDARY_EXPLICIT_ROUTE = 200
    SECONDARY_RECORD_ROUTE = 201
    FAST_REROUTE = 205
    SESSION_ATTRIBUTE = 207
