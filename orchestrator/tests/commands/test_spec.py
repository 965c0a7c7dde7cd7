"""What the parser and the plan make of a command flow."""

import json

import pytest

from graftlab.errors import SpecError
from graftlab.executors.multihost.executor import open_machines
from graftlab.plan import plan_experiment
from graftlab.spec import load, resolved
from tests.commands.programs import command
from tests.support import chain, flow, graftlab, write_spec

TESTBED = chain("router", "router", rate="10Mbit/s")


def spec_of(folder, *flows, overrides=(), **keys):
    return load(
        write_spec(folder, TESTBED, {"only": {"flows": list(flows)}}, **keys), overrides=overrides
    )


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ([command()], 'tool: command needs "send"'),
        ([command(send=" ")], "send is empty"),
        ([command(send=["a", "b"])], "send must be a single value"),
        ([flow("ip", send="true")], '"send" is for your own programs; add tool: command'),
        ([command(send="true", size=100)], '"size" has no effect with tool: command'),
        ([command(send="true", env={"A=B": 1})], '"A=B" cannot name a variable'),
        ([command(send="true", env={"GRAFTLAB_PORT": 1})], "are graftlab's own"),
        ([command(send="true", env={"A": "x" * 100_001})], "A is longer than 100,000 bytes"),
        ([command(send="true", expect={"loss": {"max": "1%"}})], "does not measure the loss"),
        ([command(send="true", expect={"metrics": {"x": {}}})], "x has no bound"),
        ([command(send="true", expect={"metrics": {"x": {"max": "3ms"}}})], "is not a number"),
        ([flow("ip", expect={"metrics": {"x": {"max": 3}}})], "no program here could print"),
        ([command("unicast", send="true", port=9), flow("ip", port=9)], "could tell them apart"),
        ([command(send="true", receive="true", port=9), flow("ip", port=9)], "only one program"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, flows, message):
    with pytest.raises(SpecError, match=rf"spec\.json:\d+: .*{message}"):
        plan_experiment(spec_of(tmp_path, *flows))


def test_each_tool_takes_only_its_own_defaults(tmp_path):
    defaults = {"profile": "dvts", "pattern": "poisson", "send": "x", "env": {"n": 1, "N": 2}}
    flows = command(env={"M": "010"}), flow("ip")
    overrides = ["flow_defaults.env.n=3"]
    own, probe = (
        spec_of(tmp_path, *flows, flow_defaults=defaults, overrides=overrides).cases[0].flows
    )
    assert own.programs.env == (("n", "3"), ("N", "2"), ("M", "010"))
    assert (own.programs.send, own.programs.folder) == ("x", tmp_path)
    assert (probe.programs, probe.pattern) == (None, "poisson")


def test_it_needs_no_rate_and_its_resolved_spec_loads_as_the_same(tmp_path):
    expect = {"metrics": {"Lost packets": {"min": -1.5, "max": 3}}}
    own = command(send="a", receive="b", env={"A": " x "}, protocol="tcp", expect=expect)
    first = resolved(spec_of(tmp_path, own, flow_defaults={}))
    (written,) = first["cases"]["only"]["flows"]
    assert (written["env"], written["expect"]) == ({"A": " x "}, expect)
    (tmp_path / "again.json").write_text(json.dumps(first))
    assert resolved(load(tmp_path / "again.json")) == first


def test_nothing_is_predicted_for_it_or_for_a_flow_in_its_queue(tmp_path):
    (alone,) = plan_experiment(spec_of(tmp_path, flow("ip"))).cases
    (beside,) = plan_experiment(spec_of(tmp_path, flow("ip"), command(send="true"))).cases
    assert alone.prediction.loss_pct == 0
    predictions = (beside.prediction, *beside.predictions.values())
    assert {(each.loss_pct, each.delay_ms) for each in predictions} == {(None, None)}


def test_the_virtual_clock_refuses_it(tmp_path):
    spec = write_spec(tmp_path, TESTBED, {"only": command(send="true")}, "virtual")
    error = graftlab("check", spec, status=2).stderr
    assert 'cannot run `tool: command`: the programs of flow "flow1" keep real time' in error


def test_several_machines_refuse_it(tmp_path):
    plan = plan_experiment(spec_of(tmp_path, command(send="true")))
    opening = open_machines(tmp_path / "inventory", [plan], print)
    with pytest.raises(SpecError, match='case "only" has a flow of `tool: command`'), opening:
        pass
