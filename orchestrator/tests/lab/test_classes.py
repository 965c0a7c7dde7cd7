"""The experiment `classes`. A stall of the host only lets a full queue drain."""

import pytest

from tests.support import run_spec, tshark

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    options = "--duration", "300ms", "--capture"
    return run_spec("classes", tmp_path_factory.mktemp("classes") / "out", *options, status=None)


@pytest.mark.parametrize("case", ["priority", "tree-per-class"])
def test_the_priority_stream_loses_nothing_and_the_other_what_is_predicted(result, case):
    for row in result.rows("receivers", case=case, flow="urgent"):
        assert (row["received"], row["duplicates"], row["predicted_loss_pct"]) == (563, 0, 0)
    bulk = result.rows("receivers", case=case, flow="bulk")[0]
    assert bulk["predicted_loss_pct"] == pytest.approx(100 * (1 - 4.37 / 15.63), abs=0.01)
    assert 30 < bulk["loss_pct"] < bulk["predicted_loss_pct"]
    counted = {row["class"]: row["dropped"] for row in result.rows("classes", case=case)}
    assert counted == {5: 0, 0: bulk["expected"] - bulk["received"]}


def test_weights_make_both_lose_and_the_lighter_more(result):
    urgent, bulk = result.rows("receivers", case="weighted")
    assert 0 < urgent["loss_pct"] < urgent["predicted_loss_pct"] < bulk["loss_pct"]


def test_each_class_of_a_group_has_its_own_label_with_its_bits_set(result):
    capture = result.path / "captures" / "tree-per-class" / "near--far-priority.pcap"
    seen = set(
        tshark(capture, "mpls && udp", "mpls.exp", "ip.dsfield.dscp", "ip.dst", "mpls.label")
    )
    assert {each[:3] for each in seen} == {("5", "46", "239.1.1.1"), ("0", "0", "239.1.1.1")}
    assert len({each[3] for each in seen}) == len(seen) == 2
