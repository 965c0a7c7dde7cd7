"""Writes captures byte by byte, after the formats' own descriptions, for the tests of `replay`."""

import struct

EPOCH_NS = 1_700_000_000 * 10**9  # so late that a float would lose the nanoseconds
MACS = bytes(range(12))


def udp(size, ports=(5004, 6000)):
    return struct.pack("!4H", *ports, size, 0) + b"\xaa" * (size - 8)


def ipv4(size, ports=(5004, 6000), protocol=17, identity=0, fragment=0):
    header = struct.pack("!BxHHHBB2x", 0x45, size, identity, fragment, 64, protocol)
    return header + bytes([192, 0, 2, 1, 192, 0, 2, 2]) + udp(size - 20, ports)


def ipv6(size, ports=(5004, 6000), fragment=None):
    extension = b"" if fragment is None else struct.pack("!BxHI", 17, fragment, 7)
    header = struct.pack("!IHBB", 6 << 28, size - 40, 44 if extension else 17, 64)
    return header + bytes(range(32)) + extension + udp(size - 40 - len(extension), ports)


def pcap(frames, link_type=101, order="<", tick_ns=1, snap=65535):
    """`frames` has the time in nanoseconds and the bytes of each."""
    magic = 0xA1B23C4D if tick_ns == 1 else 0xA1B2C3D4
    parts = [struct.pack(f"{order}IHH8xII", magic, 2, 4, snap, link_type)]
    for time_ns, data in frames:
        seconds, rest_ns = divmod(EPOCH_NS + time_ns, 10**9)
        lengths = len(data[:snap]), len(data)
        parts += struct.pack(f"{order}4I", seconds, rest_ns // tick_ns, *lengths), data[:snap]
    return b"".join(parts)


def pcapng(frames, link_type=101, order="<", snap=65535):
    """The frames come from the second interface, which unlike the first counts nanoseconds."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    parts = [
        block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1)),
        block(1, struct.pack(f"{order}H2xI", 105, snap)),
        block(1, struct.pack(f"{order}H2xIHHB7x", link_type, snap, 9, 1, 9)),
    ]
    for time_ns, data in frames:
        time, lengths = divmod(EPOCH_NS + time_ns, 2**32), (len(data[:snap]), len(data))
        parts.append(block(6, struct.pack(f"{order}5I", 1, *time, *lengths) + data[:snap]))
    return b"".join(parts)


def raw(packets, ip=ipv4):
    """Gives the frames for these pairs of a time and a size."""
    return [(time_ns, ip(size)) for time_ns, size in packets]


LABELS = "00010040 00011140"
LINKS = {  # the link type, the bytes before the IP header, and that header
    "ethernet": (1, MACS.hex() + "0800", ipv4),
    "two vlans": (1, MACS.hex() + "88a8 0005 8100 0006 86dd", ipv6),
    "vlan and mpls": (1, MACS.hex() + "8100 0006 8847" + LABELS, ipv4),
    "pppoe": (1, MACS.hex() + "8864 1100 0001 0600 0021", ipv4),
    "cooked": (113, "0004 0001 0006 0102030405060000 0800", ipv4),
    "cooked 2": (276, "86dd 0000 00000002 0001 04 06 0102030405060000", ipv6),
    "raw": (101, "", ipv6),
    "ipv4": (228, "", ipv4),
    "null": (0, "1e000000", ipv6),
    "loop": (108, "00000002", ipv4),
    "ppp": (9, "ff03 0021", ipv4),
    "compressed ppp": (9, "57", ipv6),
    "ppp and mpls": (9, "ff03 0281" + LABELS, ipv4),
    "cisco hdlc": (104, "0f00 0800", ipv4),
}
