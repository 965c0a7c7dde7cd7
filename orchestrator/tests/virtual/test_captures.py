"""Captures on the virtual clock, as tshark reads them."""

from collections import Counter
from itertools import pairwise

import pytest

from tests.arithmetic import wire_ns
from tests.support import chain, epoch_ns, flow, run, tshark

pytestmark = pytest.mark.lab
DELAY_NS, MBPS, SIZE = 2_000_000, 10, 1000
LINKS = {"s--a": 0, "a--b": 1, "b--c": 1, "c--r": 0}  # with the labels that the data has there
PATH, RESV = "1", "2"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    testbed = chain("ingress", "transit", "egress", rate="10Mbit/s", delay="2ms")
    cases = {"c": flow("unicast", size=SIZE)}
    return run(tmp_path_factory.mktemp("captures"), testbed, cases, "--capture", clock="virtual")


@pytest.fixture(scope="module")
def frames(folder):
    """Gives each link's frames, as their fields by name."""
    fields = ["frame.time_epoch", "ip.len", "mpls.label", "udp.checksum.status", "rsvp.msg"]
    fields += ["rsvp.label.label", "_ws.malformed"]
    found = {}
    for link in LINKS:
        rows = tshark(folder.path / "captures/c" / f"{link}.pcap", "frame", *fields)
        found[link] = [dict(zip(fields, row, strict=True), time=epoch_ns(row[0])) for row in rows]
    return found


def data(frames):
    return [frame for frame in frames if frame["udp.checksum.status"]]


def test_every_frame_is_sound_and_in_the_order_of_time(frames):
    for seen in frames.values():
        assert {frame["_ws.malformed"] for frame in seen} == {""}
        assert Counter(frame["udp.checksum.status"] for frame in data(seen)) == {"1": 50}
        assert seen == sorted(seen, key=lambda frame: frame["time"])


def test_data_carries_the_label_that_the_resv_gave(frames):
    for link, labels in LINKS.items():
        given = {f["rsvp.label.label"] for f in frames[link] if f["rsvp.msg"] == RESV}
        assert len(given) == labels
        assert {frame["mpls.label"] for frame in data(frames[link])} == (given or {""})


def test_each_packet_is_stamped_as_it_reaches_the_far_end_of_each_link(folder, frames):
    packets = folder.packets()
    start_ns = data(frames["c--r"])[0]["time"] - packets[0]["received_ns"]
    times = [start_ns + packet["sent_ns"] for packet in packets]
    for link, labels in LINKS.items():
        times = [time + wire_ns(SIZE, MBPS, labels) + DELAY_NS for time in times]
        assert [frame["time"] for frame in data(frames[link])] == times


def test_signalling_takes_the_time_of_its_links_and_none_in_the_routers(frames):
    steps = ("a--b", PATH), ("b--c", PATH), ("b--c", RESV), ("a--b", RESV)
    messages = [next(f for f in frames[link] if f["rsvp.msg"] == kind) for link, kind in steps]
    for before, after in pairwise(messages):
        assert after["time"] - before["time"] == wire_ns(int(after["ip.len"]), MBPS) + DELAY_NS
    assert messages[-1]["time"] < data(frames["s--a"])[0]["time"]
