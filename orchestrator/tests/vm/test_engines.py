"""Which links netem may take. These need no VM."""

import pytest

from graftlab.lab.engines import Engines
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import chain, flow, write_spec


@pytest.mark.parametrize(
    ("shape", "carrier"),
    [
        ({}, "veth"),
        ({"delay": "20ms"}, "netem"),
        ({"delay": "1us", "queue": 1}, "netem"),
        ({"delay": "1.5us"}, "line"),
        ({"delay": "20ms", "rate": "1Gbit/s"}, "line"),
        ({"delay": "20ms", "jitter": "1ms"}, "line"),
        ({"delay": "20ms", "loss": "1%"}, "line"),
    ],
)
def test_netem_takes_only_what_it_does_exactly(tmp_path, shape, carrier):
    spec = load(write_spec(tmp_path, chain(**shape), {"c": flow("ip")}))
    (link,) = plan_experiment(spec).network.links
    having, lacking = (Engines("static", "ebpf", links) for links in ("line+netem", "line"))

    assert (having.on_netem(link), having.is_emulated(link)) == (
        carrier == "netem",
        carrier == "line",
    )
    assert (lacking.on_netem(link), lacking.is_emulated(link)) == (False, carrier != "veth")
