"""Each setting of a link is measurably in force. Only lower bounds on time are asserted."""

import socket
import statistics

import pytest

from graftlab.linux.netns import entered
from tests.support import chain, flow, lab_of, run, tshark

pytestmark = pytest.mark.lab


def delays_ms(result):
    arrived = [packet for packet in result.packets() if packet["received_ns"] is not None]
    return [(packet["received_ns"] - packet["sent_ns"]) / 1e6 for packet in arrived]


def test_each_hop_stores_a_whole_frame_before_it_forwards(tmp_path):
    testbed = chain("router", "router", rate="1Mbit/s", delay="250us")
    result = run(tmp_path, testbed, {"c": flow("unicast", size=962, rate="200kbit/s")})
    ideal = 8 + 8.032 + 8 + 3 * 0.25
    assert result.row()["predicted_delay_ms"] == pytest.approx(ideal)
    assert min(delays_ms(result)) >= ideal
    assert result.row()["received"] == 6


def test_a_queue_holds_its_number_of_waiting_packets(tmp_path):
    # All 50 are sent in 4 ms, while the first takes a whole second to leave.
    testbed = chain(rate="1kbit/s", queue=3)
    result = run(tmp_path, testbed, {"c": flow("ip", size=87, rate="8.7Mbit/s")}, duration="4ms")
    assert [p["seq"] for p in result.packets() if p["received_ns"]] == [0, 1, 2, 3]
    assert result.drops() == {("s", "queue"): (46, 46)}
    assert result.row()["outage_ms"] > 3


def test_a_slow_first_hop_drops_and_does_not_slow_the_sender(tmp_path):
    result = run(tmp_path, chain(rate="1Mbit/s", queue=5), {"c": flow("ip", rate="20Mbit/s")})
    assert result.row()["sent"] == 336
    assert result.drops()[("s", "queue")][0] > 200


def test_a_long_delay_alone_loses_nothing_and_the_run_waits_for_it(tmp_path):
    testbed = chain(rate="100Mbit/s", delay="1500ms", queue=100)
    result = run(tmp_path, testbed, {"c": flow("ip", rate="30Mbit/s")}, duration="500ms")
    assert result.row()["received"] == 1257
    assert result.row()["delay_min_ms"] > 1500


def test_jitter_spreads_delays_and_reorders_nothing(tmp_path):
    testbed = chain(delay="40ms", jitter="20ms")
    cases = {"sparse": flow("ip", size=100, rate="16kbit/s"), "dense": flow("ip")}
    result = run(tmp_path, testbed, cases, duration="1500ms")
    assert [row["reordered"] + row["loss_pct"] for row in result.rows("summary")] == [0, 0]
    assert min(delays_ms(result)) >= 20
    sparse = [p["received_ns"] - p["sent_ns"] for p in result.packets() if p["case"] == "sparse"]
    assert statistics.stdev(sparse) > 7e6  # uniform over 40 ms gives 11.5 ms


def test_loss_is_seeded_and_in_the_ledger(tmp_path):
    def lost(name, seed):
        (tmp_path / name).mkdir()
        cases = {"c": flow("ip", size=100, rate="8Mbit/s")}
        result = run(tmp_path / name, chain(loss="10%"), cases, seed=seed)
        missing = {packet["seq"] for packet in result.packets() if packet["received_ns"] is None}
        assert result.drops() == {("s", "loss"): (len(missing), len(missing))}
        return missing

    first = lost("first", 1)
    assert 150 < len(first) < 250  # of 2000
    assert lost("again", 1) == first != lost("other", 2)


def test_a_receiver_that_gets_nothing_shows_full_loss_and_no_delay(tmp_path):
    row = run(tmp_path, chain(loss="100%"), {"c": flow("ip")}).row()
    assert (row["loss_pct"], row["delay_mean_ms"], row["jitter_ms"]) == (100, None, None)


@pytest.mark.parametrize("shaping", [{}, {"rate": "100Mbit/s"}], ids=["veth", "line"])
@pytest.mark.parametrize("narrow", [0, 1, 2])
def test_mtu_is_of_ip_and_leaves_room_for_labels(tmp_path, shaping, narrow):
    testbed = chain("router", "router", **shaping)
    testbed["links"][narrow] = {"ends": testbed["links"][narrow], "mtu": 1000}
    flows = [
        flow(delivery, size=size, name=f"{delivery}-{size}")
        for delivery in ("ip", "unicast")
        for size in (1000, 1001)
    ]
    result = run(tmp_path, testbed, {"c": {"flows": flows}})
    assert [row["loss_pct"] for row in result.rows("receivers")] == [0, 100, 0, 100]
    assert result.drops() == {("sab"[narrow], "mtu"): (100, 100)}


def test_jumbo_frames_cross_a_shaped_lsp(tmp_path):
    testbed = chain("router", "router", rate="1Gbit/s", mtu=9000)
    assert run(tmp_path, testbed, {"c": flow("unicast", size=9000)}).row()["received"] == 6


@pytest.mark.parametrize(("size", "loss"), [(1000, 0), (1001, 100)])
def test_mtu_holds_on_a_link_between_switches(tmp_path, size, loss):
    testbed = chain("switch", "switch")
    testbed["links"][1] = {"ends": ["a", "b"], "mtu": 1000}
    result = run(tmp_path, testbed, {"c": flow("ip", size=size)})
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


def test_parallel_links_are_counted_and_captured_apart(tmp_path):
    testbed = chain("router", "router")
    testbed["links"][1:2] = [
        {"ends": ["a", "b"], "metric": 5},
        {"ends": ["a", "b"], "name": "short/cut"},
    ]
    result = run(tmp_path, testbed, {"../c": flow("unicast")}, "--capture")
    counts = [row["packets"] for row in result.rows("links", **{"from": "a", "to": "b"})]
    assert counts == [0, 34]
    capture = result.path / "captures" / "%2E.%2Fc" / "a--b--short%2Fcut.pcap"
    assert len(tshark(capture, "mpls", "mpls.label")) == 34
