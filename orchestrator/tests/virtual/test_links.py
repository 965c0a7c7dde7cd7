"""Traces, bursts, duplicates, reordering and active queue management in real labs."""

from itertools import pairwise

import pytest

from tests.support import chain, flow, graftlab, run

pytestmark = pytest.mark.lab


def bottleneck(**settings):
    testbed = chain("router", "router")
    testbed["links"][1] = {"ends": ["a", "b"], **settings}
    return testbed


def test_a_saturated_link_delivers_what_the_lte_trace_allows(shared_data, tmp_path):
    trace = shared_data / "traces" / "ATT-LTE-driving-2016.down"
    testbed = chain(trace=str(trace), queue=1000)
    sent = flow("ip", rate="100Mbit/s", size=1500)
    folder = run(tmp_path, testbed, {"only": sent}, clock="virtual", duration="10s")
    landed_ms = [p["received_ns"] / 1e6 for p in folder.packets() if p["received_ns"] is not None]
    # The trace's first milliseconds allow more than the sender has sent by then.
    chances_ms = [time for time in map(int, trace.read_text().split()) if 20 <= time < 10_000]
    assert sorted(time for time in landed_ms if 20 <= time < 10_000) == chances_ms
    assert folder.row()["predicted_loss_pct"] is None


@pytest.mark.parametrize("delivery", ["ip", "p2mp"])
def test_impairments_meet_the_prediction(tmp_path, delivery):
    reorder = {"chance": "10%", "delay": "3ms"}
    testbed = bottleneck(
        rate="10Mbit/s", loss={"mean": "5%", "burst": 4}, duplicate="2%", reorder=reorder
    )
    folder = run(
        tmp_path, testbed, {"x": flow(delivery, size=250)}, clock="virtual", duration="20s"
    )
    row = folder.row()
    assert row["predicted_loss_pct"] == 5
    assert row["loss_pct"] == pytest.approx(5, abs=1)
    assert row["delay_mean_ms"] == pytest.approx(row["predicted_delay_ms"], abs=0.02)
    assert row["duplicates"] == pytest.approx(0.02 * row["received"], rel=0.15)
    assert row["reordered"] == pytest.approx(0.1 * row["received"], rel=0.1)
    assert list(folder.drops()) == [("a", "loss")]


def test_a_seed_loses_and_doubles_the_same_packets_on_both_clocks(tmp_path):
    testbed = bottleneck(loss={"mean": "20%", "burst": 3}, duplicate="10%")
    fates = []
    for clock in ("real", "virtual"):
        (tmp_path / clock).mkdir()
        folder = run(tmp_path / clock, testbed, {"x": flow("unicast", size=250)}, clock=clock)
        fates.append(([each["seq"] for each in folder.lost()], folder.row()["duplicates"]))
    assert fates[0] == fates[1]
    assert all(fates[0])


def test_codels_drops_follow_the_control_law_and_are_in_the_ledger(tmp_path):
    testbed = bottleneck(rate="8Mbit/s", queue=10_000, aqm="codel")  # a frame takes 1 ms
    sent = flow("ip", rate="15.392Mbit/s", size=962)  # one in each 0.5 ms
    folder = run(tmp_path, testbed, {"x": sent}, clock="virtual", duration="1s")
    landed = [each for each in folder.packets() if each["received_ns"] is not None]
    after_drops = [b for a, b in pairwise(landed) if b["seq"] > a["seq"] + 1]
    gaps_ms = [(b["received_ns"] - a["received_ns"]) / 1e6 for a, b in pairwise(after_drops)]
    assert gaps_ms[:30] == pytest.approx([100 / n**0.5 for n in range(1, 31)], abs=1)
    lost = len(folder.lost())
    assert folder.drops() == {("a", "aqm"): (lost, lost)}
    assert folder.row("aqm")["dropped"] == lost
    assert folder.row()["predicted_loss_pct"] is None


def test_queues_csv_follows_a_queue_as_it_fills_and_drains(tmp_path):
    testbed = bottleneck(rate="8Mbit/s", queue=50)
    cases = {"calm": flow("ip", size=962), "busy": flow("ip", rate="15.392Mbit/s", size=962)}
    folder = run(tmp_path, testbed, cases, clock="virtual")
    rows = folder.rows("queues")
    assert {(row["case"], row["from"], row["to"]) for row in rows} == {("busy", "a", "b")}
    assert [row["time_s"] for row in rows] == pytest.approx([n / 100 for n in range(25)])
    assert [row["packets"] for row in rows[:7]] == pytest.approx(
        [10, 20, 30, 40, 50, 50, 50], abs=1
    )
    assert (rows[15]["sojourn_ms"], rows[-1]["packets"]) == pytest.approx((50, 10), abs=1)
    graftlab("report", folder.path)
    assert [path.name for path in folder.path.glob("plots/queues*.svg")] == ["queues-busy.svg"]


def test_set_link_changes_the_discipline_and_the_trace(tmp_path):
    events = [
        {"at": "1s", "set_link": {"ends": ["a", "b"], "aqm": "pie"}},
        {"at": "2s", "set_link": {"ends": ["a", "b"], "trace": {"text": "10"}, "aqm": "none"}},
    ]
    case = {"flows": [flow("ip", size=1500)], "events": events}
    testbed = bottleneck(rate="1Mbit/s", queue=20)
    folder = run(tmp_path, testbed, {"x": case}, clock="virtual", duration="3s")
    assert set(folder.drops()) == {("a", "queue"), ("a", "aqm")}
    late = [each["received_ns"] for each in folder.packets() if (each["received_ns"] or 0) > 2.1e9]
    assert {b - a for a, b in pairwise(late)} == {10**7}
