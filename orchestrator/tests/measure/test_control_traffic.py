"""Which logged messages count as set-up and as steady, and how long an idle lab runs on."""

from dataclasses import replace
from math import ceil

import pytest

from graftlab.lab.builtin_hooks.control_traffic import ControlLog
from graftlab.lab.tables import ResultTable
from graftlab.results.compare_exact import differences
from tests.report.records import run

S = 10**9


def log(per_s, end_s, changes_s=(), period_s=30):
    """Messages of 100 bytes come evenly, from the start of the traffic."""
    batches = [(round(n / per_s * S), 1, 100, False) for n in range(ceil(end_s * per_s))]
    return ControlLog(batches, period_s * S, [each * S for each in changes_s], round(end_s * S))


def ran_on(per_s, **keys):
    now = log(per_s, 8, **keys)
    while until_ns := now.run_on_until_ns():
        assert until_ns > now.end_ns
        now = log(per_s, until_ns / S, **keys)
    return now.end_ns / S, now.steady_per_minute()[0]


@pytest.mark.parametrize(
    ("per_s", "keys", "end_s", "per_minute"),
    [
        (0.1, {}, 30 + 20 * 30, 6),
        (0.1, {"changes_s": [1, 2]}, 2 + 6 * 30 + 20 * 30, 6),
        (10, {}, 30 + 4 * 30, 600),  # the fourth period brings the thousandth message
        (100, {"changes_s": [2]}, 2 + 30 + 30, 6000),
        (2000, {}, 8, None),
        (0.1, {"period_s": 3600}, 8, None),
    ],
)
def test_an_idle_lab_runs_on_until_the_figure_is_precise_if_that_is_cheap(
    per_s, keys, end_s, per_minute
):
    assert ran_on(per_s, **keys) == (end_s, per_minute)


@pytest.mark.parametrize(
    ("end_s", "changes_s", "expected"),
    [(149, [], (None, None)), (151, [], (60, 6000)), (151, [0], (None, None))],
)
def test_a_run_needs_four_steady_periods(end_s, changes_s, expected):
    assert log(1, end_s, changes_s).steady_per_minute() == expected


def test_triggered_messages_are_set_up_until_the_first_change():
    batches = [(-1, 1, 10, False), (0, 2, 20, False), (5, 4, 40, True), (9, 8, 80, True)]
    assert ControlLog(batches, 30 * S, [9], S).setup() == (5, 50)


def test_machines_logs_add_up_under_the_longest_period():
    both = ControlLog.merged([log(1, 152), replace(log(2, 151), period_ns=0)])
    assert both.steady_per_minute() == (180, 18000)


def test_a_run_of_an_earlier_release_is_compared_on_the_columns_that_it_has():
    def costs(**cells):
        return run(clock="virtual", findings=(ResultTable.one_row("costs", cells, "Costs", ""),))

    old = costs(lsps=3)
    assert not [*differences(old, costs(lsps=3, setup_bytes=9))]
    assert not [*differences(costs(lsps=3, setup_bytes=9), old)]
    assert [*differences(old, costs(lsps=4, setup_bytes=9))] == [
        "costs.csv: lsps went from 3 to 4 at row 1"
    ]
