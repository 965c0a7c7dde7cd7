"""The label engine alone: frames go into one veth of a router, and come out of others."""

import socket
import struct
import subprocess
from contextlib import ExitStack, closing
from ipaddress import IPv4Address, IPv4Network

import pytest

from graftlab.lab import roles
from graftlab.lab.devices import all_running
from graftlab.lab.sandbox import Sandbox
from graftlab.router.forwarding.ebpf import Engine, Port
from graftlab.router.forwarding.table import Branch, Entry, Match, Table
from graftlab.router.netns import entered
from graftlab.spec.model import Role
from tests.support import eventually

pytestmark = pytest.mark.lab
IP, MPLS = b"\x08\x00", b"\x88\x47"
PORTS = [Port(f"eth{n}", 100 + n, f"02:00:00:00:00:0{n}", 1000) for n in range(3)]


def out(port, label):
    return Branch(f"eth{port}", IPv4Address(f"10.0.{port}.2"), label)


def packet(ttl=64, source="1.1.1.1", destination="2.2.2.2", protocol=17, ports=(10, 20), **more):
    options, size = more.get("options", b""), more.get("size", 60)
    addresses = IPv4Address(source).packed + IPv4Address(destination).packed
    first = 0x45 + len(options) // 4
    header = struct.pack("!BxHHHBB", first, size, 7, more.get("offset", 0), ttl, protocol)
    total = sum(word for (word,) in struct.iter_unpack("!H", header + addresses + options))
    header += struct.pack("!H", 0xFFFF - total % 0xFFFF) + addresses + options
    return (header + struct.pack("!HHHH", *ports, size - len(header), 0)).ljust(size, b"x")


def shim(label, ttl, bottom=1, traffic_class=0):
    return struct.pack("!I", label << 12 | traffic_class << 9 | bottom << 8 | ttl)


class Router:
    def __init__(self, stack):
        commands = ["link set dev lo up", "address add 2.2.2.2/32 dev lo"]
        for n, port in enumerate(PORTS):
            commands += [
                f"link add name eth{n} index {port.index} address {port.mac} up type veth "
                f"peer name far{n}",
                f"link set dev far{n} up",
                f"neighbour add 10.0.{n}.2 lladdr 02:00:00:00:01:0{n} dev eth{n} nud permanent",
            ]
        subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)
        eventually(lambda: all_running(f"{side}{n}" for side in ("eth", "far") for n in range(3)))
        engine = Engine()
        stack.callback(engine.program.close)
        self.forwarder = stack.enter_context(closing(engine.add_router(PORTS)))
        self.tap = stack.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0x0300))
        self.tap.setblocking(False)

    def send(self, frame):
        """Returns the counters that moved, and (port, frame after its addresses) of each copy."""
        before = self.forwarder.counters()
        self.tap.sendto(bytes.fromhex("020000000000020000000100") + frame, ("far0", 0))
        after = eventually(lambda: (now := self.forwarder.counters()) != before and now)
        copies = []
        while len(copies) < after["copy-sent"] - before["copy-sent"]:
            data, (device, *_) = eventually(self._receive)
            if device.startswith("far"):
                port = int(device[3])
                assert data[:12] == bytes.fromhex(f"02000000010{port}02000000000{port}")
                copies.append((port, data[12:]))
        return {name: after[name] - n for name, n in before.items() if after[name] != n}, copies

    def _receive(self):
        try:
            return self.tap.recvfrom(2000)
        except BlockingIOError:
            return None


@pytest.fixture
def router():
    with ExitStack() as stack:
        sandbox = stack.enter_context(closing(Sandbox()))
        stack.enter_context(entered(sandbox.add_namespace(roles.sysctls(Role.HOST))))
        yield Router(stack)


def test_push(router):
    router.forwarder.install(Table(filters=((Match(), Entry((out(1, 16),))),)))
    counters, copies = router.send(IP + packet(ttl=65))
    assert copies == [(1, MPLS + bytes.fromhex("00010140") + packet(ttl=64))]  # RFC 3032, 2.1
    assert counters == {"pushed": 1, "copy-sent": 1}


