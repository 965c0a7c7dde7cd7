"""Just enough of the classic pcap format for the codecs' tests."""

import struct


def rsvp_messages(path):
    return [ip[(ip[0] & 15) * 4 :] for ip in ip_packets(path) if ip[9] == 46]


def ip_packets(path):
    """The IPv4 packets in a capture of Ethernet frames."""
    data = path.read_bytes()
    order = "<" if data[0] == 0xD4 else ">"
    offset, packets = 24, []
    while offset < len(data):
        (length,) = struct.unpack_from(order + "I", data, offset + 8)
        frame = data[offset + 16 : offset + 16 + length]
        offset += 16 + length
        start = 18 if frame[12:14] == b"\x81\x00" else 14
        ip = frame[start:]
        if frame[start - 2 : start] == b"\x08\x00":
            packets.append(ip[: int.from_bytes(ip[2:4])])
    return packets


def write_ip_packets(path, packets):
    raw_ip = 101
    records = (struct.pack("<IIII", 0, 0, len(each), len(each)) + each for each in packets)
    header = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, raw_ip)
    path.write_bytes(header + b"".join(records))
