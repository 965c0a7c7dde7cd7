"""The ICMP errors of the label engine, as tshark reads them and as a real router sends them."""

import socket
import struct
import time
from ipaddress import ip_network

import pytest

from graftlab.router.forwarding.table import FibEntry, LabelTable, Match
from graftlab.router.protocols.checksum import verifies
from tests.native.rig import (
    IP,
    IP6,
    LOOKUP,
    OWN,
    out,
    packet,
    packet6,
    running_router,
    stack,
    to,
)
from tests.support import tshark

pytestmark = pytest.mark.lab
DONT_FRAGMENT = 0x4000
IP_MTU = 14
TABLE = LabelTable(
    {20: to(2, 30), 21: LOOKUP, 22: FibEntry((out(2, 30), out(2, 31))), 100704: to(1, 30)},
    ((Match(), to(2, 30)), (Match(ip_network("::/0")), to(2, 30))),
    marks={7: to(2, 30)},
)


@pytest.fixture(scope="module")
def router():
    with running_router() as router:
        router.ip("route add 12.4.4.4 via 10.0.0.2")
        router.install(TABLE)
        yield router


def test_tshark_reads_each_kind_of_answer(router, tmp_path):
    frames = [
        stack([20, 77], 1, traffic_class=5) + packet(size=61),
        stack([21], 1) + packet(size=128),  # the LSP's last router
        IP + packet(ttl=1, size=61),
        stack([20], 9) + packet(size=1301, offset=DONT_FRAGMENT),
        stack([20, 77], 1) + packet6(size=81),
        IP6 + packet6(ttl=1),
        stack([20], 9) + packet6(size=1301),
    ]
    capture = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)
    for frame in frames:
        _, [(port, answer)] = router.send(frame)
        assert port == 0
        capture += struct.pack("<8xII", *[12 + len(answer)] * 2) + bytes(12) + answer
    (path := tmp_path / "answers.pcap").write_bytes(capture)

    names = ["type", "code", "checksum.status", "mtu"]
    fields = [f"{protocol}.{name}" for protocol in ("icmp", "icmpv6") for name in names]
    fields += ["icmp.ext.checksum.status", "icmp.mpls.label", "icmp.mpls.exp", "ip.src", "ipv6.src"]
    rows = [" ".join(filter(None, row)) for row in tshark(path, "icmp or icmpv6", *fields)]
    assert rows == [
        "11 0 1 1 20,77 5,5 10.0.0.1,1.1.1.1",
        "11 0 1 1 21 0 10.0.0.1,1.1.1.1",
        "11 0 1 10.0.0.1,1.1.1.1",
        "3 4 1 1300 10.0.0.1,1.1.1.1",  # tshark reads no extension of an error for a long packet
        "3 0 1 1 20,77 0,0 fd00::1,fd01::1",
        "3 0 1 fd00::1,fd01::1",
        "2 0 1 1300 fd00::1,fd01::1",
    ]


def test_a_long_packet_is_quoted_in_part_before_its_labels(router):
    labels, long = stack([20, 77], 9), packet(size=1301, offset=DONT_FRAGMENT)
    _, [(_, answer)] = router.send(labels + long)
    quote, extension = answer[30:158], answer[158:]
    assert (quote, extension[4:]) == (long[:128], bytes([0, 12, 1, 1]) + labels[2:])
    assert verifies(extension)


def test_the_answer_is_a_real_routers_but_for_the_length_field(router, shared_data):
    """The capture is older than RFC 4884, which gave that byte its meaning."""
    data = (shared_data / "captures" / "mpls-traceroute.pcap").read_bytes()
    probe, real = data[44:88], data[108:276]  # its first two frames, after their PPP headers
    _, [(_, answer)] = router.send(b"\x88\x47" + probe)
    ours, theirs = answer[2 + 20 :], real[20:]
    assert (ours[:2], ours[4:8], ours[8:]) == (theirs[:2], bytes([0, 128 // 4, 0, 0]), theirs[8:])


@pytest.mark.parametrize(
    "frame",
    [
        stack([20], 1) + packet(destination="232.1.1.1"),
        stack([20], 1) + packet6(destination="ff0e::1"),
        stack([20], 1) + packet(offset=100),
        stack([20], 1) + packet(protocol=1, ports=(11 << 8, 0)),
        stack([20], 1) + packet6(protocol=58, ports=(3 << 8, 0)),
        stack([20], 9) + packet(size=1301),
        stack([22], 9) + packet(size=1301, offset=DONT_FRAGMENT),
    ],
    ids=["group", "group6", "fragment", "error", "error6", "may-fragment", "replicated"],
)
def test_what_gets_no_answer(router, frame):
    counters, frames = router.send(frame)
    assert counters.keys() & {"ttl-expired", "copy-too-big"}
    assert frames == []


def test_a_last_label_with_one_hop_left_still_reaches_the_router_itself(router):
    with router.socket() as local:
        local.bind((OWN, 20))
        assert router.send(stack([21], 1) + packet(destination=OWN)) == ({"popped": 1}, [])
        assert local.recv(100) == b"x" * 32


def test_the_routers_own_socket_learns_the_mtu_of_its_lsp(router):
    with router.socket() as own:
        own.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, 7)
        own.connect(("9.9.9.9", 20))
        own.send(bytes(1400))
        assert own.getsockopt(socket.IPPROTO_IP, IP_MTU) == 1300


def test_answers_are_held_to_a_thousand_a_second(router):
    frame, began = stack([20], 1) + packet(), time.monotonic()
    counters, answers = router.effect_of(lambda: [router.inject(frame, 1) for _ in range(3000)])
    assert counters == {"ttl-expired": 3000}
    assert 50 <= len(answers) <= 51 + 1000 * (time.monotonic() - began)
