import json

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from graftlab.spec import load, resolved
from tests.spec.samples import EVERY_KEY, EXPERIMENT, TESTBED, meaning


@pytest.mark.parametrize("dump", [json.dumps, lambda data: yaml.safe_dump(data, sort_keys=False)])
@pytest.mark.parametrize("text", [TESTBED, EXPERIMENT, EVERY_KEY], ids=["net", "small", "full"])
def test_a_resolved_spec_loads_as_the_same_spec(write, read, text, dump):
    spec = read(text)
    again = load(write("elsewhere/far/copy.yaml", dump(resolved(spec))))
    assert meaning(again) == meaning(spec)
    assert resolved(again) == resolved(spec)


def test_ranges_are_expanded_and_defaults_filled_in(read):
    assert resolved(read(EXPERIMENT))["testbed"]["links"][1] == {
        "ends": ["s2", "edge"],
        "rate": "100Mbit/s",
        "delay": "0s",
        "jitter": "0s",
        "loss": "0%",
        "queue": 110,
        "mtu": 1500,
        "metric": 1,
    }


def test_a_config_file_is_carried_along(write, read):
    write("a.conf", "interface tunnel 1\n")
    data = resolved(read("nodes: {a: {role: graft, config: a.conf}}"))
    assert data["nodes"]["a"]["config"] == {"text": "interface tunnel 1\n"}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    name=st.text(st.characters(categories=["L", "N", "P", "Sm", "Mn"]), min_size=1),
    loss=st.decimals("0.0000001", 100, places=20),
)
def test_any_name_and_loss_survive(read, name, loss):
    link = {"ends": [name, "other end"], "loss": f"{loss:f}%"}
    spec = read(json.dumps({"nodes": {name: "host", "other end": "host"}, "links": [link]}))
    assert meaning(read(json.dumps(resolved(spec)))) == meaning(spec)
