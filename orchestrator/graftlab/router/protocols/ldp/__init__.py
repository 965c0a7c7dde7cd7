"""LDP (RFC 5036 and RFC 7552). The codec, named in `__all__`, is public; the rest is not."""

from graftlab.router.protocols.ldp.codec import Message, MessageType, Pdu, decode, encode
from graftlab.router.protocols.ldp.elements import (
    OpaqueElement,
    PrefixElement,
    TypedWildcardElement,
    WildcardElement,
)
from graftlab.router.protocols.ldp.tlvs import (
    AddressList,
    DualStack,
    Fec,
    GenericLabel,
    HelloParameters,
    HopCount,
    OpaqueTlv,
    PathVector,
    RequestId,
    SessionParameters,
    Status,
    TransportAddress,
)
from graftlab.router.protocols.peer import PeerError

__all__ = [
    "AddressList",
    "DualStack",
    "Fec",
    "GenericLabel",
    "HelloParameters",
    "HopCount",
    "Message",
    "MessageType",
    "OpaqueElement",
    "OpaqueTlv",
    "PathVector",
    "Pdu",
    "PeerError",
    "PrefixElement",
    "RequestId",
    "SessionParameters",
    "Status",
    "TransportAddress",
    "TypedWildcardElement",
    "WildcardElement",
    "decode",
    "encode",
]
