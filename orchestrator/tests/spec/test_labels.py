import json

import pytest

from graftlab.errors import SpecError
from graftlab.spec import load, resolved
from graftlab.spec.parse.labels import COLUMNS
from tests.support import CHECKOUT

SPEC = """\
testbed: graft
flow_defaults: {from: s1, to: r1, delivery: ip}
sweep: {flow_defaults.rate: [1Mbit/s, 2Mbit/s]}
cases: {plain: {flows: [{}]}}
labels:
"""


def labelled(tmp_path, labels):
    (tmp_path / "x.yaml").write_text(f"{SPEC}  {labels}\n")
    return load(tmp_path / "x.yaml")


def test_a_key_a_case_and_a_column_keep_their_labels_in_the_resolved_spec(tmp_path):
    spec = labelled(tmp_path, "{Flow-Defaults.rate: Stream rate, plain: IP, loss_pct: Lost}")
    labels = {"flow_defaults.rate": "Stream rate", "plain": "IP", "loss_pct": "Lost"}
    assert resolved(spec)["labels"] == labels
    (tmp_path / "x.json").write_text(json.dumps(resolved(spec)))
    assert dict(load(tmp_path / "x.json").labels) == labels


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("{flow_defaults.rat: Rate}", 'did you mean "flow_defaults.rate"'),
        ("{plane: IP}", 'did you mean "plain"'),
        ("{loss: Lost}", 'did you mean "loss_pct"'),
        ("{zzz: Z}", 'the case "plain" or the column loss_pct'),
        ("{plain: [a, b]}", "single value"),
        ("{plain: }", "missing a value"),
        ("[plain]", "must be a mapping"),
    ],
)
def test_a_label_that_names_nothing_is_refused_at_its_line(tmp_path, labels, cause):
    with pytest.raises(SpecError, match=cause) as error:
        labelled(tmp_path, labels)
    assert [problem.where.line for problem in error.value.problems] == [6]


def test_each_cost_can_be_labelled():
    costs = CHECKOUT / "results/schemes-compared/reference/costs.csv"
    assert set(costs.read_text().splitlines()[0].split(",")) - set(COLUMNS) == {"case", "run"}
