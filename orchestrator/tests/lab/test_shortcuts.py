"""Frames that are handed straight to the next node skip nothing that a user asked for."""

import socket
import struct

import pytest

from graftlab.lab.lab import running
from graftlab.linux.netns import entered
from graftlab.linux.taps import open_tap
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import chain, flow, write_spec

pytestmark = pytest.mark.lab
SO_TIMESTAMPNS = 35


def stamped(sock):
    """The next frame or datagram that has our text, and when it arrived."""
    sock.settimeout(30)
    while True:
        data, ancillary, _, _ = sock.recvmsg(2000, 256)
        if data.endswith(b"hello"):
            (time,) = (value for _, kind, value in ancillary if kind == SO_TIMESTAMPNS)
            return struct.unpack("qq", time)


def cross(folder, testbed, *, live):
    """What a tap on each router saw of one packet, and when that reached e and r."""
    plan = plan_experiment(load(write_spec(folder, testbed, {"c": flow("unicast")})))
    (stream,) = plan.cases[0].streams
    with running(plan.network, plan.cases[0], measured=not live) as lab:

        def opened(node, *kind):
            with entered(lab.namespaces[node]):
                return socket.socket(*kind)

        udp = socket.AF_INET, socket.SOCK_DGRAM
        taps = {name: opened(name, socket.AF_PACKET, socket.SOCK_RAW, 0x0300) for name in "abcde"}
        at_e = open_tap(lab.namespaces["e"], "eth0")
        with opened("s", *udp) as sender, opened("r", *udp) as receiver, at_e:
            for each in (at_e, receiver):
                each.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            receiver.bind(("", stream.port))
            sender.bind(("", stream.source_port))
            sender.sendto(b"hello", (str(stream.destination), stream.port))
            times = stamped(at_e), stamped(receiver)
        return {name: _ways(tap) for name, tap in taps.items()}, times


def _ways(tap):
    ways = []
    with tap:
        while True:
            try:
                data, (_, _, kind, *_) = tap.recvfrom(2000, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return " ".join(ways)
            if data.endswith(b"hello"):
                ways.append("out" if kind == socket.PACKET_OUTGOING else "in")


def test_only_a_bare_veth_between_untouched_nodes_is_crossed_directly(tmp_path):
    testbed = chain(*["router"] * 5)
    testbed["nodes"]["b"] = {"role": "router", "run": ["true"]}
    testbed["links"][4] = {"ends": ["d", "e"], "rate": "1Gbit/s"}
    ways, (at_e, at_r) = cross(tmp_path, testbed, live=False)
    assert ways == {"a": "in out", "b": "in out", "c": "in", "d": "in out", "e": "in"}
    assert at_r > at_e  # not the stamp from the last real veth


def test_in_a_live_lab_tcpdump_sees_each_packet_leave(tmp_path):
    ways, _ = cross(tmp_path, chain(*["router"] * 5), live=True)
    assert set(ways.values()) == {"in out"}
