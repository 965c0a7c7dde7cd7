"""Defaults of the kernel that would spoil a measurement, and that no node is left with."""

import socket

import pytest

from graftlab.lab.nodes import roles
from graftlab.linux.netns import entered
from graftlab.spec.model import Role
from tests.support import flow, lab_of

pytestmark = pytest.mark.lab

# r reaches s by c, but the test sends from s by b.
SQUARE = {
    "nodes": {"s": "host", "b": "router", "c": "router", "r": "host"},
    "links": [{"ends": ["s", "b"], "metric": 9}, ["b", "r"], ["s", "c"], ["c", "r"]],
}
_ETH_P_ARP = 0x0806


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with lab_of(tmp_path_factory.mktemp("square"), SQUARE, flow("ip")) as lab:
        yield lab


def test_the_first_packet_needs_no_arp_and_may_come_the_other_way_round(lab):
    for role in (Role.HOST, Role.ROUTER):  # so the host's own setting is never inherited
        settings = roles.sysctls(role)
        assert {settings[f"net.ipv4.conf.{each}.rp_filter"] for each in ("all", "default")} == {"0"}
    s, b, r = (lab.network.nodes[name].interfaces for name in "sbr")
    target = str(r[0].addresses[0].ip)
    detour = f"route replace {target} via {b[0].addresses[0].ip} dev {s[0].name}"
    assert lab.sandbox.run(lab.namespaces["s"], ["ip", *detour.split()]).returncode == 0
    with entered(lab.namespaces["s"]):
        sender = socket.socket(type=socket.SOCK_DGRAM)
    with entered(lab.namespaces["b"]):
        arp = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(_ETH_P_ARP))
    with entered(lab.namespaces["r"]):
        receiver = socket.socket(type=socket.SOCK_DGRAM)
    with sender, arp, receiver:
        receiver.bind(("", 9000))
        receiver.settimeout(60)
        sender.bind((str(s[1].addresses[0].ip), 0))
        sender.sendto(b"first", (target, 9000))
        assert receiver.recv(100) == b"first"
        with pytest.raises(BlockingIOError):
            arp.recv(100, socket.MSG_DONTWAIT)
