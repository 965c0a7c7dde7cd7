"""RSVP-TE (RFC 2205 and RFC 3209). The codec, named in `__all__`, is public; the rest is not."""

from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp.codec import Message, MessageType, decode, encode
from graftlab.router.protocols.rsvp.objects import (
    ErrorSpec,
    ExplicitRoute,
    FilterSpec,
    Label,
    LabelRequest,
    OpaqueObject,
    RecordRoute,
    RsvpHop,
    SenderTemplate,
    Session,
    SessionAttribute,
    Style,
    TimeValues,
)
from graftlab.router.protocols.rsvp.subobjects import (
    ExplicitHop,
    OpaqueSubobject,
    RecordedAddress,
    RecordedLabel,
)

__all__ = [
    "ErrorSpec",
    "ExplicitHop",
    "ExplicitRoute",
    "FilterSpec",
    "Label",
    "LabelRequest",
    "Message",
    "MessageType",
    "OpaqueObject",
    "OpaqueSubobject",
    "PeerError",
    "RecordRoute",
    "RecordedAddress",
    "RecordedLabel",
    "RsvpHop",
    "SenderTemplate",
    "Session",
    "SessionAttribute",
    "Style",
    "TimeValues",
    "decode",
    "encode",
]
