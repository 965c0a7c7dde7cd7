"""How another protocol rides on LDP's sessions, in messages of its own (RFC 5036 §3.6)."""

from collections.abc import Container

from graftlab.router.protocols.ldp.codec import Message
from graftlab.router.protocols.ldp.state import LsrId


class Extension:
    """Give it to `Speaker.extend`, and send by `Speaker.send`, from these methods or elsewhere."""

    types: Container[int] = ()  # of the messages that it takes

    def session_up(self, peer: LsrId, now: float) -> None:
        """Also called, when the extension is added, for each session that is up already."""

    def session_down(self, peer: LsrId, reason: str, now: float) -> None:
        """All that the peer had said is void."""

    def addresses_changed(self, peer: LsrId, now: float) -> None:
        """`Speaker.peer_at` may now give another answer."""

    def receive(self, peer: LsrId, message: Message, now: float) -> None:
        """A Refusal raised here is counted, and sent to the peer as a Notification."""
