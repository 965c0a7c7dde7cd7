from ipaddress import IPv4Address

import pytest

from graftlab.errors import SpecError
from graftlab.plan import Prediction
from graftlab.spec.model import Tool, TransportProtocol
from tests.plan.build import MBIT, flow, net, planned

UDP = {"tool": Tool.IPERF3}
TCP = {**UDP, "protocol": TransportProtocol.TCP, "rate_bps": 0}


def fork(**keys):
    return net("s x1", ("x1 x2", keys), "x2 r1", "x2 r2", lone=["r3"])


@pytest.mark.parametrize(
    ("link", "flows", "cause"),
    [
        ({}, [flow("s", "r1", "p2mp", **TCP)], "delivery p2mp makes a tree"),
        ({}, [flow("s", "r1", "manual", address=IPv4Address("239.0.0.1"), **UDP)], "to a group"),
        ({}, [flow("s", "r3", "ip", **TCP)], 'no working path from "s" to "r3"'),
        ({"loss": 1.0}, [flow("s", "r1", "unicast", **UDP)], "no working path"),
        ({"mtu": 1000}, [flow("s", "r1", "ip", **UDP)], "above its path's MTU of 1000"),
        ({}, [flow("s", "r1 r2", "ip", source_port=5000, **TCP)], "shares source_port 5000"),
        (
            {},
            [flow("s", "r1", "ip", port=5000, **UDP), flow("s", "r1", "ip", name="g", port=5000)],
            'shares port 5000 of "r1"',
        ),
    ],
)
def test_what_iperf3_cannot_do_is_refused(link, flows, cause):
    with pytest.raises(SpecError, match=cause):
        planned(fork(**link), *flows)


def test_the_filter_of_a_tcp_stream_matches_its_data_connection():
    _, case = planned(fork(rate_bps=MBIT), flow("s", "r1", "unicast", **TCP))
    (stream,), (only,) = case.streams, case.setups["x1"].config.filters
    match = only.match
    assert (match.protocol, match.source_port) == (6, stream.source_port)
    assert (match.destination_port, case.warnings) == (stream.port, ())


def test_tcp_that_nothing_limits_gets_a_warning():
    _, case = planned(fork(), flow("s", "r1", "ip", **TCP))
    assert ["no rate limits" in each.message for each in case.warnings] == [True]


def test_nothing_is_predicted_beside_tcp():
    load = flow("s", "r2", "ip", name="g", background=True, **TCP)
    _, case = planned(fork(rate_bps=100 * MBIT), flow("s", "r1", "ip"), load)
    assert {case.prediction, *case.predictions.values()} == {Prediction(None, None)}


def test_udp_counts_as_load_but_its_share_of_a_full_queue_is_not_predicted():
    def case_with(**keys):
        load = flow("s", "r2", "ip", name="g", **UDP, **keys)
        return planned(fork(rate_bps=40 * MBIT), flow("s", "r1", "ip"), load)[1]

    together = case_with()
    assert together.prediction.loss_pct == pytest.approx(100 * (1 - 40 / 60 * 1492 / 1530))
    assert {each.loss_pct for each in together.predictions.values()} == {None}
    assert case_with(background=True).prediction == Prediction(None, None)
    assert case_with(background=True, rate_bps=MBIT).prediction.loss_pct == 0


def test_background_is_left_out_of_the_cases_prediction():
    testbed = net("s x r1", ("x r2", {"loss": 0.5}))
    load = flow("s", "r2", "ip", name="g", background=True)
    _, case = planned(testbed, flow("s", "r1", "ip"), load)
    assert (case.prediction.loss_pct, case.predictions[1, "r2"].loss_pct) == (0, 50)
