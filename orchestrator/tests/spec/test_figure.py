import json

import pytest

from graftlab.errors import SpecError
from graftlab.spec import load, resolved
from graftlab.spec.model.figure import FIGURE_COLUMNS
from graftlab.spec.parse.labels import COLUMNS

SPEC = """\
testbed: graft
flow_defaults: {from: s1, to: r1, delivery: ip}
sweep: {flow_defaults.rate: [1Mbit/s, 2Mbit/s]}
cases: {plain: {flows: [{}]}}
figure: """


def loaded(tmp_path, figure):
    (tmp_path / "x.yaml").write_text(SPEC + figure)
    return load(tmp_path / "x.yaml")


def test_the_resolved_spec_keeps_its_figure(tmp_path):
    spec = loaded(tmp_path, "{show: Loss-Pct, against: flow_defaults.rate, baseline: plain}")
    figure = {"show": ["loss_pct"], "against": "flow_defaults.rate", "baseline": "plain"}
    assert resolved(spec)["figure"] == figure
    (tmp_path / "x.json").write_text(json.dumps(resolved(spec)))
    assert load(tmp_path / "x.json").figure == spec.figure


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        ("{show: [loss_pc]}", "is no column; did you mean"),
        ("{show: [lsps]}", "add costs: true"),
        ("{show: []}", "list 1 to 8"),
        ("{against: flow_defaults.size}", "is no swept key or column"),
        ("{baseline: plan}", "there is no case"),
    ],
)
def test_a_faulty_figure_is_refused_with_its_line(tmp_path, figure, message):
    with pytest.raises(SpecError, match=f"x.yaml:5.*{message}"):
        loaded(tmp_path, figure)


def test_whatever_a_figure_can_show_can_be_labelled():
    assert set(FIGURE_COLUMNS) <= set(COLUMNS)
