"""TCP segments as bytes (RFC 9293 §3.1). The only option that is read or written is the MSS."""

import struct
from enum import IntFlag

from graftlab.frozen import frozen
from graftlab.router.protocols.checksum import checksum, verifies
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.prefixes import Address

MODULUS = 1 << 32  # of sequence numbers

_HEADER = struct.Struct("!HHIIBBH4x")  # it ends with the checksum and the urgent pointer
_CHECKSUM_AT, _PROTOCOL = 16, 6
_END, _NOP, _MSS = 0, 1, 2  # the kinds of option
_IP_HEADER = {4: 20, 6: 40}


class Flag(IntFlag):
    FIN = 1
    SYN = 2
    RST = 4
    PSH = 8
    ACK = 16


@frozen
class Segment:
    source_port: int
    destination_port: int
    seq: int
    ack: int
    flags: Flag
    window: int = 0
    data: bytes = b""
    mss: int | None = None


def mss_for(mtu: int, version: int) -> int:
    return mtu - _IP_HEADER[version] - _HEADER.size


def encode(segment: Segment, source: Address, destination: Address) -> bytes:
    options = bytes([_MSS, 4]) + segment.mss.to_bytes(2) if segment.mss else b""
    ports = segment.source_port, segment.destination_port
    numbers = segment.seq % MODULUS, segment.ack % MODULUS
    words = (_HEADER.size + len(options)) // 4
    header = _HEADER.pack(*ports, *numbers, words << 4, segment.flags, segment.window)
    data = header + options + segment.data
    total = checksum(_summed_part(data, source, destination)) % 0xFFFF  # RFC 1624: never 0xFFFF
    return data[:_CHECKSUM_AT] + total.to_bytes(2) + data[_CHECKSUM_AT + 2 :]


def decode(data: bytes, source: Address, destination: Address) -> Segment:
    if len(data) < _HEADER.size or not _HEADER.size <= (data[12] >> 4) * 4 <= len(data):
        raise PeerError("a TCP header is cut short")
    if not verifies(_summed_part(data, source, destination)):
        raise PeerError("a TCP segment has a bad checksum")
    source_port, destination_port, seq, ack, words, flags, window = _HEADER.unpack_from(data)
    end = (words >> 4) * 4
    mss = _read_mss(data[_HEADER.size : end])
    return Segment(source_port, destination_port, seq, ack, Flag(flags), window, data[end:], mss)


def _summed_part(data: bytes, source: Address, destination: Address) -> bytes:
    """Adds the pseudo-header and padding. IPv6's wider fields give the same sum as IPv4's."""
    pseudo_header = source.packed + destination.packed + struct.pack("!HH", _PROTOCOL, len(data))
    return pseudo_header + data + bytes(len(data) % 2)


def _read_mss(options: bytes) -> int | None:
    while options and options[0] != _END:
        if options[0] == _NOP:
            options = options[1:]
        elif len(options) < 2 or not 2 <= options[1] <= len(options):
            raise PeerError("a TCP option has a bad length")
        elif options[:2] == bytes([_MSS, 4]):
            return int.from_bytes(options[2:4])
        else:
            options = options[options[1] :]
    return None
