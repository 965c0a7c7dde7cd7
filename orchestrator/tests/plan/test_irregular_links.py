"""The prediction is right for each of a link's settings, or blank."""

import pytest

from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import chain, flow, write_spec

RATE = {"rate": "10Mbit/s"}  # a frame takes 0.8 ms
HELD = {"reorder": {"chance": "10%", "delay": "5ms"}}
BURSTS = {"loss": {"mean": "50%", "burst": 200}}


@pytest.mark.parametrize(
    ("first", "second", "loss_pct", "delay_ms"),
    [
        (BURSTS, RATE, 50, 0.8),
        (BURSTS, {"rate": "1.5Mbit/s"}, None, None),  # overloaded between the bursts
        (RATE, HELD, 0, 1.3),
        (HELD, RATE, None, None),
        ({"loss": "10%"}, {"duplicate": "5%"}, 10, 0),
        ({"duplicate": "5%"}, {"loss": "10%"}, None, None),
        ({"duplicate": "5%"}, HELD, 0, None),
        ({}, RATE | {"aqm": "red"}, 0, 0.8),
        ({}, {"rate": "1Mbit/s", "aqm": "codel"}, None, None),
        ({"trace": {"text": "1"}}, {}, None, None),
        ({"reverse": {"trace": {"text": "1"}}}, {}, 0, 0),
    ],
)
def test_two_links_in_a_row(tmp_path, first, second, loss_pct, delay_ms):
    links = [{"ends": ["s", "a"], **first}, {"ends": ["a", "r"], **second}]
    spec = write_spec(tmp_path, chain("router") | {"links": links}, {"x": flow("ip", size=962)})
    predicted = plan_experiment(load(spec)).cases[0].prediction
    assert (predicted.loss_pct, predicted.delay_ms) == pytest.approx((loss_pct, delay_ms))
