"""Reads the prefixes out of IS-IS's link state PDUs (ISO 10589 section 9, RFC 5305)."""

import struct
from collections.abc import Iterator
from ipaddress import IPv4Network

from graftlab.frozen import frozen
from graftlab.router.protocols.peer import PeerError

LLC = b"\xfe\xfe\x03"  # between Ethernet's header and the PDU
LSP_TYPE = 20  # at level 2, where the lab's one area runs

_CSNP_TYPE = 25
_DISCRIMINATOR = 0x83
_EXTENDED_IP_REACHABILITY = 135
_HAS_SUB_TLVS = 0x40
_HEADER = struct.Struct("!B3xB3xHH8sI3x")  # discriminator, type, length, lifetime, ID, sequence


@frozen
class LinkStatePdu:
    id: bytes  # the system's six bytes, then pseudonode and fragment
    sequence: int
    prefixes: frozenset[IPv4Network]
    purged: bool = False

    @property
    def system(self) -> bytes:
        return self.id[:6]


def decode_lsp(pdu: bytes) -> LinkStatePdu:
    if len(pdu) < _HEADER.size:
        raise PeerError("too short for an LSP")
    discriminator, kind, length, lifetime, lsp_id, sequence = _HEADER.unpack_from(pdu)
    if (discriminator, kind & 0x1F) != (_DISCRIMINATOR, LSP_TYPE) or length > len(pdu):
        raise PeerError("not a whole LSP")
    prefixes: set[IPv4Network] = set()
    fields = pdu[_HEADER.size : length] if lifetime else b""
    while fields:
        if len(fields) < 2 or len(fields) < (end := 2 + fields[1]):
            raise PeerError("a field overruns its LSP")
        if fields[0] == _EXTENDED_IP_REACHABILITY:
            prefixes.update(_prefixes(fields[2:end]))
        fields = fields[end:]
    return LinkStatePdu(lsp_id, sequence, frozenset(prefixes), purged=not lifetime)


def _prefixes(value: bytes) -> Iterator[IPv4Network]:
    """Each entry has a metric, a control byte and the prefix's bytes (RFC 5305 section 4)."""
    while value:
        control = value[4] if len(value) > 4 else 0
        bits = control & 0x3F
        end = after = 5 + (bits + 7) // 8
        if control & _HAS_SUB_TLVS:
            after += 1 + int.from_bytes(value[end : end + 1])
        if bits > 32 or after > len(value):
            raise PeerError("a bad prefix")
        yield IPv4Network((value[5:end].ljust(4, b"\0"), bits), strict=False)
        value = value[after:]


def empty_csnp(system: bytes) -> bytes:
    """Says that we hold no LSP, so that a neighbour sends all of its own (section 7.3.15.2)."""
    size = 33
    common = bytes([_DISCRIMINATOR, size, 1, 0, _CSNP_TYPE, 1, 0, 0])
    return common + size.to_bytes(2) + system + b"\0" + bytes(8) + b"\xff" * 8
