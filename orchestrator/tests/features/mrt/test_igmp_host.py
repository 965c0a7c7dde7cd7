"""The host's side of IGMPv3, which stands in for the kernel's on the virtual clock."""

from ipaddress import IPv4Address
from random import Random

import pytest

from graftlab.features.mrt.protocol import igmp
from graftlab.router.protocols.igmp.host import Reporter

GROUP, OTHER = IPv4Address("239.1.0.1"), IPv4Address("239.1.0.2")
# By RFC 3376 §4.2: one record, for GROUP, without sources.
JOIN = bytes.fromhex("2200 eafb 0000 0001 0400 0000 ef010001")
LEAVE = bytes.fromhex("2200 ebfb 0000 0001 0300 0000 ef010001")
CURRENT = bytes.fromhex("2200 ecfb 0000 0001 0200 0000 ef010001")


def drain(reporter):
    """Gives each report that it sends until it has nothing more to say, with its time."""
    sent = []
    while (now := reporter.next_deadline()) is not None:
        sent += ((now, each) for each in reporter.advance(now))
    return sent


def member(seed=0):
    reporter = Reporter(Random(seed))
    reporter.set_groups({GROUP}, 0)
    drain(reporter)
    return reporter


def test_a_join_is_reported_at_once_and_again_within_a_second():
    reporter = Reporter(Random(0))
    reporter.set_groups({GROUP}, 5)
    first, (time, again) = drain(reporter)
    assert (first, again) == ((5, JOIN), JOIN)
    assert 5 < time < 6


def test_a_leave_replaces_the_repeats_of_a_join_and_takes_the_queriers_robustness():
    reporter = Reporter(Random(0))
    reporter.receive(igmp.query(None), 0)
    assert drain(reporter) == []
    reporter.set_groups({GROUP}, 5)
    assert reporter.advance(5) == [JOIN]
    reporter.set_groups(set(), 5)
    assert [each for _, each in drain(reporter)] == [LEAVE] * igmp.ROBUSTNESS


@pytest.mark.parametrize(("asked", "most_s"), [(None, 0.5), (GROUP, 0.1)])
def test_queries_get_one_answer_after_a_seeded_delay(asked, most_s):
    times = set()
    for seed in [*range(10), 0]:
        reporter = member(seed)
        for _ in range(3):
            reporter.receive(igmp.query(asked), 10)
        ((time, report),) = drain(reporter)
        assert report == CURRENT
        assert 10 < time < 10 + most_s
        times.add(time)
    assert len(times) == 10


@pytest.mark.parametrize("data", [igmp.query(OTHER), igmp.query(None)[:-1] + b"\1", JOIN, b""])
def test_nothing_else_is_answered(data):
    reporter = member()
    reporter.receive(data, 10)
    assert drain(reporter) == []


def test_many_groups_take_several_reports():
    reporter, groups = Reporter(Random(0)), [GROUP + n for n in range(200)]
    reporter.set_groups(set(groups), 0)
    reports = reporter.advance(0)
    assert [each.group for data in reports for each in igmp.read_reports(data)] == groups
    assert max(map(len, reports)) + 24 <= 576
