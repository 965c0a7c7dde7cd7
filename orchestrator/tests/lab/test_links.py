"""Each setting of a link is in force on each clock.

In real time a delay has only a lower bound. On the virtual clock it is exact.
"""

import socket
import statistics

import pytest

from graftlab.linux.netns import entered
from tests.arithmetic import drop_tail, wire_ns
from tests.support import chain, flow, lab_of, run, tshark

pytestmark = pytest.mark.lab
MS = 10**6
CARRIERS = pytest.mark.parametrize(
    ("shaping", "clock"),
    [({}, "real"), ({"rate": "100Mbit/s"}, "real"), ({}, "virtual")],
    ids=["veth", "line", "virtual"],
)


def assert_delays(result, clock, ideal_ns):
    delays = result.delays_ns()
    assert set(delays) == {ideal_ns} if clock == "virtual" else min(delays) >= ideal_ns


def test_each_hop_stores_a_whole_frame_before_it_forwards(tmp_path, clock):
    testbed = chain("router", "router", rate="1Mbit/s", delay="250us")
    result = run(tmp_path, testbed, {"c": flow("unicast", size=962, rate="200kbit/s")}, clock=clock)
    ideal_ns = 8 * MS + 8_032_000 + 8 * MS + 3 * 250_000
    assert result.row()["predicted_delay_ms"] == pytest.approx(ideal_ns / MS)
    assert_delays(result, clock, ideal_ns)
    assert result.row()["received"] == 6


def test_a_queue_holds_its_number_of_waiting_packets(tmp_path, clock):
    # All 50 are sent in 4 ms, while the first takes a whole second to leave.
    cases = {"c": flow("ip", size=87, rate="8.7Mbit/s")}
    result = run(tmp_path, chain(rate="1kbit/s", queue=3), cases, duration="4ms", clock=clock)
    assert [p["seq"] for p in result.packets() if p["received_ns"]] == [0, 1, 2, 3]
    assert result.drops() == {("s", "queue"): (46, 46)}
    assert result.row()["outage_ms"] > 3


def test_a_slow_first_hop_drops_and_does_not_slow_the_sender(tmp_path):
    cases = {"c": flow("ip", rate="20Mbit/s")}
    result = run(tmp_path, chain(rate="1Mbit/s", queue=5), cases, clock="virtual")
    sent, received = ([p[key] for p in result.packets()] for key in ("sent_ns", "received_ns"))
    assert len(sent) == 336
    assert sent[-1] - sent[0] == pytest.approx(335 * 596_800, abs=59_680)  # a tenth of a gap
    assert received == drop_tail(sent, wire_ns(1492, 1), queue=5)
    lost = 336 - (17 + 5)  # 200 ms see 17 frames of 12.24 ms begin
    assert result.drops() == {("s", "queue"): (lost, lost)}


def test_a_long_delay_alone_loses_nothing_and_the_run_waits_for_it(tmp_path, clock):
    testbed = chain(rate="100Mbit/s", delay="1500ms", queue=100)
    cases = {"c": flow("ip", rate="30Mbit/s")}
    result = run(tmp_path, testbed, cases, duration="500ms", clock=clock)
    assert result.row()["received"] == 1257
    assert_delays(result, clock, 1500 * MS + wire_ns(1492, 100))


def test_jitter_reorders_nothing(tmp_path, clock):
    result = run(tmp_path, chain(delay="40ms", jitter="20ms"), {"c": flow("ip")}, clock=clock)
    assert (result.row()["received"], result.row()["reordered"]) == (34, 0)
    assert min(result.delays_ns()) >= 20 * MS
    assert max(result.delays_ns()) > 50 * MS


def test_jitter_spreads_delays_evenly(tmp_path):
    testbed, sparse = chain(delay="40ms", jitter="20ms"), flow("ip", size=100, rate="16kbit/s")
    delays = run(tmp_path, testbed, {"c": sparse}, duration="100s", clock="virtual").delays_ns()
    assert len(delays) == 2000
    assert 20 * MS <= min(delays) < 20.2 * MS and 59.8 * MS < max(delays) <= 60 * MS
    quartiles = statistics.quantiles(delays)
    assert quartiles == pytest.approx([30 * MS, 40 * MS, 50 * MS], abs=1.4 * MS)  # three sigma


def test_loss_is_seeded_and_in_the_ledger(tmp_path):
    def lost(clock, seed):
        (folder := tmp_path / f"{clock}-{seed}").mkdir()
        cases = {"c": flow("ip", size=100, rate="8Mbit/s")}
        result = run(folder, chain(loss="10%"), cases, seed=seed, clock=clock)
        missing = {packet["seq"] for packet in result.lost()}
        assert result.drops() == {("s", "loss"): (len(missing), len(missing))}
        return missing

    first = lost("real", 1)
    assert 150 < len(first) < 250  # of 2000
    assert lost("virtual", 1) == first != lost("real", 2)


