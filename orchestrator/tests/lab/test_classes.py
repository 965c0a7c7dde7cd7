"""The experiment `classes`: its counts on each clock, and its shares on the virtual one."""

import pytest
import yaml

from tests.arithmetic import wire_ns
from tests.support import CHECKOUT, run, tshark

pytestmark = pytest.mark.lab
SENT, QUEUE, WIRE_NS = 563, 20, wire_ns(1000, 20, labels=1)


def run_on(clock, folder):
    spec = yaml.safe_load((CHECKOUT / "experiments/classes.yaml").read_text())
    cases = {  # without the bounds, which are for longer runs
        name: {"flows": [flow | {"expect": {}} for flow in spec["cases"][name]["flows"]]}
        for name in ("priority", "weighted", "tree-per-class")
    }
    keys = {"flow_defaults": spec["flow_defaults"], "duration": "300ms", "clock": clock}
    return run(folder, spec["testbed"], cases, "--capture", **keys)


def sent_while_busy(result, case):
    """Gives how many packets the link began to send before the last one was offered to it."""
    times = [packet["sent_ns"] for packet in result.packets(case=case)]
    return (max(times) - min(times)) // WIRE_NS + 1


@pytest.mark.parametrize("case", ["priority", "weighted", "tree-per-class"])
def test_each_class_is_charged_with_its_own_losses(result, case):
    urgent, bulk = (result.rows("receivers", case=case, flow=f)[0] for f in ("urgent", "bulk"))
    assert (urgent["sent"], bulk["sent"], result.row(case=case)["duplicates"]) == (SENT, SENT, 0)
    counted = {row["class"]: row["dropped"] for row in result.rows("classes", case=case)}
    assert counted == {5: SENT - urgent["received"], 0: SENT - bulk["received"]}
    assert counted[5] <= counted[0]


@pytest.mark.parametrize("case", ["priority", "tree-per-class"])
def test_the_priority_stream_loses_nothing_and_the_other_gets_the_rest(virtual, case):
    for row in virtual.rows("receivers", case=case, flow="urgent"):
        assert (row["received"], row["predicted_loss_pct"]) == (SENT, 0)
    delays = virtual.delays_ns(case=case, flow="urgent")
    assert WIRE_NS <= min(delays) < max(delays) <= 2 * WIRE_NS  # it waits for one frame at most
    bulk = virtual.rows("receivers", case=case, flow="bulk")[0]
    assert bulk["predicted_loss_pct"] == pytest.approx(100 * (1 - 4.37 / 15.63), abs=0.01)
    rest = sent_while_busy(virtual, case) - SENT
    assert bulk["received"] == pytest.approx(rest + QUEUE, abs=1)


def test_weights_share_the_link_as_predicted(virtual):
    urgent, bulk = virtual.rows("receivers", case="weighted")
    assert urgent["predicted_loss_pct"] == pytest.approx(100 * (1 - 12 / 15.63), abs=0.01)
    busy = sent_while_busy(virtual, "weighted")
    assert urgent["received"] == pytest.approx(3 / 5 * busy + QUEUE, abs=1.5)
    assert bulk["received"] == pytest.approx(2 / 5 * busy + QUEUE, abs=1.5)


def test_each_class_of_a_group_has_its_own_label_with_its_bits_set(result):
    capture = result.path / "captures" / "tree-per-class" / "near--far-priority.pcap"
    seen = set(
        tshark(capture, "mpls && udp", "mpls.exp", "ip.dsfield.dscp", "ip.dst", "mpls.label")
    )
    assert {each[:3] for each in seen} == {("5", "46", "239.1.1.1"), ("0", "0", "239.1.1.1")}
    assert len({each[3] for each in seen}) == len(seen) == 2
