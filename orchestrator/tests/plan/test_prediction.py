import random

import pytest

from graftlab.plan import Hop, Prediction
from graftlab.spec.model import Pattern

from .build import MBIT, MS, flow, net, paper, planned

FIVE = "r1 r2 r3 r4 r5"
PLAIN_MS = 1530 * 8 / 100e3  # a 1492-byte packet at 100 Mbit/s
LABELLED_MS = 1534 * 8 / 100e3
FAST = {"rate_bps": 100 * MBIT}
ONOFF = {"pattern": Pattern.ONOFF, "on_ns": 100 * MS, "off_ns": 300 * MS}


def predicted(testbed, *flows):
    prediction = planned(testbed, *flows)[1].prediction
    return prediction.loss_pct, prediction.delay_ms


def test_an_idle_path_takes_the_sum_of_its_frame_times():
    idle = 2 * PLAIN_MS + 2 * LABELLED_MS
    assert predicted(paper(), flow("s1", "r1", "unicast")) == pytest.approx((0, idle))
    assert predicted(paper(), flow("s1", "r1", "ip")) == pytest.approx((0, 4 * PLAIN_MS))


def test_copies_wait_behind_their_siblings():
    _, case = planned(paper(), flow("s1", FIVE, "p2mp"))
    first = 2 * PLAIN_MS + 2.2 * LABELLED_MS
    waits = [case.predictions[0, name].delay_ms - first for name in FIVE.split()]
    assert waits == pytest.approx([n * LABELLED_MS for n in (0, 1, 2, 0.3, 1.3)])
    assert (case.prediction.loss_pct, case.warnings) == (0, ())
    assert case.loads_bps[Hop(6, 1)] == pytest.approx(5 * case.loads_bps[Hop(5, 0)])


def test_the_papers_overload():
    _, case = planned(paper(), flow("s1 s2 s3 s4 s5", FIVE, "unicast"))
    assert case.prediction.loss_pct == pytest.approx(35.16, abs=0.005)
    assert case.prediction.delay_ms == pytest.approx(2 * PLAIN_MS + 111.5 * LABELLED_MS)
    assert [str(each) for each in case.warnings] == [
        'net.yaml:6: in case "only", the link from "ingress" to "core" is overloaded: '
        "154.22 Mbit/s is offered to its 100 Mbit/s"
    ]


def test_a_link_fed_at_exactly_its_rate_is_not_overloaded():
    _, case = planned(net("s x1 x2 r", **FAST), flow("s", "r", "ip", rate_bps=200 * MBIT))
    assert len(case.warnings) == 1
    assert case.prediction.delay_ms == pytest.approx(102.5 * PLAIN_MS)


def test_links_that_feed_each_other_settle():
    ring = net(("x0 x1 x2 x3 x4 x0", FAST), *(f"h{n} x{n}" for n in range(5)))
    each = flow("h0 h1 h2 h3 h4", "h2 h3 h4 h0 h1", "ip", rate_bps=100 * MBIT * 1492 // 1530)
    share = (5**0.5 - 1) / 2  # each link is offered 1 + share, and passes share of it
    assert predicted(ring, each)[0] == pytest.approx(100 * (1 - share**2))


def test_random_loss_uses_the_wire_and_lightens_the_next_link():
    _, case = planned(net(("s x", {"loss": 0.5}), "x r", **FAST), flow("s", "r", "ip"))
    assert case.prediction.loss_pct == 50
    assert case.loads_bps[Hop(0, 0)] == pytest.approx(2 * case.loads_bps[Hop(1, 0)])


def test_copies_beyond_the_queue_are_dropped():
    testbed = net(
        "s x", ("x e", {"rate_bps": 1000 * MBIT, "queue": 2}), *(f"e r{n}" for n in "1234")
    )
    _, case = planned(testbed, flow("s", "r1 r2 r3 r4", "p2mp"))
    assert [each.loss_pct for each in case.predictions.values()] == [0, 0, 0, 100]
    assert "lengthen the queue" in case.warnings[0].message


def test_siblings_in_a_full_queue_have_only_a_joint_loss():
    testbed = net("s x", ("x e", FAST), *(f"e {name}" for name in FIVE.split()))
    _, case = planned(testbed, flow("s", FIVE, "p2mp"))
    assert case.prediction.loss_pct == pytest.approx(35.16, abs=0.005)
    assert {each.loss_pct for each in case.predictions.values()} == {None}


@pytest.mark.parametrize(
    ("delay", "jitter", "mean"), [(5, 2, 5), (0, 4, 1), (1, 3, 4 / 3), (50, 20, None)]
)
def test_jitter(delay, jitter, mean):
    testbed = net("s r", delay_ns=delay * MS, jitter_ns=jitter * MS)
    assert predicted(testbed, flow("s", "r", "ip", rate_bps=MBIT)) == pytest.approx((0, mean))


def test_a_lone_poisson_stream_matches_a_simulation():
    rates = (100 * MBIT, 50 * MBIT, 70 * MBIT)
    rng, now, free, delays = random.Random(1), 0.0, [0.0] * 3, []
    for _ in range(100_000):
        now = at = now + rng.expovariate(30e6 / (8 * 1492))
        for n, rate in enumerate(rates):
            at = free[n] = max(at, free[n]) + 1530 * 8 / rate
        delays.append(at - now)
    links = zip(("s x1", "x1 x2", "x2 r"), ({"rate_bps": rate} for rate in rates), strict=True)
    found = predicted(net(*links), flow("s", "r", "ip", pattern=Pattern.POISSON))
    assert found == pytest.approx((0, 1e3 * sum(delays) / len(delays)), rel=0.02)


def test_bursts_blank_what_they_put_in_doubt():
    line, poisson = net("s r", **FAST), flow("s", "r", "ip", pattern=Pattern.POISSON)
    assert predicted(line, poisson, flow("s", "r", "ip")) == (0, None)
    assert predicted(net("s r", queue=2, **FAST), poisson) == (None, None)
    assert predicted(line, flow("s", "r", "ip", **ONOFF)) == (None, None)
    gentle = flow("s", "r", "ip", rate_bps=20 * MBIT, **ONOFF)
    assert predicted(line, gentle) == pytest.approx((0, PLAIN_MS))


def test_an_unknown_loss_spreads_through_a_full_queue():
    testbed = net("s1 x1", "s2 x1", "x1 x2", "s3 x2", "x2 x3", "x3 r1", "x3 r2", **FAST)
    _, case = planned(
        testbed,
        flow("s1", "s3", "ip", **ONOFF),
        flow("s2", "r1", "ip", rate_bps=60 * MBIT),
        flow("s3", "r2", "ip", rate_bps=60 * MBIT),
    )
    assert case.predictions[2, "r2"] == Prediction(None, None)


def test_a_packet_above_the_mtu_is_lost():
    _, case = planned(net("s x r1", ("x r2", {"mtu": 1491})), flow("s", "r1 r2", "p2mp"))
    assert [each.loss_pct for each in case.predictions.values()] == [0, 100]
    assert "MTU of 1491" in case.warnings[0].message


@pytest.mark.parametrize(("routers", "loss"), [(254, 0), (255, 100)])
def test_the_ttl_bounds_a_path(routers, loss):
    chain = " ".join(f"x{n}" for n in range(routers))
    _, case = planned(net(f"s {chain} r"), flow("s", "r", "ip"))
    assert case.prediction.loss_pct == loss
    assert any("TTL" in each.message for each in case.warnings) == bool(loss)
