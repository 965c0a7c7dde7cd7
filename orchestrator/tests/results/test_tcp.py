"""tcp.csv and fairness, from samples whose right values are known."""

from dataclasses import replace

import pytest

from graftlab.measure.iperf3.arrivals import Arrivals
from graftlab.measure.iperf3.tcp_info import TcpSample
from graftlab.measure.iperf3.transfer import Transfer, spread_of_starts_s
from graftlab.results.tcp import jain_index, tcp_tables
from graftlab.spec.model import TransportProtocol
from tests.plan.build import flow, net, planned

MS = 10**6


def sending(name, since_ms, until_ms, segments_a_ms, late_ms=0, began=0.0):
    """A segment of 1250 bytes each millisecond is 10 Mbit/s. One in 100 ms is sent again."""
    (stream,) = planned(net("s r"), flow("s", "r", "ip"))[1].streams
    own = replace(stream.flow, name=name, protocol=TransportProtocol.TCP, start_ns=since_ms * MS)
    times = range(since_ms + late_ms, until_ms + late_ms + 1, 100)
    samples = (TcpSample(t * MS, t * segments_a_ms, t // 100, 10 * t, 20_500) for t in times)
    stream = replace(stream, flow=own)
    client = {"start": {"test_start": {"duration": max(1, (until_ms - since_ms) // 1000)}}}
    return Transfer(stream, 1250, began, Arrivals(), client, {}, samples=tuple(samples))


def tables(*transfers):
    return {table.sheet: table.rows for table in tcp_tables(transfers)}


@pytest.mark.parametrize(
    ("throughputs", "index"), [([3, 3, 3], 1), ([5, 0, 0, 0], 0.25), ([1, 3], 0.8), ([0, 0], None)]
)
def test_jains_index(throughputs, index):
    assert jain_index(throughputs) == index


def test_a_row_has_its_steps_counts_and_the_state_at_its_end():
    rows = (("a", 0.2, 10, 3000, 20.5, 1), ("a", 0.3, 10, 4000, 20.5, 1))
    assert tables(sending("a", 200, 400, 1)) == {"tcp": rows}


def test_samples_that_come_late_still_give_the_right_throughput_on_the_shared_steps():
    rows = tables(sending("a", 0, 300, 2, late_ms=60))["tcp"]
    assert [row[1:3] for row in rows] == [(0.1, 20), (0.2, 20)]


def test_fairness_counts_only_the_time_when_all_are_sending():
    made = tables(sending("a", 0, 900, 1), sending("b", 400, 2000, 3))
    assert made["fairness"] == ((2, 0.4, 0.9, pytest.approx(0.8)),)
    assert made["shares"] == (("a", "cubic", 10, 25), ("b", "cubic", 30, 75))


def test_flows_that_follow_one_another_have_no_fairness_though_the_first_closes_late():
    made = tables(sending("a", 0, 1300, 1), sending("b", 1000, 2000, 1))
    assert made["fairness"] == ((2, None, None, None),)
    assert "shares" not in made


def test_only_a_flow_that_misses_its_own_start_is_apart():
    first, punctual = sending("a", 0, 900, 1, began=50.0), sending("b", 400, 900, 1, began=50.4)
    assert spread_of_starts_s([first, punctual], 50 * 10**9, probed=True) == pytest.approx(0)
    late = replace(punctual, began=50.7)
    assert spread_of_starts_s([late], 50 * 10**9, probed=False) == pytest.approx(0.3)
