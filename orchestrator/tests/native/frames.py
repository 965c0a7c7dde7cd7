"""Frames for the tests of the link model."""

import struct

UNSEEN = 24
UDP, TCP, ICMP6 = 17, 6, 58


def ports(port, payload=b""):
    return struct.pack("!HH4x", 40000, port) + payload


def probe(sequence=9):
    return ports(42000, b"grft" + struct.pack("!II", 3, sequence))


def ipv4(protocol, payload, dscp=0, ttl=64, options=b"", offset=0):
    words, length = 5 + len(options) // 4, 20 + len(options) + len(payload)
    header = struct.pack("!BBHHHBB10x", 0x40 | words, dscp << 2, length, 1, offset, ttl, protocol)
    return header + options + payload


def ipv6(protocol, payload, dscp=0, ttl=64):
    return struct.pack("!IHBB32x", 6 << 28 | dscp << 22, len(payload), protocol, ttl) + payload


def frame(packet, *labels):
    """Each label comes with its traffic class."""
    shims = [label << 12 | bits << 9 | 64 for label, bits in labels]
    if shims:
        shims[-1] |= 0x100
    kind = 0x8847 if labels else {4: 0x0800, 6: 0x86DD}[packet[0] >> 4]
    return struct.pack(f"!12xH{len(shims)}I", kind, *shims) + packet


def data(traffic_class, sequence=0, on_wire=100):
    return frame(ipv4(UDP, probe(sequence), 8 * traffic_class)).ljust(on_wire - UNSEEN, b"\0")