def test_set_link_changes_each_setting_at_its_time(tmp_path):
    changes = [{"rate": "4Mbit/s"}, {"delay": "3ms"}, {"loss": "100%"}]
    changes += [{"loss": "0%", "jitter": "1ms"}, {"jitter": "0ms", "rate": "10kbit/s", "queue": 2}]
    events = [
        {"at": f"{second}s", "set_link": {"ends": ["s", "r"], **change}}
        for second, change in enumerate(changes, 1)
    ]
    case = {"flows": [flow("ip", size=1000, rate="400kbit/s")], "events": events}
    result = run(tmp_path, chain(rate="8Mbit/s"), {"c": case}, duration="5500ms", clock="virtual")
    seconds = [[] for _ in range(6)]
    for packet in result.packets():
        delay = packet["received_ns"] and packet["received_ns"] - packet["sent_ns"]
        seconds[packet["sent_ns"] // 10**9].append(delay)
    *steady, jittered, choked = seconds
    fast, slow = wire_ns(1000, 8), wire_ns(1000, 4)
    assert steady == [[delay] * 50 for delay in (fast, slow, slow + 3 * MS, None)]
    assert slow + 2 * MS <= min(jittered) < slow + 3 * MS < max(jittered) <= slow + 4 * MS
    assert choked[0] == wire_ns(1000, 0.01) + 3 * MS  # longer than the traffic has left
    assert result.drops() == {("s", "loss"): (50, 50), ("s", "queue"): (25 - 3, 25 - 3)}


def test_a_receiver_that_gets_nothing_shows_full_loss_and_no_delay(tmp_path, clock):
    row = run(tmp_path, chain(loss="100%"), {"c": flow("ip")}, clock=clock).row()
    assert (row["loss_pct"], row["delay_mean_ms"], row["jitter_ms"]) == (100, None, None)


@CARRIERS
@pytest.mark.parametrize("narrow", [0, 1, 2])
def test_mtu_is_of_ip_and_leaves_room_for_labels(tmp_path, shaping, clock, narrow):
    testbed = chain("router", "router", **shaping)
    testbed["links"][narrow] = {"ends": testbed["links"][narrow], "mtu": 1000}
    flows = [
        flow(delivery, size=size, name=f"{delivery}-{size}")
        for delivery in ("ip", "unicast")
        for size in (1000, 1001)
    ]
    result = run(tmp_path, testbed, {"c": {"flows": flows}}, clock=clock)
    assert [row["loss_pct"] for row in result.rows("receivers")] == [0, 100, 0, 100]
    assert result.drops() == {("sab"[narrow], "mtu"): (100, 100)}


def test_jumbo_frames_cross_a_shaped_lsp(tmp_path, clock):
    testbed = chain("router", "router", rate="1Gbit/s", mtu=9000)
    result = run(tmp_path, testbed, {"c": flow("unicast", size=9000)}, clock=clock)
    assert result.row()["received"] == 6
    assert_delays(result, clock, 2 * wire_ns(9000, 1000) + wire_ns(9000, 1000, labels=1))


@pytest.mark.parametrize(("size", "loss"), [(1000, 0), (1001, 100)])
def test_mtu_holds_on_a_link_between_switches(tmp_path, size, loss, clock):
    testbed = chain("switch", "switch")
    testbed["links"][1] = {"ends": ["a", "b"], "mtu": 1000}
    result = run(tmp_path, testbed, {"c": flow("ip", size=size)}, clock=clock)
    assert result.row()["loss_pct"] == result.row()["predicted_loss_pct"] == loss
    assert {reason for _, reason in result.drops()} == ({"mtu"} if loss else set())


def test_signalling_goes_ahead_of_queued_data(tmp_path):
    with lab_of(tmp_path, chain(rate="8kbit/s", queue=5), flow("ip"), tmp_path) as lab:
        target = str(lab.case.streams[0].destination)
        with entered(lab.namespaces["s"]):
            data = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            signalling = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RSVP)
        with entered(lab.namespaces["r"]):
            sink = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with data, signalling, sink:
            sink.bind(("0.0.0.0", 9))
            sink.settimeout(30)
            for _ in range(20):  # a second each, so the queue is full
                data.sendto(bytes(1000), (target, 9))
            signalling.sendto(bytes(8), (target, 0))
            for _ in range(6):
                sink.recv(2000)
        lab.capture.flush()
    protocols = tshark(tmp_path / "s--r.pcap", "!icmp", "ip.proto")
    assert [protocol for (protocol,) in protocols] == ["17", "46", *["17"] * 5]


def test_parallel_links_are_counted_and_captured_apart(tmp_path, clock):
    testbed = chain("router", "router")
    testbed["links"][1:2] = [
        {"ends": ["a", "b"], "metric": 5},
        {"ends": ["a", "b"], "name": "short/cut"},
    ]
    result = run(tmp_path, testbed, {"../c": flow("unicast")}, "--capture", clock=clock)
    counts = [row["packets"] for row in result.rows("links", **{"from": "a", "to": "b"})]
    assert counts == [0, 34]
    capture = result.path / "captures" / "%2E.%2Fc" / "a--b--short%2Fcut.pcap"
    assert len(tshark(capture, "mpls", "mpls.label")) == 34


def test_a_flood_that_both_of_the_emulators_threads_carry_stays_in_order(tmp_path):
    # Twelve copies of each packet are due at the same moment, which one thread cannot do in time.
    testbed = {
        "link_defaults": {"rate": "10Gbit/s", "delay": "1ms", "queue": 10_000},
        "nodes": {"s": "host", "a": "router", "b": "router", "r1..r12": "host"},
        "links": [["s", "a"], ["a", "b"], ["b", "r1..r12"]],
    }
    cases = {"c": flow("p2mp", "r1..r12", rate="40Mbit/s", size=100)}
    row = run(tmp_path, testbed, cases, duration="10ms").row()
    assert (row["sent"], row["received"]) == (500, 12 * 500)
    assert (row["duplicates"], row["reordered"]) == (0, 0)
