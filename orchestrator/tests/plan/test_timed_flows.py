"""The plan of flows that start, stop or replay: the prediction is right, or blank."""

import pytest

from graftlab.plan import plan_experiment
from graftlab.plan.host_load import heavy_cases
from graftlab.spec import load
from tests.support import chain, flow, write_spec

FULL_BPS = 9_620_000  # of packets of 962 bytes, whose frames take 0.8 ms
CALL = {"text": "0:462 20:1462", "loop": True}


@pytest.fixture
def planned(tmp_path):
    def plan(*flows, **link):
        testbed = chain(**{"rate": "10Mbit/s", "queue": 10} | link)
        spec = write_spec(tmp_path, testbed, {"c": {"flows": flows}}, duration="10s")
        return plan_experiment(load(spec))

    return plan


def taking(share, **keys):
    return flow("ip", rate=f"{share * FULL_BPS:.0f}bit/s", size=962, **keys)


def figures(prediction):
    return pytest.approx((prediction.loss_pct, prediction.delay_ms))


def test_flows_that_never_overlap_do_not_load_each_other(planned):
    plan = planned(taking(0.8, stop="40%"), taking(0.8, start="40%"))
    (case,) = plan.cases
    assert [stream.packets for stream in case.streams] == [4000, 6000]
    assert figures(case.prediction) == (0, 0.8)
    assert [*case.loads_bps.values()] == [pytest.approx(8e6)] and not plan.warnings


def test_an_overlap_counts_for_as_long_as_it_lasts(planned):
    plan = planned(taking(0.8), taking(0.8, start="5s"))
    # Of 15,000 packets, 5,000 pass alone, and 6,250 through the full queue after 9.5 frames.
    assert figures(plan.cases[0].prediction) == (25, (5000 * 0.8 + 6250 * 8.4) / 11250)
    assert "16 Mbit/s is offered" in plan.warnings[0].message


def test_a_queue_that_is_filling_or_draining_is_not_predicted(planned):
    brief = planned(taking(0.5), taking(0.6, start="9.9s"), queue=100)
    assert figures(brief.cases[0].prediction) == (None, None)
    after = planned(taking(2, stop="5s"), taking(0.5, start="5s"), taking(0.1, start="9s"))
    assert [each.delay_ms for each in after.cases[0].predictions.values()] == [
        pytest.approx(8.4),
        None,
        pytest.approx(0.8),
    ]


@pytest.mark.parametrize(("start", "delay_ms"), [("5s", None), ("6s", 0.8)])
def test_tcp_matters_only_until_its_backlog_has_gone(planned, start, delay_ms):
    tcp = flow("ip", tool="iperf3", protocol="tcp", stop="5s")
    assert figures(planned(tcp, taking(0.5, start=start)).cases[0].prediction) == (0, delay_ms)


def test_the_hosts_load_is_that_of_the_busiest_time(planned):
    def is_heavy(start):
        dense = flow("ip", rate="80Mbit/s", size=100)  # sent and shaped: 200,000 a second
        return bool([*heavy_cases([planned(dense | {"stop": "5s"}, dense | {"start": start})])])

    assert (is_heavy("5s"), is_heavy("4s")) == (False, True)


@pytest.mark.parametrize(
    ("replay", "others", "link", "expected"),
    [
        (CALL, [], {"loss": "1%"}, (1, 0.8)),
        (CALL, [taking(0.1)], {}, (None, None)),
        (CALL, [taking(0.1)], {"rate": "none", "delay": "3ms"}, (0, 3)),
        ({"text": "0:462 0:462 900:462"}, [], {}, (None, None)),
        (CALL, [], {"mtu": 1000}, (None, None)),
        (CALL, [], {"rate": "none", "delay": "50ms", "jitter": "15ms"}, (0, None)),
    ],
)
def test_a_replay_is_predicted_only_where_it_never_waits(planned, replay, others, link, expected):
    plan = planned(flow("ip", replay=replay), *others, **link)
    assert figures(plan.cases[0].prediction) == expected
