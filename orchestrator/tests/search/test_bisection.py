"""The choice of trials, against thresholds that the test knows."""

import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from graftlab.results.bisection import rounds
from graftlab.spec.model.search import Search
from graftlab.spec.search_range import SearchRange


def searched(values, passes):
    """Runs a search to its end, and returns the verdict at each position that it tried."""
    passed = {}
    while missing := [each for each in rounds(values, passed)[-1] if each not in passed]:
        passed |= {each: passes(each) for each in missing}
    tried = [each for positions in rounds(values, passed) for each in positions]
    assert sorted(tried) == sorted(passed), "a value was asked for twice"
    assert all(values.low <= each <= values.high for each in tried)
    assert all(values.position(values.value(each)) == each for each in tried)
    return passed


def best_of(passed):
    return max((each for each in passed if passed[each]), default=None)


@given(st.integers(10**6, 10**8 - 1))
def test_a_rate_is_found_to_within_1_per_cent_in_few_trials(limit):
    values = SearchRange(Search("k", "1Mbit/s", "100Mbit/s", "1%"))
    passed = searched(values, lambda rate: rate <= limit)
    assert best_of(passed) <= limit < 1.01 * best_of(passed)
    halvings = math.ceil(math.log2(math.log(100) / math.log(1.01)))
    assert len(passed) <= 2 + halvings + 2 + 2  # the ends, rounding, and the confirming trials


@pytest.mark.parametrize(
    ("search", "share", "amount"),
    [
        (Search("k", "0", "100ms", "1%"), Fraction(1, 100), 1),
        (Search("k", "0%", "50%", "5%"), Fraction(5, 100), 1),
        (Search("k", "1ms", "2s", "250us"), 0, 250_000),
        (Search("k", "0", "1000"), 0, 1),
        (Search("k", "46", "1500", "10"), 0, 10),
        (Search("x.to", "r01", "r01..r48"), 0, 1),
        (Search("k", "a", "e", values=tuple("abcde")), 0, 1),
    ],
    ids=str,
)
@given(data=st.data())
def test_each_kind_of_value_is_found_to_its_tolerance(search, share, amount, data):
    values = SearchRange(search)
    limit = data.draw(st.integers(values.low, values.high))
    best = best_of(searched(values, lambda position: position <= limit))
    assert best <= limit < best + max(amount, share * best)


@given(st.randoms(use_true_random=False))
def test_whatever_the_verdicts_the_search_ends_with_a_failure_just_above_its_best(rng):
    values = SearchRange(Search("k", "1", "500"))
    passed = searched(values, lambda _: rng.random() < 0.5)
    best = best_of(passed)
    assert best in (None, 500) or passed[best + 1] is False


@pytest.mark.parametrize("verdict", [True, False])
def test_if_both_ends_agree_the_middle_confirms_them(verdict):
    values = SearchRange(Search("k", "1Mbit/s", "100Mbit/s", "1%"))
    assert list(searched(values, lambda _: verdict)) == [10**6, 10**8, 10**7]


def test_a_pass_above_the_first_limit_is_followed_up():
    values = SearchRange(Search("k", "0", "8"))
    assert best_of(searched(values, lambda count: count <= 6 and count != 4)) == 6


def test_hosts_keep_their_leading_zeros():
    values = SearchRange(Search("flow_defaults.to", "r08", "r08..r20"))
    assert [values.value(count) for count in (1, 2, 3)] == ["r08", "r08..r09", "r08..r10"]
