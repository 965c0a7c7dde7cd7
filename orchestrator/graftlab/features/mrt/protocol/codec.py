"""Encodes MRT's messages as IGMP packets (§3.1.1). docs/papers/mrt.md has the format."""

import struct
from ipaddress import IPv4Address

from graftlab.features.mrt.protocol import messages
from graftlab.features.mrt.protocol.messages import SignalType
from graftlab.router.protocols.checksum import summed, verifies
from graftlab.router.protocols.labels import IMPLICIT_NULL, UNRESERVED
from graftlab.router.protocols.peer import PeerError

JOIN, JOIN_ACK, JOIN_NAK, LEAVE, FRAME = TYPES = range(0xF0, 0xF5)
LONGEST_CREDENTIAL = 32

_HEADER = struct.Struct("!BBHI")  # type, code, checksum, then a group or the sender's session
_FRAME = struct.Struct("!III")  # the peer's session, number, expected
_SIGNAL = struct.Struct("!BBHII")  # type, two details, call, endpoint
_PARTY_REQUEST = struct.Struct("!III")  # group, calling, called
_LABEL = struct.Struct("!I")


def is_mrt(igmp: bytes) -> bool:
    """Whether an IGMP packet is one of ours, well formed or not."""
    return bool(igmp) and igmp[0] in TYPES


def encode(message: messages.Message) -> bytes:
    match message:
        case messages.Join(group, credential):
            padding = bytes(-len(credential) % 4)
            return _packet(JOIN, len(credential), int(group), credential + padding)
        case messages.JoinAck(group):
            return _packet(JOIN_ACK, 0, int(group))
        case messages.JoinNak(group, reason):
            return _packet(JOIN_NAK, reason, int(group))
        case messages.Leave(group):
            return _packet(LEAVE, 0, int(group))
        case messages.ChannelFrame(kind, session, peer_session, number, expected, signal):
            body = _FRAME.pack(peer_session, number, expected)
            return _packet(FRAME, kind, session, body + (_signal(signal) if signal else b""))


def decode(data: bytes) -> messages.Message:
    """Raises PeerError unless `data` is exactly what `encode` makes of some message."""
    if len(data) % 4 or not verifies(data):
        raise PeerError("an MRT message has a bad length or checksum")
    try:
        message = _read(data)
    except (struct.error, ValueError) as error:
        raise PeerError(f"an MRT message cannot be read: {error}") from None
    again = encode(message)
    if (again[:2], again[4:]) != (data[:2], data[4:]):  # a sum of zero has two forms
        raise PeerError("an MRT message has bytes that mean nothing")
    return message


def _packet(kind: int, code: int, word: int, body: bytes = b"") -> bytes:
    return summed(_HEADER.pack(kind, code, 0, word) + body, at=2)


def _signal(signal: messages.AnySignal) -> bytes:
    def head(first: int = 0, second: int = 0) -> bytes:
        return _SIGNAL.pack(signal.type, first, second, signal.call, signal.endpoint)

    match signal:
        case messages.AddParty(request=request):
            addresses = map(int, (request.group, request.calling, request.called))
            return head(request.purpose, signal.hops_left) + _PARTY_REQUEST.pack(*addresses)
        case messages.AddPartyAck():
            return head() + _LABEL.pack(signal.label)
        case messages.DropParty():
            return head(signal.cause, signal.downstream)


def _read(data: bytes) -> messages.Message:
    kind, code, _, word = _HEADER.unpack_from(data)
    body = data[_HEADER.size :]
    if kind == FRAME:
        if not word:
            raise ValueError("its session is 0")
        peer_session, number, expected = _FRAME.unpack_from(body)
        signal = _read_signal(body[_FRAME.size :]) if code == messages.FrameType.DATA else None
        return messages.ChannelFrame(
            messages.FrameType(code), word, peer_session, number, expected, signal
        )
    group = _group(word)
    if kind == JOIN and code <= LONGEST_CREDENTIAL:
        return messages.Join(group, body[:code])
    if kind == JOIN_ACK:
        return messages.JoinAck(group)
    if kind == JOIN_NAK:
        return messages.JoinNak(group, messages.NakReason(code))
    if kind == LEAVE:
        return messages.Leave(group)
    raise ValueError(f"type {kind:#x} with code {code} is unknown")


def _read_signal(data: bytes) -> messages.AnySignal:
    number, first, second, call, endpoint = _SIGNAL.unpack_from(data)
    signal_type = SignalType(number)
    if signal_type in (SignalType.SETUP, SignalType.ADD_PARTY):
        group, calling, called = _PARTY_REQUEST.unpack_from(data, _SIGNAL.size)
        ends = IPv4Address(calling), IPv4Address(called)
        request = messages.PartyRequest(_group(group), messages.Purpose(first), *ends)
        return messages.AddParty(call, endpoint, signal_type is SignalType.SETUP, request, second)
    if signal_type in (SignalType.CONNECT, SignalType.ADD_PARTY_ACK):
        (label,) = _LABEL.unpack_from(data, _SIGNAL.size)
        if label != IMPLICIT_NULL and label not in UNRESERVED:
            raise ValueError(f"{label} is not a label to send with")
        return messages.AddPartyAck(call, endpoint, signal_type is SignalType.CONNECT, label)
    return messages.DropParty(
        call, endpoint, signal_type is SignalType.RELEASE, bool(second), messages.Cause(first)
    )


def _group(word: int) -> IPv4Address:
    if not (group := IPv4Address(word)).is_multicast:
        raise ValueError(f"{group} is not a group")
    return group
