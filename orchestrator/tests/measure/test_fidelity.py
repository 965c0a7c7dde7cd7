from dataclasses import fields, replace

import pytest

from graftlab.lab.links.emulator import Timing
from graftlab.measure.fidelity import Evidence, pooled

CALM = Evidence(*(0 for _ in fields(Evidence)))


@pytest.mark.parametrize(
    ("key", "tolerated", "too_much"),
    [
        ("host_drops", 0, 1),
        ("unaccounted", 0, -1),
        ("sender_late_pct", 1, 1.1),
        ("sender_shift_pct", 1, 1.1),
        ("link_late_pct", 1, 1.1),
        ("link_stalling_us", 50, 51),
        ("event_lateness_max_us", 10_000, 10_001),
        ("reaction_lag_max_us", 10_000, 10_001),
        ("agent_lag_max_us", 35_000, 35_001),
        ("agent_lag_pct", 1, 1.1),
        ("emulated_cpu", False, True),
    ],
)
def test_each_kind_of_evidence_can_disturb_a_row_alone(key, tolerated, too_much):
    assert replace(CALM, **{key: tolerated}).disturbances() == ()
    assert len(replace(CALM, **{key: too_much}).disturbances()) == 1


def test_thin_links_are_judged_together_and_busy_ones_alone():
    busy, idle = Timing(200, 3, 9, 5), Timing(0, 0, 0, 0)
    thin = [Timing(20, 1, 7, 7), Timing(199, 2, 4, 3)]
    assert pooled([*thin, busy, idle]) == [busy, Timing(219, 3, 11, 7)]
    assert pooled([idle]) == []
