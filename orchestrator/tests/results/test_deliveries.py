import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graftlab.errors import Location
from graftlab.plan.model import Prediction
from graftlab.results.deliveries import ReceiverLog, figures_of
from graftlab.results.expectations import misses
from graftlab.results.statistics import combined, half_interval
from graftlab.spec.model import Bound

MS = 1_000_000


def part(count, sequences, delays_ms=None, stream=0):
    """`count` packets of 1000 bytes, sent 10 ms apart."""
    sent = np.arange(count) * 10 * MS
    sequences = np.array(sequences, np.uint32)
    delays = np.array(delays_ms or [1] * len(sequences), np.int64) * MS
    return ReceiverLog.of(stream, 1000, 10 * MS, sent, sequences, sent[sequences] + delays)


def figures(*parts):
    return figures_of(parts, 1000 * MS, Prediction(None, None))


def test_one_lost_one_duplicate_one_reordered():
    row = figures(part(6, [0, 2, 1, 1, 4, 5]))
    assert (row.expected, row.received, row.duplicates, row.reordered) == (6, 5, 1, 1)


@pytest.mark.parametrize(
    ("sequences", "outage_ms"), [(range(6), 0), ([0, 1, 2], 30), ([2, 3, 5], 20), ([], 60)]
)
def test_loss_at_either_end_counts(sequences, outage_ms):
    row = figures(part(6, sequences))
    assert row.loss_pct == pytest.approx(100 * (6 - len(sequences)) / 6)
    assert row.outage_ms == outage_ms


def test_delay_is_of_first_copies_and_jitter_of_successive_ones():
    row = figures(part(3, [0, 1, 1, 2], [1, 5, 90, 3]))
    assert (row.delay_min_ms, row.delay_p50_ms, row.delay_mean_ms, row.delay_max_ms) == (1, 3, 3, 5)
    assert row.jitter_ms == 3  # 4, then 2
    assert row.throughput_mbps == pytest.approx(0.024)


def test_a_tree_is_sent_once_and_receivers_do_not_jitter_each_other():
    row = figures(part(2, [0, 1], [1, 1]), part(2, [0, 1], [9, 9]), part(2, [], stream=1))
    assert (row.sent, row.expected, row.received, row.jitter_ms) == (4, 6, 4, 0)


@given(st.lists(st.integers(0, 19), max_size=40))
def test_counts_agree_with_a_plain_walk(sequences):
    seen, reordered = [], 0
    for number in sequences:
        if number not in seen:
            reordered += bool(seen) and number < max(seen)
            seen.append(number)
    row = figures(part(20, sequences))
    assert (row.received, row.reordered) == (len(seen), reordered)
    assert row.duplicates == len(sequences) - len(seen)


def test_repeats_sum_their_counts_and_weigh_each_run_alike():
    row = combined([figures(part(4, [0, 1, 2], [2, 2, 2])), figures(part(4, [0], [6]))])
    assert (row.sent, row.received, row.loss_pct) == (8, 4, 50)
    assert (row.delay_min_ms, row.delay_mean_ms, row.delay_max_ms) == (2, 4, 6)


def test_intervals_use_students_t():
    assert half_interval([5.0]) is None
    assert half_interval([1.0, 2.0, 3.0]) == pytest.approx(4.303 / 3**0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("sequences", "limits", "verdict"),
    [
        ([0], {"min": 1, "max": 1}, None),
        ([0], {"max": 0.5}, "is 1 ms, over the expected maximum of 0.5 ms"),
        ([0], {"min": 2}, "is 1 ms, under the expected minimum of 2 ms"),
        ([], {"max": 100}, "cannot be measured"),
    ],
)
def test_bounds(sequences, limits, verdict):
    bound = Bound("delay_mean", "delay_mean_ms", Location("x.yaml", 7), **limits)
    found = list(misses("case c", [bound], figures(part(1, sequences))))
    assert len(found) == bool(verdict)
    assert all(each.startswith(f"x.yaml:7: case c: delay_mean {verdict}") for each in found)
