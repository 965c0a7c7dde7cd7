"""The BIER program on one router, with frames made by hand."""

import struct
from contextlib import closing
from dataclasses import replace
from ipaddress import ip_address

import pytest

from graftlab.features.bier.agent.forwarder import BierForwarder, FlowEntry, SetTable
from graftlab.features.bier.protocol.header import LENGTHS
from graftlab.linux.netlink.interfaces import CarrierWatch
from graftlab.linux.netns import entered
from graftlab.router.forwarding.table import LabelTable
from tests.native.rig import (
    IP,
    IP6,
    LOOKUP,
    MPLS,
    PORTS,
    out,
    packet,
    packet6,
    running_router,
    shim,
    stack,
    to,
)
from tests.native.test_damaged_frames import damaged

pytestmark = pytest.mark.lab

GROUP, GROUP6 = "239.1.1.1", "ff0e::1"
FLOW = ip_address("1.1.1.1"), ip_address(GROUP)
FLOW6 = ip_address("fd01::1"), ip_address(GROUP6)
# Bits 1 and 2 go to eth1. Bit 3 is the router's own. Bit 64 goes through a tunnel by eth2.
TABLE = SetTable(64, 0b100, ((out(1, 501), 0b011), (out(2, 900, 502), 1 << 63)))
HOSTS = FlowEntry(hosts=(out(0),))
PAYLOAD = packet(destination=GROUP)


