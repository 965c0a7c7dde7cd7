"""Traces, loss in bursts, duplicates and reordering in the link model."""

from array import array
from itertools import pairwise
from statistics import mean

import pytest

from graftlab.spec.model.link_settings import Bursts, Reorder, Trace
from tests.native.frames import UDP, data, frame, ipv4, probe

MS = 10**6


def traced(*times_ms):
    return {"rate_bps": None, "trace": Trace(array("I", times_ms).tobytes())}


def sized(sequence, ip_bytes):
    return frame(ipv4(UDP, probe(sequence).ljust(ip_bytes - 20, b"\0")))


@pytest.mark.parametrize(
    ("times_ms", "sent", "landed_ms"),
    [
        ((0, 2, 2, 5), [(0, 1500)] * 9, [0, 2, 2, 5, 5, 7, 7, 10, 10]),  # the trace repeats
        ((1, 2, 3), [(0, 1000)] * 4, [1, 2, 2, 3]),  # a packet spans lines
        ((1, 5), [(0, 500), (1, 1000), (1, 100)], [1, 1, 5]),
        ((1, 5), [(0, 500), (2, 500)], [1, 5]),  # bytes that nothing waits for are lost
        ((1, 5), [(5, 1500), (5, 1500), (10**6 + 2, 100)], [5, 6, 10**6 + 5]),
    ],
)
def test_a_trace_sends_1500_bytes_a_line(play, times_ms, sent, landed_ms):
    script = [(time * MS, sized(n, size)) for n, (time, size) in enumerate(sent)]
    assert [each.time / MS for each in play(script, **traced(*times_ms))] == landed_ms


def test_losses_come_in_bursts_of_the_mean_length(play):
    bursts = Bursts(p=0.05, r=0.25)
    landed = play([(200 * n, data(0, n)) for n in range(50_000)], loss=bursts.mean, bursts=bursts)
    gaps = [b.sequence - a.sequence - 1 for a, b in pairwise(landed)]
    assert 1 - len(landed) / 50_000 == pytest.approx(1 / 6, rel=0.05)
    assert mean(filter(None, gaps)) == pytest.approx(4, rel=0.05)


def test_each_state_loses_its_own_share(play):
    bursts = Bursts(p=0.1, r=0.3, in_bad=0.5, in_good=0.1)
    landed = play([(200 * n, data(0, n)) for n in range(20_000)], loss=bursts.mean, bursts=bursts)
    assert 1 - len(landed) / 20_000 == pytest.approx(0.2, rel=0.05)


def test_a_duplicate_arrives_with_its_original(play):
    landed = play([(0, data(0, n)) for n in range(3)], duplicate=1)
    assert [(each.time, each.sequence) for each in landed] == [
        (100 * n + 100, n) for n in (0, 0, 1, 1, 2, 2)
    ]


def test_frames_that_are_held_back_are_overtaken_and_delay_no_others(play):
    landed = play([(0, data(0, n)) for n in range(1000)], delay=50, reorder=Reorder(0.2, 1234))
    extra = [each.time - (100 * each.sequence + 150) for each in landed]
    assert set(extra) == {0, 1234}
    assert extra.count(1234) == pytest.approx(200, abs=40)
    assert [each.time for each in landed] == sorted(each.time for each in landed)
    assert len(landed) == 1000
