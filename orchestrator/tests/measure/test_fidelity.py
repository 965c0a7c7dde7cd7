from dataclasses import fields, replace

import pytest

from graftlab.measure.fidelity import Evidence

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
        ("emulated_cpu", False, True),
    ],
)
def test_each_kind_of_evidence_can_disturb_a_row_alone(key, tolerated, too_much):
    assert replace(CALM, **{key: tolerated}).disturbances() == ()
    assert len(replace(CALM, **{key: too_much}).disturbances()) == 1
