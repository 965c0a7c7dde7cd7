"""Active queue management in the link model, against each discipline's specification."""

import random
import struct
from collections import Counter
from itertools import accumulate, pairwise
from math import sqrt
from statistics import mean

import pytest

from graftlab.router.protocols.checksum import checksum, verifies
from graftlab.spec.model.aqm import DISCIPLINES, Aqm
from tests.native.frames import UDP, UNSEEN, frame, ipv4, ipv6, probe

MS = 10**6
LINK = {"rate_bps": 800_000, "queue": 10_000}  # a frame takes 1 ms
MANAGED = [kind for kind in DISCIPLINES if kind != "none"]
ECT, CE = 2, 3


def aqm(kind, **values):
    return Aqm(kind, tuple(values.get(each.name, each.default) for each in DISCIPLINES[kind]))


def packet(sequence, port=1, ecn=0, labels=(), family=ipv4):
    ip = bytearray(family(UDP, struct.pack("!H", port) + probe(sequence)[2:]))
    ip[1] |= ecn if family is ipv4 else ecn << 4
    if family is ipv4:
        ip[10:12] = struct.pack("!H", checksum(bytes(ip[:20])))
    return frame(bytes(ip), *labels).ljust(100 - UNSEEN, b"\0")


def steady(gap_ms, seconds, **keys):
    count = round(1e3 * seconds / gap_ms)
    return [(round(n * gap_ms * MS), packet(n, **keys)) for n in range(count)]


def waits_ms(script, landed):
    return [(each.time - script[each.sequence][0]) / MS - 1 for each in landed]


def control_law(first_ms, count, interval_ms=100):
    return list(accumulate((interval_ms / sqrt(n) for n in range(1, count)), initial=first_ms))


@pytest.mark.parametrize("kind", ["codel", "fq_codel"])
def test_codel_drops_by_its_control_law(play, kind):
    landed = play(steady(0.5, 2), aqm=aqm(kind), **LINK)
    drops_ms = [b.time / MS - 1 for a, b in pairwise(landed) if b.sequence > a.sequence + 1][:100]
    # The frame that is sent at 10 ms is the first to have waited 5 ms. A drop waits for a frame.
    assert drops_ms == pytest.approx([time + 0.5 for time in control_law(110, 100)], abs=0.5)


def test_codel_takes_its_target_and_interval(play):
    landed = play(steady(0.5, 0.2), aqm=aqm("codel", target=20 * MS, interval=30 * MS), **LINK)
    drops_ms = [b.time / MS - 1 for a, b in pairwise(landed) if b.sequence > a.sequence + 1]
    assert drops_ms[:3] == [70, 100, 122]


@pytest.mark.parametrize(("labels", "family"), [((), ipv4), ([(16, 0)], ipv4), ((), ipv6)])
def test_with_ecn_codel_marks_at_the_same_times(play, labels, family):
    script = steady(0.5, 1, ecn=ECT, labels=labels, family=family)
    landed = play(script, aqm=aqm("codel"), ecn=True, **LINK)
    headers = [each.head[14 + 4 * len(labels) :][:20] for each in landed]
    fields = [ip[1] & 3 if family is ipv4 else ip[1] >> 4 & 3 for ip in headers]
    marks_ms = [e.time / MS - 1 for e, field in zip(landed, fields, strict=True) if field == CE]
    assert len(landed) == len(script)
    assert marks_ms[:20] == pytest.approx([time + 0.5 for time in control_law(110, 20)], abs=0.5)
    assert family is ipv6 or all(map(verifies, headers))


@pytest.mark.parametrize("kind", MANAGED)
def test_a_packet_that_cannot_be_marked_is_dropped(play, kind):
    script = steady(0.8, 2)
    assert play(script, aqm=aqm(kind), ecn=True, **LINK) == play(script, aqm=aqm(kind), **LINK)


@pytest.mark.parametrize("kind", MANAGED)
def test_a_light_load_and_a_short_burst_lose_nothing(play, kind):
    script = [*steady(1.1, 1), *((1100 * MS, packet(n)) for n in range(1000, 1030))]
    assert len(play(script, aqm=aqm(kind), **LINK)) == len(script)


def test_pie_holds_the_wait_at_its_target(play):
    script = steady(0.8, 20)
    landed = play(script, aqm=aqm("pie", target=30 * MS), **LINK)
    assert mean(waits_ms(script, landed[10_000:])) == pytest.approx(30, abs=1)


def test_pie_lets_a_burst_of_150_ms_through(play):
    landed = play(steady(0.1, 1), aqm=aqm("pie"), **LINK)
    first_drop = next(b.sequence - 1 for a, b in pairwise(landed) if b.sequence > a.sequence + 1)
    assert 1500 <= first_drop < 2500


def test_red_settles_where_its_curve_gives_the_loss_that_the_load_needs(play):
    script = steady(0.9, 30)
    landed = play(script, aqm=aqm("red", min=20, max=60, probability=0.1), **LINK)
    # Evenly spaced drops come twice as often as the curve's chance: 10 % needs about 5.3 %.
    assert mean(waits_ms(script, landed[15_000:])) == pytest.approx(20 + 40 * 0.53, abs=2)


def test_fq_codel_lets_a_sparse_flow_pass_a_busy_one(play):
    sparse = [(time + 1, packet(10**6 + n, port=2)) for n, (time, _) in enumerate(steady(50, 2))]
    landed = play(sorted([*steady(0.5, 2), *sparse]), aqm=aqm("fq_codel", quantum=76), **LINK)
    own = [each.time for each in landed if each.sequence >= 10**6]
    assert max(time - sent for time, (sent, _) in zip(own, sparse, strict=True)) < 2 * MS


def test_fq_codel_shares_the_link_equally_and_overflows_the_longest_queue(play):
    flows = {1: steady(0.25, 3, port=1), 2: steady(2, 3, port=2), 3: steady(5, 3, port=3)}
    script = sorted(each for flow in flows.values() for each in flow)
    landed = play(script, aqm=aqm("fq_codel"), **LINK | {"queue": 200})
    by_port = Counter(each.head[35] for each in landed if each.time <= 3000 * MS)
    assert [by_port[port] for port in flows] == pytest.approx([1200, 1200, 600], abs=20)


def test_each_class_has_its_own_codel(play):
    urgent = [(time, frame(ipv4(UDP, probe(n), 40))) for n, (time, _) in enumerate(steady(10, 2))]
    landed = play(sorted([*steady(0.5, 2), *urgent]), "priority", aqm=aqm("codel"), **LINK)
    assert Counter(each.traffic_class for each in landed)[5] == len(urgent)


def test_no_frame_is_mislaid_while_disciplines_change_and_the_link_is_cut(play):
    """The program fails if it still holds a frame at the end, or misuses memory."""
    chance = random.Random(1)
    changes = [{"aqm": aqm(k), "queue": n} for k in DISCIPLINES for n in (0, 3, 500)]
    changes += ["cut", "restore", "restore"]
    script = [
        (n * MS // 3, chance.choice(changes) if n % 97 == 0 else packet(n, port=n % 7))
        for n in range(20_000)
    ]
    landed = [each.sequence for each in play(script, "weighted", **LINK)]
    assert 1000 < len(landed) == len(set(landed))
