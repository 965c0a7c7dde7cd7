import pytest

from graftlab.errors import SpecError
from graftlab.spec import load
from graftlab.study.schedule import prepare

SPEC = """\
testbed: graft
flow_defaults: {{from: s1, to: r1, rate: 1Mbit/s}}
cases:
  plain: {{flows: [{{delivery: ip, size: 100}}]}}
  tree: {{flows: [{{delivery: p2mp, size: 100}}]}}
repeat: 3
sweep: {sweep}
"""
TWO_KEYS = "{flow_defaults.to: [r1, [r2, r3]], testbed.link_defaults.queue: [5, 6, 7]}"


@pytest.fixture
def swept(tmp_path):
    def swept(sweep, *overrides):
        (tmp_path / "x.yaml").write_text(SPEC.format(sweep=sweep))
        return load(tmp_path / "x.yaml", overrides=overrides)

    return swept


def test_each_combination_is_a_whole_experiment(swept):
    points = swept(TWO_KEYS).sweep
    assert len(points) == 6
    assert points[4].values == (
        ("flow_defaults.to", "[r2, r3]"),
        ("testbed.link_defaults.queue", "6"),
    )
    assert points[4].experiment.cases[1].flows[0].receivers == ("r2", "r3")
    assert {link.queue for link in points[4].experiment.testbed.links} == {6}


def test_set_pins_a_swept_key(swept):
    points = swept(TWO_KEYS, "testbed.link_defaults.queue=9").sweep
    assert [point.experiment.testbed.links[0].queue for point in points] == [9, 9]


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        ("{flow_defaults.rate: [1Mbit/s, 20]}", "unit"),
        ("{flow_defaults.rat: [1Mbit/s, 2Mbit/s]}", 'did you mean "rate"'),
        ("{flow_defaults.to: [r1, r9]}", "r9"),
        ("{flow_defaults.rate: 1Mbit/s}", "needs a list"),
        ("{flow_defaults.rate: []}", "needs a list"),
        ("{duration: [1s, 1s]}", "twice"),
        ("{seed: [1, 2]}", "use repeat"),
        ("{flow_defaults.size: [200, 300]}", "changes nothing"),
        ("[1, 2]", "must be a mapping"),
        (
            f"{{flow_defaults.size: {[*range(50, 90)]}, flow_defaults.dscp: {[*range(40)]}}}",
            "limit",
        ),
    ],
)
def test_a_bad_sweep_is_refused_at_its_line(swept, sweep, cause):
    with pytest.raises(SpecError) as caught:
        swept(sweep)
    (problem,) = caught.value.problems
    assert (problem.where.line, cause in problem.message) == (7, True), problem


def test_each_round_has_everything_in_an_order_that_the_seed_fixes(swept):
    def order(seed):
        trials = prepare(swept(TWO_KEYS, f"seed={seed}")).trials()
        return [(trial.repeat, trial.case, *trial.point.values()) for trial in trials]

    first = order(1)
    assert first == order(1) != order(2)
    assert len(set(first)) == 36
    assert [repeat for repeat, *_ in first] == [1] * 12 + [2] * 12 + [3] * 12
    assert [each[1:] for each in first[:12]] != [each[1:] for each in first[12:24]]


def test_repeats_differ_in_their_seeds(swept):
    trials = prepare(swept("{}"), ["tree"]).trials()
    assert len({trial.plan().cases[0].streams[0].seed for trial in trials}) == 3
    assert trials[0].plan().spec.seed == 1


def test_warnings_are_of_the_chosen_cases_and_name_their_points(swept):
    spec = swept("{cases.tree.flows.0.rate: [1Mbit/s, 80Mbit/s]}", "cases.tree.flows.0.size=46")
    assert prepare(spec, ["plain"]).warnings == ()
    overload, *_, too_fast = (each.message for each in prepare(spec, ["tree"]).warnings)
    assert overload.endswith("(cases.tree.flows.0.rate=80Mbit/s)")
    assert "unlikely to carry" in too_fast
