"""What `search` accepts and refuses, before anything runs."""

import json
import pickle

import pytest

from graftlab.errors import SpecError
from graftlab.live.plan import omissions
from graftlab.spec.model.search import Search
from graftlab.study.schedule import load_experiment, prepare
from tests.support import graftlab

SPEC = """\
testbed: graft
flow_defaults: {{from: s1, to: r1, delivery: unicast, rate: 1Mbit/s}}
cases:
  a: {{flows: [{{}}], expect: {{loss: {{max: 0%}}}}}}
  b: {b}
search: {{{search}}}
{more}
"""
CASE = "{flows: [{expect: {loss: {max: 1%}}}]}"
RATE = "key: flow_defaults.rate, from: 1Mbit/s, to: 200Mbit/s"


@pytest.fixture
def spec(tmp_path):
    def spec(search=RATE, more="", b=CASE):
        (tmp_path / "x.yaml").write_text(SPEC.format(search=search, more=more, b=b))
        return tmp_path / "x.yaml"

    return spec


def test_a_search_plans_both_ends_and_does_not_warn_that_the_top_is_overloaded(spec):
    study = prepare(load_experiment(spec(more="labels: {flow_defaults.rate: Rate}")))
    assert study.spec.search == Search("flow_defaults.rate", "1Mbit/s", "200Mbit/s", "1%")
    rates = [plan.spec.cases[0].flows[0].rate_bps for _, plan in study.plans]
    assert (rates, study.warnings) == ([10**6, 2 * 10**8], ())


def test_set_changes_the_range_or_pins_the_key(spec):
    assert load_experiment(spec(), ["search.to=5Mbit/s"]).search.high == "5Mbit/s"
    pinned = load_experiment(spec(), ["flow_defaults.rate=3Mbit/s"])
    assert (pinned.search, pinned.cases[0].flows[0].rate_bps) == (None, 3 * 10**6)


def test_a_live_labs_process_gets_the_bottom_of_the_range(spec):
    sent = pickle.loads(pickle.dumps(load_experiment(spec())))
    assert sent == load_experiment(spec())
    assert "flow_defaults.rate=1Mbit/s" in "".join(omissions(sent, sent.cases[0]))


def test_check_describes_the_search(spec):
    said = graftlab("check", spec()).stdout
    assert "searches flow_defaults.rate from 1Mbit/s to 200Mbit/s, to within 1%" in said
    assert json.loads(graftlab("check", spec(), "--json").stdout)["search"]["high"] == "200Mbit/s"


@pytest.mark.parametrize(
    ("search", "cause"),
    [
        ("from: 1, to: 2", 'needs the key "key"'),
        ("key: seed, from: 1, to: 2", "cannot be searched"),
        ("key: flow_defaults.rat, from: 1Mbit/s, to: 2Mbit/s", 'did you mean "rate"'),
        ("key: flow_defaults.rate, from: 1Mbit/s", "needs from and to"),
        ("key: flow_defaults.rate, from: 1, to: 100", "has no unit"),
        ("key: flow_defaults.rate, from: 1, to: 9Mbit/s", 'from "1" has no unit'),
        ("key: flow_defaults.rate, from: 1ms, to: 9Mbit/s", "unknown unit"),
        ("key: flow_defaults.rate, from: 1Mbit/s, to: fast", "is no rate, time"),
        ("key: flow_defaults.rate, from: 2Mbit/s, to: 2000kbit/s", "is not below"),
        (f"{RATE}, within: 0%", "never be reached"),
        (f"{RATE}, within: 0.01", 'within "0.01" has no unit'),
        (f"{RATE}, witin: 1%", 'did you mean "within"'),
        (f"{RATE}, values: [1Mbit/s, 2Mbit/s]", "either values or from"),
        ("key: flow_defaults.rate, values: [1Mbit/s]", "two or more"),
        ("key: flow_defaults.rate, values: 1Mbit/s", "two or more"),
        ("key: flow_defaults.rate, values: [1Mbit/s, 900kbit/s]", "rising order"),
        ("key: flow_defaults.rate, values: [1Mbit/s, 1Mbit/s]", "twice"),
        ("key: flow_defaults.size, values: [100, 20000, 30000]", "out of range"),
        ("key: flow_defaults.to, from: r1, to: r5", "no range of hosts"),
        ("key: flow_defaults.to, from: r2, to: r1..r5", "does not begin the range"),
        ("key: flow_defaults.to, from: r1, to: r1..r6", 'no node "r6"'),
    ],
)
def test_a_faulty_search_is_refused_at_its_line(spec, search, cause):
    with pytest.raises(SpecError, match=cause) as error:
        load_experiment(spec(search))
    assert {problem.where.line for problem in error.value.problems} == {6}


def test_a_key_cannot_be_both_swept_and_searched(spec):
    with pytest.raises(SpecError, match="is also swept"):
        load_experiment(spec(more="sweep: {flow_defaults.rate: [1Mbit/s, 2Mbit/s]}"))


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("{flows: [{}]}", 'case "b" has no expect'),
        ("{flows: [{rate: 5Mbit/s}], expect: {loss: {max: 0%}}}", 'changes nothing in case "b"'),
    ],
)
def test_a_case_that_cannot_be_searched_is_refused_unless_it_is_left_out(spec, case, cause):
    loaded = load_experiment(spec(b=case))
    with pytest.raises(SpecError, match=cause):
        prepare(loaded)
    assert prepare(loaded, ["a"]).case_names == ("a",)
