"""The link model's reading of frames and its schedulers, without a network or a clock."""

import random
import struct
from collections import Counter

import pytest

from tests.native.frames import ICMP6, TCP, UDP, UNSEEN, data, frame, ipv4, ipv6, ports, probe


def extended(protocol, payload):
    return bytes([protocol, 0]) + bytes(6) + payload


PROBES = {
    frame(ipv4(UDP, probe(), dscp=46)): (5, -1),
    frame(ipv6(UDP, probe(), dscp=46)): (5, -1),
    frame(ipv4(UDP, probe(), dscp=8, options=bytes(8))): (1, -1),
    frame(ipv6(43, extended(UDP, probe()), dscp=63)): (7, -1),
    frame(ipv4(41, ipv6(UDP, probe(), dscp=46), dscp=16)): (2, -1),
    frame(ipv6(UDP, probe(), dscp=46), (17, 3), (18, 4), (19, 5), (2, 6)): (3, 17),
}
CONTROL = [
    frame(ipv4(46, bytes(8), options=bytes(4)), (20, 0)),  # RSVP through a bypass
    frame(ipv4(253, bytes(8))),
    frame(ipv6(TCP, ports(646))),
    frame(ipv6(89, bytes(16))),
    frame(ipv6(ICMP6, bytes([135, 0]))),
    frame(ipv6(0, extended(ICMP6, bytes([143, 0])))),
]
OTHER_DATA = [
    frame(ipv6(ICMP6, bytes([128, 0]))),
    frame(ipv4(TCP, ports(80), dscp=48)),
    frame(ipv4(UDP, ports(646), offset=100)),
    frame(ipv6(44, struct.pack("!BxH4x", UDP, 800) + probe())),
]


def test_a_probe_packet_and_its_class_are_found_under_any_headers(play):
    landed = play((0, each) for each in PROBES)
    assert [(each.traffic_class, each.label) for each in landed] == list(PROBES.values())
    assert {(each.control, each.stream, each.sequence) for each in landed} == {(0, 3, 9)}


def test_control_is_told_from_data_and_goes_ahead_of_the_highest_class(play):
    landed = play([(0, each) for each in (data(7), data(7), *OTHER_DATA, *CONTROL)], "priority")
    assert [each.control for each in landed] == [0, *[1] * 6, *[0] * 5]
    assert [each.stream for each in landed].count(3) == 2


@pytest.mark.parametrize("ip", [ipv4, ipv6])
def test_forwarding_leaves_a_packets_identity_alone(play, ip):
    hops = frame(ip(TCP, ports(80))), frame(ip(TCP, ports(80), ttl=63), (16, 0), (17, 0))
    first, forwarded, other = play((0, each) for each in (*hops, frame(ip(TCP, ports(81)))))
    assert 0 != first.identity == forwarded.identity != other.identity


def test_damaged_frames_are_carried_without_a_read_past_their_end(play):
    rng = random.Random(1)
    whole = [*PROBES, *CONTROL, *OTHER_DATA]
    frames = [each[:length] for each in whole for length in range(1, len(each))]
    for each in map(bytearray, whole * 100):
        each[rng.randrange(12, len(each))] = rng.randrange(256)
        frames.append(bytes(each))
    assert len(play(((0, each) for each in frames), queue=10_000)) == len(frames)


def test_priority_overtakes_what_waits_but_not_what_is_being_sent(play):
    script = [(0, data(0, 0)), (1, data(0, 1)), (2, data(3, 2)), (150, data(5, 3))]
    landed = play(script, "priority", delay=1000)
    assert [(each.time, each.sequence) for each in landed] == [
        (1100, 0),
        (1200, 2),
        (1300, 3),
        (1400, 1),
    ]
    assert [each.sequence for each in play(script, "fifo")] == [0, 1, 2, 3]


def test_each_class_has_a_queue_of_the_full_length(play):
    script = [(0, data(each)) for each in [0] * 10 + [5] * 10]
    for scheduler, passed in (("fifo", {0: 4}), ("priority", {0: 4, 5: 3})):
        assert Counter(each.traffic_class for each in play(script, scheduler, 3)) == passed


def test_weights_share_out_bytes_and_an_idle_class_saves_up_nothing(play):
    script = [(0, data(0))] * 600 + [(20_000, data(5, on_wire=300))] * 100
    landed = play(script, "weighted", weights={5: 3})
    both = Counter(each.traffic_class for each in landed if 20_000 < each.time <= 40_000)
    assert both == {0: 50, 5: 50}
    assert landed[-1].time == 600 * 100 + 100 * 300  # the link never idles


def test_a_cut_kills_what_waits_flies_or_comes_and_leaves_the_link_idle(play):
    script = [(0, data(0, each)) for each in range(10)]
    script += [(450, "cut"), (460, data(0, 10)), (470, "restore"), (480, data(0, 11))]
    landed = play(script, delay=200)
    assert [(each.time, each.sequence) for each in landed] == [(300, 0), (400, 1), (780, 11)]


RSVP = frame(ipv4(46, bytes(8))).ljust(100 - UNSEEN, b"\0")


@pytest.mark.parametrize(
    ("node", "expected"),
    [
        ((5000, 300), [(1410, 1), (6100, 0)]),
        ((300, 5000), [(1400, 0), (6110, 1)]),
        ((0, 5000), [(1100, 0), (6110, 1)]),
        ((5000, 0), [(1110, 1), (6100, 0)]),
    ],
)
def test_a_node_holds_data_and_control_each_for_its_own_time(play, node, expected):
    landed = play([(0, data(0)), (10, RSVP)], delay=1000, node=node)
    assert [(each.time, each.control) for each in landed] == expected


def test_frames_in_a_node_take_no_room_in_the_queue_until_they_leave(play):
    spaced = [(100 * each, data(0, each)) for each in range(20)]
    landed = play(spaced, queue=0, node=(5000, 0))
    assert [each.time for each in landed] == [5100 + 100 * each for each in range(20)]
    burst = play([(0, data(0, each)) for each in range(20)], queue=2, node=(5000, 0))
    assert [(each.time, each.sequence) for each in burst] == [(5100, 0), (5200, 1), (5300, 2)]


def test_a_frame_in_a_node_dies_only_if_the_link_is_cut_when_it_leaves(play):
    script = [(0, data(0, 0)), (500, data(0, 1)), (900, "cut"), (1200, "restore")]
    assert [(each.time, each.sequence) for each in play(script, node=(1000, 0))] == [(1600, 1)]
