"""The experiment `classes`. A stall of the host only lets a full queue drain."""

import pytest
import yaml

from tests.support import CHECKOUT, run, tshark

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    spec = yaml.safe_load((CHECKOUT / "experiments/classes.yaml").read_text())
    cases = {  # without the bounds, which are for longer runs
        name: {"flows": [flow | {"expect": {}} for flow in spec["cases"][name]["flows"]]}
        for name in ("priority", "weighted", "tree-per-class")
    }
    keys = {"flow_defaults": spec["flow_defaults"], "duration": "300ms"}
    return run(tmp_path_factory.mktemp("classes"), spec["testbed"], cases, "--capture", **keys)


def assert_loses_as_predicted(row):
    """The 20 packets that are still queued at the end are allowed for."""
    assert row["loss_pct"] < row["predicted_loss_pct"]
    if row["fidelity"] == "ok":
        assert row["loss_pct"] == pytest.approx(row["predicted_loss_pct"] - 2000 / 563, abs=2)


@pytest.mark.parametrize("case", ["priority", "tree-per-class"])
def test_the_priority_stream_loses_nothing_and_the_other_what_is_predicted(result, case):
    for row in result.rows("receivers", case=case, flow="urgent"):
        assert (row["received"], row["duplicates"], row["predicted_loss_pct"]) == (563, 0, 0)
    bulk = result.rows("receivers", case=case, flow="bulk")[0]
    assert bulk["predicted_loss_pct"] == pytest.approx(100 * (1 - 4.37 / 15.63), abs=0.01)
    assert_loses_as_predicted(bulk)
    counted = {row["class"]: row["dropped"] for row in result.rows("classes", case=case)}
    assert counted == {5: 0, 0: bulk["expected"] - bulk["received"]}


def test_weights_share_the_loss_as_predicted(result):
    urgent, bulk = result.rows("receivers", case="weighted")
    assert urgent["predicted_loss_pct"] == pytest.approx(100 * (1 - 12 / 15.63), abs=0.01)
    assert_loses_as_predicted(urgent)
    assert_loses_as_predicted(bulk)


def test_each_class_of_a_group_has_its_own_label_with_its_bits_set(result):
    capture = result.path / "captures" / "tree-per-class" / "near--far-priority.pcap"
    seen = set(
        tshark(capture, "mpls && udp", "mpls.exp", "ip.dsfield.dscp", "ip.dst", "mpls.label")
    )
    assert {each[:3] for each in seen} == {("5", "46", "239.1.1.1"), ("0", "0", "239.1.1.1")}
    assert len({each[3] for each in seen}) == len(seen) == 2
