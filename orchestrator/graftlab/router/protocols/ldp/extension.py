"""Lets another protocol send its own messages over LDP's sessions (RFC 5036 §3.6)."""

from collections.abc import Container

from graftlab.router.protocols.ldp.codec import Message
from graftlab.router.protocols.ldp.state import LsrId


class Extension:
    """Register a subclass with `Speaker.extend`. It may call `Speaker.send` at any time."""

    types: Container[int] = ()  # the message types that it handles

    def session_up(self, peer: LsrId, now: float) -> None:
        """Called when a session comes up, and on registration for those that are already up."""

    def session_down(self, peer: LsrId, reason: str, now: float) -> None:
        """Called when a session ends. Everything that the peer advertised is then void."""

    def addresses_changed(self, peer: LsrId, now: float) -> None:
        """Called when a peer's addresses change, so `Speaker.peer_at` may answer differently."""

    def receive(self, peer: LsrId, message: Message, now: float) -> None:
        """Handles a message. A Refusal that it raises is counted and sent as a Notification."""
