"""Decides how long an LSR waits before it tries a session with a peer again (RFC 5036 §2.5.3)."""

from dataclasses import dataclass

from graftlab.router.protocols.ldp.refusals import StatusCode

# The first wait and the longest. The RFC sets those after a rejected Initialization.
AFTER_FAILURE_S, AFTER_REJECTION_S = (0.05, 1.0), (15.0, 120.0)
QUICK_TRIES = 8  # for an error that may pass, such as a connection that overtook its Hello
STABLE_S = 15.0  # a session that lasted this long shows that the errors before it have passed
_LASTING = {
    StatusCode.BAD_PROTOCOL_VERSION,
    StatusCode.BAD_ADVERTISEMENT_MODE,
    StatusCode.BAD_MAX_PDU_LENGTH,
    StatusCode.BAD_LABEL_RANGE,
    StatusCode.BAD_KEEPALIVE_TIME,
    StatusCode.DUAL_STACK_NONCOMPLIANCE,
}
_NO_ERROR = {
    None,  # the connection ended
    StatusCode.SHUTDOWN,
    StatusCode.HOLD_TIMER_EXPIRED,
    StatusCode.KEEPALIVE_TIMER_EXPIRED,
}


@dataclass
class Backoff:
    failures: int = 0  # since a session was last operational
    errors: int = 0  # rejected Initializations and fatal errors, since one was last stable
    opened: float | None = None  # when the present session became operational

    def wait_s(self, code: int | None, was_opening: bool, now: float) -> float:
        """Counts the end of a session, which `was_opening` if it had sent its Initialization."""
        if self.opened is not None:
            self.failures = 0
            self.errors = self.errors if now - self.opened < STABLE_S else 0
            self.opened = None
        self.failures += 1
        if code in _LASTING:
            self.errors = max(self.errors, QUICK_TRIES)
        if was_opening or code not in _NO_ERROR:
            self.errors += 1
            if self.errors > QUICK_TRIES:
                return _doubled(AFTER_REJECTION_S, self.errors - QUICK_TRIES)
            return _doubled(AFTER_FAILURE_S, max(self.failures, self.errors))
        return _doubled(AFTER_FAILURE_S, self.failures)


def _doubled(limits: tuple[float, float], count: int) -> float:
    first_s, longest_s = limits
    return min(first_s * 2.0 ** min(count - 1, 16), longest_s)
