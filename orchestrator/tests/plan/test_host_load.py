"""Which cases are too heavy for real time."""

import pytest

from graftlab.plan import plan_experiment
from graftlab.plan.host_load import heavy_cases
from graftlab.spec import load
from tests.support import flow, write_spec

TCP = flow("unicast", tool="iperf3", protocol="tcp", size=1500, rate="none")


@pytest.mark.parametrize(
    ("trunk", "flows", "packets"),
    [
        ("1Gbit/s", [TCP], None),
        ("1Gbit/s", [TCP, TCP, TCP], None),
        ("10Gbit/s", [TCP], "2,500,000"),
        ("10Gbit/s", [TCP, TCP], "2,500,000"),
        ("10Gbit/s", [TCP | {"stop": "1s"}, TCP | {"start": "1s"}], "2,500,000"),
        ("10Gbit/s", [TCP | {"rate": "100Mbit/s"}], None),
        ("1Gbit/s", [TCP | {"size": 500}], "750,000"),
    ],
)
def test_tcp_streams_share_their_bottleneck_and_are_acknowledged(tmp_path, trunk, flows, packets):
    testbed = {
        "nodes": {"s": "host", "a": "router", "b": "router", "r": "host"},
        "links": [["s", "a"], {"ends": ["a", "b"], "rate": trunk}, ["b", "r"]],
    }
    spec = write_spec(tmp_path, testbed, {"c": {"flows": flows}}, duration="2s")
    loads = [text.split()[0] for _, text in heavy_cases([plan_experiment(load(spec))])]
    assert loads == ([packets] if packets else [])
