"""LDP's status codes (RFC 5036 §3.9), and the exception that carries one to a Notification."""

from enum import IntEnum

from graftlab.router.protocols.peer import PeerError


class StatusCode(IntEnum):
    SUCCESS = 0x00
    BAD_LDP_IDENTIFIER = 0x01
    BAD_PROTOCOL_VERSION = 0x02
    BAD_PDU_LENGTH = 0x03
    UNKNOWN_MESSAGE_TYPE = 0x04
    BAD_MESSAGE_LENGTH = 0x05
    UNKNOWN_TLV = 0x06
    BAD_TLV_LENGTH = 0x07
    MALFORMED_TLV_VALUE = 0x08
    HOLD_TIMER_EXPIRED = 0x09
    SHUTDOWN = 0x0A
    LOOP_DETECTED = 0x0B
    UNKNOWN_FEC = 0x0C
    NO_ROUTE = 0x0D
    NO_LABEL_RESOURCES = 0x0E
    LABEL_RESOURCES_AVAILABLE = 0x0F
    NO_HELLO = 0x10
    BAD_ADVERTISEMENT_MODE = 0x11
    BAD_MAX_PDU_LENGTH = 0x12
    BAD_LABEL_RANGE = 0x13
    KEEPALIVE_TIMER_EXPIRED = 0x14
    LABEL_REQUEST_ABORTED = 0x15
    MISSING_MESSAGE_PARAMETERS = 0x16
    UNSUPPORTED_ADDRESS_FAMILY = 0x17
    BAD_KEEPALIVE_TIME = 0x18
    INTERNAL_ERROR = 0x19
    TRANSPORT_CONNECTION_MISMATCH = 0x32  # RFC 7552 §6.1.1
    DUAL_STACK_NONCOMPLIANCE = 0x33

    @property
    def fatal(self) -> bool:
        return self not in _ADVISORY


_ADVISORY = {
    StatusCode.SUCCESS,
    StatusCode.UNKNOWN_MESSAGE_TYPE,
    StatusCode.UNKNOWN_TLV,
    StatusCode.LOOP_DETECTED,
    StatusCode.UNKNOWN_FEC,
    StatusCode.NO_ROUTE,
    StatusCode.NO_LABEL_RESOURCES,
    StatusCode.LABEL_RESOURCES_AVAILABLE,
    StatusCode.LABEL_REQUEST_ABORTED,
    StatusCode.MISSING_MESSAGE_PARAMETERS,
    StatusCode.UNSUPPORTED_ADDRESS_FAMILY,
}
_WORDS = {int(code): code.name.lower().replace("_", " ") for code in StatusCode}


def describe(code: int) -> str:
    return _WORDS.get(code, f"status {code:#x}")


class Refusal(PeerError):
    """The peer is sent `code` in a Notification. If the code is fatal, the session ends."""

    def __init__(self, code: StatusCode, detail: str = "") -> None:
        super().__init__(detail or describe(code))
        self.code = code