def header(bits, length=64, protocol=4, first=0x50):
    code = length.bit_length() - 6
    return struct.pack("!BBHBBH", first, code << 4, 0, 0, protocol, 7) + bits.to_bytes(length // 8)


def frame(labels, ttl, bits, payload=PAYLOAD, traffic_class=0, **fields):
    return stack(labels, ttl, traffic_class) + header(bits, **fields) + payload


WHOLE = [frame([500], 9, 1 << 63 | 0b111), frame([500], 2, 0b101, packet6(), protocol=6)]


class Bfr:
    def __init__(self, router):
        self.router = router
        router.install(LabelTable({900: to(1), 901: to(2, 902), 903: LOOKUP}))
        watch = CarrierWatch(lambda: entered(router.namespace))
        router.opened.enter_context(closing(watch))
        with entered(router.namespace):
            self.forwarder = router.opened.enter_context(closing(BierForwarder(PORTS, watch)))

    def send(self, frame):
        """Gives BIER's counters that moved, and each port and frame that came out."""
        before = self.forwarder.counters()
        _, frames = self.router.send(frame)
        after = self.forwarder.counters()
        return {name: after[name] - n for name, n in before.items() if after[name] != n}, frames


@pytest.fixture(scope="module")
def shared():
    with running_router() as router:
        yield Bfr(router)


@pytest.fixture
def bfr(shared):
    shared.forwarder.install({500: TABLE}, {FLOW: HOSTS, FLOW6: HOSTS})
    return shared


def test_each_copy_keeps_only_its_neighbours_bits(bfr):
    counted, frames = bfr.send(frame([500], 9, 1 << 63 | 0b1111, traffic_class=5))
    assert frames == [
        (1, frame([501], 8, 0b011, traffic_class=5)),
        (0, IP + packet(8, destination=GROUP)),
        (2, frame([900, 502], 8, 1 << 63, traffic_class=5)),
    ]
    assert counted == {"forwarded": 1, "copy-sent": 2, "copy-delivered": 1, "copy-no-route": 1}


def test_a_transit_router_changes_no_other_field_and_reads_no_payload(bfr):
    rest = bytes.fromhex("501abcde ffff1234") + (1).to_bytes(8) + b"neither version of IP" * 3
    assert bfr.send(stack([500], 9) + rest)[1] == [(1, stack([501], 8) + rest)]


def test_ipv6_is_delivered(bfr):
    sent = frame([500], 9, 0b100, packet6(destination=GROUP6), protocol=6)
    assert bfr.send(sent)[1] == [(0, IP6 + packet6(8, destination=GROUP6))]


@pytest.mark.parametrize("length", LENGTHS)
def test_an_ingress_makes_a_packet_for_each_set(bfr, length):
    top = 1 << length - 1
    tables = {500 + si: SetTable(length, 0, ((out(1, 600 + si), top | 1),)) for si in (0, 1)}
    headers = (500, header(top | 1, length)), (501, header(top, length))
    bfr.forwarder.install(tables, {FLOW: FlowEntry(headers)})
    payload = packet(destination=GROUP, dscp=46)
    assert bfr.send(IP + payload) == (
        {"imposed": 1, "copy-sent": 2},
        [
            (1, frame([600], 63, top | 1, payload, 5, length=length)),
            (1, frame([601], 63, top, payload, 5, length=length)),
        ],
    )
    assert bfr.send(IP + packet(1, destination=GROUP)) == ({"ttl-expired": 1}, [])


def test_a_packet_with_a_ttl_of_1_is_delivered_but_not_forwarded(bfr):
    assert bfr.send(frame([500], 1, 0b111)) == (
        {"ttl-expired": 1, "copy-delivered": 1},
        [(0, IP + packet(1, destination=GROUP))],
    )


@pytest.mark.parametrize(
    ("sent", "counters"),
    [
        (frame([500], 0, 0b100), ["ttl-expired"]),
        (frame([500], 9, 0), ["no-bits"]),
        (frame([500], 9, 1, first=0x40), ["malformed"]),
        (frame([500], 9, 1, first=0x51), ["malformed"]),
        (frame([500], 9, 1, length=128), ["malformed"]),
        (frame([500, 16], 9, 1), ["malformed"]),
        (frame([500], 9, 1)[:21], ["malformed"]),
        (frame([500], 9, 0b100, protocol=3), ["forwarded", "copy-bad-payload"]),
        (frame([500], 9, 0b100, protocol=6), ["forwarded", "copy-bad-payload"]),
        (frame([500], 9, 0b100)[:-1], ["forwarded", "copy-bad-payload"]),
        (frame([500], 9, 0b100, packet()), ["forwarded", "copy-no-listener"]),
        (frame([500], 9, 1 << 63, packet(size=1301)), ["forwarded", "copy-too-big"]),
    ],
)
def test_each_drop_is_counted_by_its_reason(bfr, sent, counters):
    assert bfr.send(sent) == (dict.fromkeys(counters, 1), [])


def test_a_header_that_the_device_has_no_room_for_makes_a_copy_too_big(bfr):
    imposing = FlowEntry(((500, header(1, 256)),))
    bfr.forwarder.install({500: replace(TABLE, length=256)}, {FLOW: imposing})
    fits, longer = (IP + packet(destination=GROUP, size=1532 - 44 + more) for more in (0, 1))
    assert [len(each) for _, each in bfr.send(fits)[1]] == [2 + 1532]
    assert bfr.send(longer) == ({"imposed": 1, "copy-too-big": 1}, [])


def test_the_label_engine_switches_a_tunnel_but_never_pops_biers_label(bfr):
    send, rest = bfr.router.send, header(1) + packet(size=1300)
    assert send(stack([901, 77], 9) + rest)[1] == [(2, MPLS + shim(902, 8, 0) + shim(77, 9) + rest)]
    assert send(stack([900, 77], 9) + rest)[1] == [(1, stack([77], 8) + rest)]
    assert send(stack([901, 77], 9) + rest + b"x") == ({"swapped": 1, "copy-too-big": 1}, [])
    for labels in ([900], [903], [903, 900], [0]):
        assert send(stack(labels, 9) + rest) == ({"unknown-label": 1}, [])


def send_damaged(bfr, sent):
    """Checks that the frame is counted once and that no copy gains a bit. Gives the counters."""
    outcomes = ("forwarded", "no-bits", "ttl-expired", "malformed")
    counted, frames = bfr.send(sent := sent.ljust(2, b"\0")[:1400])
    is_ours = sent[:2] == MPLS and len(sent) >= 6 and int.from_bytes(sent[2:6]) >> 12 == 500
    assert sum(counted.get(each, 0) for each in outcomes) == is_ours, sent.hex()
    if is_ours:
        assert len(frames) == counted.get("copy-sent", 0) + counted.get("copy-delivered", 0)
        for port, copy in (each for each in frames if each[0]):
            start, mask = {1: (6, 0b011), 2: (10, 1 << 63)}[port]
            bits = (int.from_bytes(sent[14:22]) & mask).to_bytes(8)
            assert copy[start:] == sent[6:14] + bits + sent[22:]
    return counted


def test_no_damaged_frame_is_uncounted_or_gains_a_bit(bfr):
    seen = {name for each in damaged(WHOLE, 1500) for name in send_damaged(bfr, each)}
    assert seen >= {"malformed", "copy-sent", "copy-delivered", "copy-bad-payload"}
