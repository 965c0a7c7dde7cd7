"""The bodies of the objects that describe traffic (RFC 2210 §3), which the codec leaves opaque."""

import math
import struct

from graftlab.router.protocols.rsvp.objects import ClassNum, OpaqueObject, RsvpObject
from graftlab.router.protocols.rsvp.refusals import ErrorCode, Refusal

_INTSERV = 2  # the C-Type
_GENERAL, _CONTROLLED_LOAD, _TOKEN_BUCKET = 1, 5, 127
_BAD_TSPEC = 4  # RFC 2205 appendix B, code 21
_SMALLEST, _LARGEST = 20, 1500  # packets, in bytes
_SIGNIFICANT_BITS = 24  # of a single-precision number
_HEAD = struct.Struct("!HHBxHBxH")
_BUCKET = struct.Struct("!fffII")  # rate, depth, peak rate, smallest and largest packet
_HOP_COUNT = struct.pack("!BxH", 4, 1)

# §3.3.2 and §3.3.4: no hops so far, bandwidth and latency unknown, and controlled load on offer.
ADSPEC = OpaqueObject(
    ClassNum.ADSPEC,
    _INTSERV,
    struct.pack("!HHBxH", 0, 10, _GENERAL, 8)
    + b"".join(
        struct.pack("!BxHI", parameter, 1, value)
        for parameter, value in ((4, 0), (6, 0), (8, 0xFFFFFFFF), (10, _LARGEST))
    )
    + struct.pack("!BxH", _CONTROLLED_LOAD, 0),
)


def tspec(rate_bps: int) -> OpaqueObject:
    """Builds a TSpec (§3.1), rounding down so that LSPs that just fill a link still fit it."""
    spare = max(0, rate_bps.bit_length() - _SIGNIFICANT_BITS)
    rate = (rate_bps >> spare << spare) / 8
    bucket = _BUCKET.pack(rate, _LARGEST if rate else 0, math.inf, _SMALLEST, _LARGEST)
    return _with_bucket(ClassNum.SENDER_TSPEC, _GENERAL, bucket)


def flowspec(sender: RsvpObject) -> OpaqueObject:
    """Builds a controlled-load flowspec for all that the sender's TSpec announces (§3.2.1)."""
    bucket = _bucket(sender) or _bucket(tspec(0))
    return _with_bucket(ClassNum.FLOWSPEC, _CONTROLLED_LOAD, bucket)


def rate_bps(spec: RsvpObject) -> int:
    """Returns the rate of a TSpec's or flowspec's token bucket, or 0 if it has none."""
    rate = _BUCKET.unpack(bucket)[0] if (bucket := _bucket(spec)) else 0
    if not 0 <= rate < math.inf:
        raise Refusal(ErrorCode.TRAFFIC_CONTROL, _BAD_TSPEC)
    return round(8 * rate)


def one_hop_on(adspec: RsvpObject | None) -> RsvpObject | None:
    """Adds this router to an ADSPEC's hop count (§3.3.2), and changes no other parameter."""
    if not isinstance(adspec, OpaqueObject) or adspec.body[8:12] != _HOP_COUNT:
        return adspec
    body = adspec.body
    hops = min(int.from_bytes(body[12:16]) + 1, 255)
    return OpaqueObject(adspec.class_num, adspec.c_type, body[:12] + hops.to_bytes(4) + body[16:])


def _bucket(spec: RsvpObject) -> bytes:
    body = spec.pack()
    end = _HEAD.size + _BUCKET.size
    known = spec.c_type == _INTSERV and len(body) >= end and body[8] == _TOKEN_BUCKET
    return body[_HEAD.size : end] if known else b""


def _with_bucket(class_num: ClassNum, service: int, bucket: bytes) -> OpaqueObject:
    head = _HEAD.pack(0, 7, service, 6, _TOKEN_BUCKET, 5)
    return OpaqueObject(class_num, _INTSERV, head + bucket)