def test_swap_keeps_the_class_the_stack_and_the_payload(router):
    router.forwarder.install(Table({20: Entry((out(2, 0xFFFFF),))}))
    rest = shim(99, 9) + packet()
    counters, copies = router.send(MPLS + shim(20, 5, bottom=0, traffic_class=6) + rest)
    assert copies == [(2, MPLS + shim(0xFFFFF, 4, bottom=0, traffic_class=6) + rest)]
    assert counters == {"swapped": 1, "copy-sent": 1}


def test_pop_copies_the_labels_ttl_into_ip(router):
    router.forwarder.install(Table({20: Entry((out(1, None),))}))
    counters, copies = router.send(MPLS + shim(20, 10) + packet(ttl=200))
    assert (counters, copies) == ({"popped": 1, "copy-sent": 1}, [(1, IP + packet(ttl=9))])


def test_replication_mixes_labelled_plain_and_local_copies(router):
    branches = (out(1, 30), out(2, None), out(0, 31), out(1, None))
    router.forwarder.install(Table({20: Entry(branches, lookup=True)}))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as local:
        local.bind(("2.2.2.2", 20))
        local.settimeout(30)
        counters, copies = router.send(MPLS + shim(20, 10) + packet())
        assert local.recv(100) == b"x" * 32
    assert counters == {"replicated": 1, "copy-sent": 4}
    assert copies == [
        (1, MPLS + shim(30, 9) + packet()),
        (2, IP + packet(ttl=9)),
        (0, MPLS + shim(31, 9) + packet(ttl=9)),
        (1, IP + packet(ttl=9)),
    ]


@pytest.mark.parametrize(
    ("frame", "outcome"),
    [
        (MPLS + shim(21, 64) + packet(), {"unknown-label": 1}),
        (MPLS + shim(20, 1) + packet(), {"ttl-expired": 1}),
        (MPLS + shim(20, 0) + packet(), {"ttl-expired": 1}),
        (IP + packet(ttl=1), {"ttl-expired": 1}),
        (MPLS + shim(22, 64) + packet(), {"lsp-down": 1}),
        (MPLS + b"\x00\x01", {"malformed": 1}),
        (MPLS + shim(20, 64) + packet()[:30], {"malformed": 1}),
        (IP + b"\x60" + packet()[1:], {"malformed": 1}),
        (MPLS + shim(23, 64, bottom=0) + shim(5, 64) + packet(), {"label-stack": 1}),
        (MPLS + shim(20, 64) + packet(size=1001), {"swapped": 1, "copy-too-big": 1}),
        (IP + packet(protocol=46), {"passed": 1}),
        (b"\x08\x06" + bytes(28), {"passed": 1}),
    ],
)
def test_each_frame_that_is_not_forwarded_is_counted_by_its_reason(router, frame, outcome):
    labels = {20: Entry((out(1, 30),)), 22: Entry(), 23: Entry((out(1, None),))}
    router.forwarder.install(Table(labels, ((Match(), labels[20]),)))
    assert router.send(frame) == (outcome, [])


@pytest.mark.parametrize(
    ("fields", "label"),
    [
        ({}, 16),
        ({"options": bytes([1, 1, 1, 0])}, 16),
        ({"source": "1.1.1.255", "destination": "2.2.255.1"}, 16),
        ({"source": "1.1.2.1"}, 17),
        ({"destination": "2.3.2.2"}, 17),
        ({"protocol": 6}, 17),
        ({"ports": (11, 20)}, 17),
        ({"ports": (10, 21)}, 17),
        ({"offset": 100}, 17),
    ],
)
def test_the_first_filter_whose_five_fields_match_wins(router, fields, label):
    narrow = Match(IPv4Network("1.1.1.0/24"), IPv4Network("2.2.0.0/16"), 17, 10, 20)
    filters = ((narrow, Entry((out(1, 16),))), (Match(), Entry((out(1, 17),))))
    router.forwarder.install(Table(filters=filters))
    assert router.send(IP + packet(**fields))[1][0][1][2:6] == shim(label, 63)


def test_a_new_table_removes_what_it_lacks(router):
    entry = Entry((out(1, 30),))
    router.forwarder.install(Table({20: entry}, ((Match(), entry),)))
    router.forwarder.install(Table())
    assert router.send(MPLS + shim(20, 64) + packet())[0] == {"unknown-label": 1}
    assert router.send(IP + packet(destination="9.9.9.9"))[0] == {"passed": 1}
