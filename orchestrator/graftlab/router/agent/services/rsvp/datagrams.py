"""Puts RSVP messages into IP packets (RFC 791, RFC 2205 §3.3)."""

import socket
import struct
from collections.abc import Iterator

from graftlab.linux.sockets import CS6, ROUTER_ALERT
from graftlab.router.protocols.checksum import summed
from graftlab.router.protocols.rsvp.writing import RsvpPacket

_HEADER = struct.Struct("!BBHHHBB2xII")
_MORE_FRAGMENTS = 0x2000


def fragments(packet: RsvpPacket, identification: int, mtu: int) -> Iterator[bytes]:
    """Yields the IP packets that carry a message: one, unless it exceeds the link's MTU."""
    options = ROUTER_ALERT if packet.router_alert else b""
    header_size = _HEADER.size + len(options)
    room = mtu - header_size
    step = room if len(packet.payload) <= room else room // 8 * 8
    for offset in range(0, len(packet.payload), step):
        piece = packet.payload[offset : offset + step]
        more = _MORE_FRAGMENTS if offset + step < len(packet.payload) else 0
        header = _HEADER.pack(
            0x40 | header_size // 4,
            CS6,
            header_size + len(piece),
            identification,
            more | offset // 8,
            packet.ttl,
            socket.IPPROTO_RSVP,
            int(packet.source),
            int(packet.destination),
        )
        yield summed(header + options, at=10) + piece


def label_stack(packet: RsvpPacket) -> bytes:
    """Encodes the labels (RFC 3032 §2.1), with the traffic class of network control."""
    last = len(packet.labels) - 1
    return b"".join(
        (label << 12 | CS6 >> 5 << 9 | (depth == last) << 8 | packet.ttl).to_bytes(4)
        for depth, label in enumerate(packet.labels)
    )
