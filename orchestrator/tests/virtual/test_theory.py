"""On the virtual clock, measurements meet the arithmetic and queueing theory."""

import math

import numpy as np
import pytest

from tests.support import chain, flow, run

RECEIVERS = ("r1", "r2", "r3")
# No two receivers have the same delay, and one label more or less changes any by over 1 µs.
TESTBED = {
    "link_defaults": {"rate": "10Mbit/s"},
    "nodes": dict.fromkeys("abcde", "router") | dict.fromkeys(("s", *RECEIVERS), "host"),
    "links": [
        ["s", "a"],
        {"ends": ["a", "b"], "delay": "1ms"},
        {"ends": ["b", "c"], "rate": "7Mbit/s", "delay": "333us"},
        {"ends": ["c", "d"], "delay": "2ms"},
        {"ends": ["c", "e"], "rate": "3Mbit/s"},
        ["d", "r1"],
        {"ends": ["d", "r2"], "rate": "2Mbit/s", "delay": "17us"},
        {"ends": ["e", "r3"], "rate": "none", "delay": "5ms"},
    ],
}
_THIN = {"rate": "200kbit/s", "size": 500}


def _one_at_a_time(delivery):
    """The prediction leaves out that one stream's packet may wait for another's."""
    return {f"{delivery}-{to}": flow(delivery, to, **_THIN) for to in ("r2", "r3")}


def _tree(delivery, **keys):
    return {"flows": [flow(delivery, RECEIVERS, **_THIN, **keys)]}


SCHEMES = {
    "ip": _one_at_a_time("ip"),
    "unicast": _one_at_a_time("unicast"),
    "ldp": _one_at_a_time("ldp"),
    "p2mp": {"tree": _tree("p2mp"), "copies-queue": _tree("p2mp", grafts=["b"])},
    "blast-cast": {"tree": {"delivery": "blast-cast", "members": ["s", "r2"], **_THIN}},
    "rfc4875": {"tree": _tree("rfc4875")},
    "mrt": {"tree": _tree("mrt")},
    "mrp-mc": {"tree": _tree("mrp-mc") | {"planes": {"fast": {"metric": "delay"}}}},
}


@pytest.mark.lab
@pytest.mark.parametrize("scheme", SCHEMES)
def test_constant_streams_meet_the_prediction_to_a_microsecond(tmp_path, scheme):
    result = run(tmp_path, TESTBED, SCHEMES[scheme], clock="virtual")
    rows = result.rows("receivers")
    assert {row["case"] for row in rows} == set(SCHEMES[scheme])
    for row in rows:
        assert row["received"] == row["sent"] == 10
        assert row["predicted_loss_pct"] == 0
        for column in ("delay_min_ms", "delay_max_ms"):
            assert row[column] == pytest.approx(row["predicted_delay_ms"], abs=0.001), row


def md1k(load, room):
    """Gives the share of packets lost, and the mean time in the system in service times.

    `room` is how many may wait. This solves the Markov chain of the number that each departure
    leaves behind, and uses nothing of graftlab's prediction.
    """
    states = room + 1
    arrive = [math.exp(-load) * load**n / math.factorial(n) for n in range(states)]
    steps = np.zeros((states, states))
    for left in range(states):
        waiting = max(left - 1, 0)
        steps[left, waiting:-1] = arrive[: room - waiting]
        steps[left, -1] = 1 - steps[left].sum()
    equations = np.vstack([steps.T - np.eye(states), np.ones(states)])
    behind = np.linalg.lstsq(equations, [0] * states + [1], rcond=None)[0]
    accepted = 1 / (behind[0] + load)
    in_system = accepted * (behind @ np.arange(states)) + (1 - accepted) * states
    return 1 - accepted, in_system / (load * accepted)  # by Little's law


def test_the_theory_gives_known_figures():
    assert 100 * md1k(0.95, 20)[0] == pytest.approx(0.718, abs=0.0005)
    assert 100 * md1k(1.10, 20)[0] == pytest.approx(9.255, abs=0.0005)
    assert md1k(0.5, 0) == pytest.approx((1 / 3, 1))  # Erlang's loss formula
    assert md1k(0.5, 60) == pytest.approx((0, 1.5))  # Pollaczek and Khinchine's


@pytest.mark.lab
@pytest.mark.parametrize("percent", [95, 110])
def test_poisson_streams_meet_md1k_within_the_confidence_interval(tmp_path, percent):
    """The seed fixes the outcome. Of other seeds, one in twenty would miss each interval."""
    room, service_ms = 20, 0.1  # 962 bytes are 1000 on the wire
    testbed = chain(rate="80Mbit/s", queue=room)
    stream = flow("ip", pattern="poisson", size=962, rate=f"{769_600 * percent}bit/s")
    result = run(tmp_path, testbed, {"queue": stream}, clock="virtual", duration="8s", repeat=6)
    row, (lost, services) = result.row(), md1k(percent / 100, room)
    for column, theory, widest in (
        ("loss_pct", 100 * lost, 0.5),
        ("delay_mean_ms", services * service_ms, service_ms / 2),
    ):
        assert abs(row[column] - theory) <= row[f"{column}_ci95"] < widest, (column, theory, row)
