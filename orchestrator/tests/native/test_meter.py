"""The meter's program, on frames made by hand."""

import socket
import struct
import subprocess

import pytest

from graftlab.lab.links import meter_map
from graftlab.lab.links.meter_map import MeterMap
from graftlab.linux.netns import entered_new
from tests.support import CHECKOUT, eventually

PROBE = bytes(8) + b"grft" + struct.pack("!II", 7, 1025) + bytes(20)
TCP, UDP, NO_LABEL = 6, 17, 0xFFFFFFFF


def ip4(protocol, inner, options=0, fragment=0):
    head = struct.pack("!B5xHBB10x", 0x45 + options, fragment, 60, protocol)
    return head + bytes(4 * options) + inner


def ip6(protocol, inner):
    return struct.pack("!B5xBB32x", 0x60, protocol, 61) + inner


def labelled(labels, inner):
    shims = (n << 12 | (n == labels[-1]) << 8 | 62 for n in labels)
    return b"\x88\x47" + struct.pack(f"!{len(labels)}I", *shims) + inner


FRAMES = {  # from the EtherType on, with the label and TTL that the meter should find
    b"\x08\x00" + ip4(UDP, PROBE): (NO_LABEL, 60),
    b"\x08\x00" + ip4(UDP, PROBE + bytes(8000), options=10): (NO_LABEL, 60),
    b"\x08\x00" + ip4(4, ip4(UDP, PROBE)): (NO_LABEL, 60),
    b"\x86\xdd" + ip6(UDP, PROBE): (NO_LABEL, 61),
    b"\x86\xdd" + ip6(43, bytes([UDP, 2]) + bytes(22) + PROBE): (NO_LABEL, 61),
    labelled([16], ip6(UDP, PROBE)): (16, 62),
    labelled([17, 18], b"\x50\x10" + bytes(6 + 8) + ip4(UDP, PROBE)): (17, 62),  # under BIER
    labelled([19], b"\x50\x70" + bytes(6 + 512) + ip6(UDP, PROBE + bytes(8000))): (19, 62),
    labelled(range(20, 28), ip4(UDP, PROBE)): (20, 62),
    b"\x08\x00" + ip4(1, bytes(8) + ip4(UDP, PROBE)): None,  # quoted in an ICMP error
    b"\x08\x00" + ip4(UDP, PROBE, fragment=1): None,
    b"\x08\x00" + ip4(UDP, PROBE[:15]): None,
}


@pytest.mark.lab
def test_the_probe_is_found_under_labels_options_and_tunnels_and_nowhere_else():
    meter = MeterMap(64)
    with entered_new(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
        subprocess.run(["ip", "link", "set", "dev", "lo", "up"], check=True)
        meter.watch(1)
        for frame in (*list(FRAMES)[::-1], next(iter(FRAMES))):
            sender.sendto(bytes(12) + frame, ("lo", 0))
        eventually(lambda: meter.total() >= 10)
    found = {
        (label, *divmod(shape, 256)): (stream, page, repeats, int.from_bytes(seen, "little"))
        for (_, stream, label, _, shape, page), (repeats, seen) in meter.pages()
    }
    meter.close()
    assert found == {
        (wanted[0], 12 + len(frame), wanted[1]): (7, 1, int(place == 0), 2)
        for place, (frame, wanted) in enumerate(FRAMES.items())
        if wanted
    }


@pytest.mark.lab
def test_more_pages_than_slots_are_each_noted_once():
    meter, pages = MeterMap(1 << 16), range((1 << meter_map.SLOT_BITS) + 100)
    with entered_new(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
        subprocess.run(["ip", "link", "set", "dev", "lo", "up"], check=True)
        meter.watch(1)
        for page in (*pages, *pages[:50], *pages[-50:]):
            probe = PROBE[:16] + (page * meter_map.PAGE_PACKETS).to_bytes(4)
            sender.sendto(bytes(12) + b"\x08\x00" + ip4(UDP, probe), ("lo", 0))
        eventually(lambda: meter.total() >= len(pages) + 100)
    repeats = {key[-1]: again for key, (again, _) in meter.pages()}
    meter.close()
    assert repeats == {page: int(page < 50 or page >= len(pages) - 50) for page in pages}


@pytest.mark.lab
def test_other_flows_are_counted_by_their_ports_and_never_as_the_probe():
    to, back, neither = (struct.pack("!HH16x", *pair) for pair in ((9, 7), (7, 9), (8, 9)))
    counted = [
        b"\x08\x00" + ip4(UDP, to),
        b"\x08\x00" + ip4(TCP, back + bytes(1), options=2),
        b"\x08\x00" + ip4(TCP, to[:4] + PROBE[4:]),
        labelled([16, 17], ip6(TCP, to)),
        b"\x08\x00" + ip4(UDP, neither, fragment=1),
        b"\x86\xdd" + ip6(44, bytes([UDP]) + bytes(7) + neither),
    ]
    ignored = [
        b"\x08\x00" + ip4(TCP, neither),
        b"\x08\x00" + ip4(46, to, fragment=1),
        b"\x08\x00" + ip4(1, bytes(8) + ip4(UDP, to)),
        b"\x08\x00" + ip4(UDP, to[:4] + PROBE[4:]),
    ]
    meter = MeterMap(64, ports=[7])
    with entered_new(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
        subprocess.run(["ip", "link", "set", "dev", "lo", "up"], check=True)
        meter.watch(1)
        for frame in (*counted, *ignored):
            sender.sendto(bytes(12) + frame, ("lo", 0))
        eventually(meter.total)
    found = list(meter.other_flows()), meter.total()
    meter.close()
    assert found == ([(1, len(counted), sum(12 + len(each) for each in counted))], 1)


def test_python_and_c_agree_on_the_layout():
    fields = ("ifindex", "stream", "label", "others", "shape", "page")
    claims = {f"offsetof(struct meter_key, {name})": 4 * n for n, name in enumerate(fields)} | {
        "sizeof(struct meter_key)": meter_map.KEY.size,
        "sizeof(struct meter_value)": meter_map.VALUE.size,
        "sizeof(struct meter_slot)": meter_map.SLOT.size,
        "offsetof(struct meter_slot, value)": 8 + meter_map.KEY.size,
        "sizeof(struct meter_count)": meter_map.COUNT.size,
        "SLOT_BITS": meter_map.SLOT_BITS,
        "PAGE_PACKETS": meter_map.PAGE_PACKETS,
    }
    source = '#include <stddef.h>\n#include "meter.h"\n'
    source += "".join(f'_Static_assert({c} == {value}, "{c}");\n' for c, value in claims.items())
    command = ["cc", "-fsyntax-only", "-I", CHECKOUT / "orchestrator/native", "-xc", "-"]
    subprocess.run(command, input=source, text=True, check=True)
