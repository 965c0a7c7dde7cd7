"""Encodes four of the five PDUs of section 3.2 as IPv4 options. The fifth is in lsp.py."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address

from graftlab.router.protocols.checksum import summed, verifies
from graftlab.router.protocols.peer import PeerError

PROTOCOL = 253  # for experiments (RFC 3692); a notification or acknowledgement has no data
OPTION = 158  # for experiments, and copied into each fragment (RFC 4727 section 2.5)
INFORMATION_BYTES = 8
FORWARDING_BYTES = 12
LONGEST_HEADER = 60

_FIXED = 20
_CS6 = 0xC0
_CHECKSUM_AT = {6: 16, 17: 6}  # in TCP and UDP, whose checksums cover IP's addresses
_UDP = 17


class PduType(IntEnum):
    NOTIFICATION = 1
    ACKNOWLEDGEMENT = 2
    FORWARDING = 3
    INFORMATION = 4


@dataclass(frozen=True, slots=True)
class ControlPdu:
    """A migration notification or its acknowledgement, with the ES information ⟨es, current⟩."""

    kind: PduType
    source: IPv4Address
    destination: IPv4Address
    es: IPv4Address
    current: IPv4Address
    ttl: int = 255


@dataclass(frozen=True, slots=True)
class Npdu:
    """An ES's own packet. With `current`, its source's current IS, it is an information PDU."""

    packet: bytes
    current: IPv4Address | None = None

    @property
    def source(self) -> IPv4Address:
        return IPv4Address(self.packet[12:16])

    @property
    def destination(self) -> IPv4Address:
        return IPv4Address(self.packet[16:20])

    @property
    def header_bytes(self) -> int:
        return _header_bytes(self.packet) + (INFORMATION_BYTES if self.current else 0)


@dataclass(frozen=True, slots=True)
class ForwardingPdu:
    """An NPDU that one IS has readdressed to another."""

    source: IPv4Address
    destination: IPv4Address
    npdu: Npdu


Pdu = ControlPdu | Npdu | ForwardingPdu


def encode(pdu: Pdu) -> bytes:
    """Returns the PDU as a whole IP packet."""
    if isinstance(pdu, ControlPdu):
        empty = struct.pack("!BBH4xBB10x", 0x45, _CS6, _FIXED, pdu.ttl, PROTOCOL)
        option = _option(pdu.kind, pdu.es.packed + pdu.current.packed)
        return _rebuilt(empty, pdu.source.packed + pdu.destination.packed, option)
    npdu = pdu if isinstance(pdu, Npdu) else pdu.npdu
    packet, addresses = npdu.packet, npdu.packet[12:_FIXED]
    options = _option(PduType.INFORMATION, npdu.current.packed) if npdu.current else b""
    if isinstance(pdu, ForwardingPdu):
        options = _option(PduType.FORWARDING, addresses) + options
        addresses = pdu.source.packed + pdu.destination.packed
    if not options:
        return packet
    return _rebuilt(packet, addresses, options + packet[_FIXED : _header_bytes(packet)])


def decode(packet: bytes) -> Pdu:
    """Raises PeerError unless it is a whole IPv4 packet, whose DFP options come first."""
    if len(packet) < _FIXED or packet[0] >> 4 != 4 or int.from_bytes(packet[2:4]) != len(packet):
        raise PeerError("not a whole IPv4 packet")
    size = _header_bytes(packet)
    if not _FIXED <= size <= len(packet) or not verifies(packet[:size]):
        raise PeerError("a bad IPv4 header")
    if size == _FIXED or packet[_FIXED] != OPTION:
        return Npdu(packet)

    found, others = _split(packet[_FIXED:size])
    ends = _addresses(packet[12:_FIXED])
    for kind in (PduType.NOTIFICATION, PduType.ACKNOWLEDGEMENT):
        if kind in found:
            if len(found) > 1 or packet[9] != PROTOCOL:
                raise PeerError(f"a {kind.name.lower()} with data")
            return ControlPdu(kind, *ends, *_addresses(found[kind]), packet[8])
    original = _rebuilt(packet, found.get(PduType.FORWARDING, packet[12:_FIXED]), others)
    current = found.get(PduType.INFORMATION)
    npdu = Npdu(original, IPv4Address(current) if current else None)
    return ForwardingPdu(*ends, npdu) if PduType.FORWARDING in found else npdu


def with_ttl(packet: bytes, ttl: int) -> bytes:
    size = _header_bytes(packet)
    return summed(packet[:8] + bytes([ttl]) + packet[9:size], at=10) + packet[size:]


def _header_bytes(packet: bytes) -> int:
    return (packet[0] & 0x0F) * 4


def _addresses(pair: bytes) -> tuple[IPv4Address, IPv4Address]:
    return IPv4Address(pair[:4]), IPv4Address(pair[4:])


def _option(kind: PduType, value: bytes) -> bytes:
    return bytes([OPTION, 4 + len(value), kind, 0]) + value


def _split(options: bytes) -> tuple[dict[PduType, bytes], bytes]:
    """Separates DFP's options, by type, from the ES's own. Each is a multiple of 4 bytes."""
    found = {}
    while options and options[0] == OPTION:
        try:
            kind = PduType(options[2])
        except ValueError:
            raise PeerError(f"an option of the unknown kind {options[2]}") from None
        size = INFORMATION_BYTES if kind is PduType.INFORMATION else FORWARDING_BYTES
        if options[1] != size or len(options) < size or kind in found:
            raise PeerError(f"a bad {kind.name.lower()} option")
        found[kind], options = options[4:size], options[size:]
    return found, options


def _rebuilt(packet: bytes, addresses: bytes, options: bytes) -> bytes:
    """Returns the packet with other addresses and options, and its checksums corrected."""
    data, size = packet[_header_bytes(packet) :], _FIXED + len(options)
    at = _CHECKSUM_AT.get(packet[9])
    if at and len(data) >= at + 2 and not int.from_bytes(packet[6:8]) & 0x1FFF:
        old = int.from_bytes(data[at : at + 2])
        if old or packet[9] != _UDP:  # where 0 means none; RFC 1624 has the arithmetic
            new = (old + int.from_bytes(packet[12:_FIXED]) - int.from_bytes(addresses)) % 0xFFFF
            new = new or (0xFFFF if packet[9] == _UDP else 0)
            data = data[:at] + new.to_bytes(2) + data[at + 2 :]
    start = struct.pack("!BBH", 0x40 | size // 4, packet[1], size + len(data))
    return summed(start + packet[4:12] + addresses + options, at=10) + data
