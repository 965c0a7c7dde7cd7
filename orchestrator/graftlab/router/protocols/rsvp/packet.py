"""An RSVP message that is ready to be sent."""

import struct
from collections.abc import Iterable
from dataclasses import replace
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp.codec import SEND_TTL, Message, decode, encode
from graftlab.router.protocols.rsvp.extensions import S2lSubLsp
from graftlab.router.protocols.rsvp.objects import RsvpObject


@frozen
class RsvpPacket:
    """An RSVP message with what its IP header needs, to be handed to the neighbour `via`."""

    type: int  # a MessageType, unless the message is only relayed
    payload: bytes
    source: IPv4Address
    destination: IPv4Address
    via: Neighbour
    router_alert: bool = False
    ttl: int = SEND_TTL
    labels: tuple[int, ...] = ()  # of the bypass that it goes through

    def listing(self, leaves: Iterable[IPv4Address]) -> "RsvpPacket":
        """Returns it with these leaves at its end (RFC 4875 §11.1 and §11.2)."""
        objects = (*decode(self.payload).objects, *map(S2lSubLsp, leaves))
        return replace(self, payload=encoded(self.type, *objects))


def encoded(kind: int, *objects: RsvpObject | None, ttl: int = SEND_TTL) -> bytes:
    """Encodes a message of those objects that are not None."""
    try:
        return encode(Message(kind, tuple(each for each in objects if each is not None), ttl))
    except struct.error:
        raise PeerError("what our neighbours have sent does not fit one message") from None
