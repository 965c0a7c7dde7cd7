"""Probe flows that start, stop or replay a capture, in a lab."""

from random import Random

import pytest

from graftlab.results.report.traces import read_traces
from graftlab.results.result import read_result
from tests.captures import pcapng, raw
from tests.support import chain, epoch_ns, flow, run, tshark

pytestmark = pytest.mark.lab
MS = 10**6
ROUTED = chain("router", "router", delay="1ms")
PATTERNS = {"constant": {}, "poisson": {}, "onoff": {"on": "20ms", "off": "80ms"}}


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    span = {"start": "300ms", "stop": "70%", "size": 1000}
    spans = [flow("ip", name=name, pattern=name, **span, **keys) for name, keys in PATTERNS.items()]
    halves = [flow("ip", size=1000, stop="50%"), flow("ip", size=1000, start="50%")]
    late = [flow("ip", background=True), flow("p2mp", **span)]
    events = [{"at": "100ms", "join": "r", "flow": "flow2"}]
    events += [{"at": "500ms", "link_down": ["a", "b"]}]
    cases = {"spans": {"flows": spans}, "halves": {"flows": halves}}
    cases["late"] = {"flows": late, "events": events}
    return run(tmp_path_factory.mktemp("timed"), ROUTED, cases, clock="virtual", duration="1s")


@pytest.mark.parametrize("name", PATTERNS)
def test_each_pattern_keeps_within_its_span(timed, name):
    times = [packet["sent_ns"] for packet in timed.packets(case="spans", flow=name)]
    assert len(times) == 100 and min(times) >= 300 * MS and 600 * MS < max(times) < 700 * MS
    assert len(set(times)) == 100
    assert timed.row("receivers", case="spans", flow=name)["throughput_mbps"] == 2


def test_a_cases_throughput_is_over_the_time_in_which_it_sends(timed):
    assert timed.row(case="spans")["throughput_mbps"] == 6
    assert timed.row(case="halves")["throughput_mbps"] == 2


def test_events_are_timed_against_a_late_flow(timed):
    assert timed.row("events", event="join")["latency_ms"] == pytest.approx(3)
    assert timed.row("events", event="link_down")["outage_ms"] == pytest.approx(200, abs=5)


def test_a_plot_has_a_late_flow_and_its_events_at_their_times(timed):
    traces = read_traces(read_result(timed.path), {1, 2, 3})
    assert traces[1].origin_s == pytest.approx(0.3, abs=0.005)
    late = traces[3]
    assert [mark.at_s + late.origin_s for mark in late.marks] == pytest.approx([0.1, 0.5])
    arriving_s = late.edges_s[1:][late.received > 0] + late.origin_s
    assert arriving_s[0] > 0.3 and 0.49 < arriving_s[-1] < 0.6


def test_a_flow_that_starts_late_gets_its_share_of_a_full_queue(tmp_path):
    flows = [flow("ip", rate="4Mbit/s"), flow("ip", rate="4Mbit/s", start="3s")]
    testbed = chain(rate="5Mbit/s", queue=20)
    folder = run(tmp_path, testbed, {"c": {"flows": flows}}, clock="virtual", duration="8s")
    for row, loss_pct in zip(folder.rows("receivers"), (39 * 5 / 8, 39), strict=True):
        assert row["predicted_loss_pct"] == pytest.approx(loss_pct, abs=0.1)
        assert row["loss_pct"] == pytest.approx(loss_pct, abs=2)
        assert row["delay_mean_ms"] == pytest.approx(row["predicted_delay_ms"], rel=0.05)


def _replayed(capture, length="ip.len"):
    rows = tshark(capture, "udp", "frame.time_epoch", length)
    return [(epoch_ns(time) - epoch_ns(rows[0][0]), int(size)) for time, size in rows]


def test_a_looped_replay_of_many_sizes_is_sent_counted_and_traced(tmp_path):
    rng = Random(1)
    packets = [
        (0, 1400),
        *((n * MS + rng.randrange(MS), rng.randint(66, 1400)) for n in range(999)),
    ]
    packets.append((1000 * MS, 66))
    (tmp_path / "video.pcapng").write_bytes(pcapng(raw(packets)))
    testbed = ROUTED | {"links": [["s", "a"], ["a", "b"], {"ends": ["b", "r"], "loss": "10%"}]}
    replay = {"file": "video.pcapng", "loop": True}
    case = {"flows": [flow("unicast", replay=replay, start="500ms", family="ipv6")], "costs": True}
    folder = run(tmp_path, testbed, {"c": case}, "--capture", clock="virtual", duration="2s")

    due = [*packets, *((at + 1001 * MS, size) for at, size in packets if at < 499 * MS)]
    seen = _replayed(folder.path / "captures/c/a--b.pcap", "ipv6.plen")
    assert seen == [(at, size - 40) for at, size in due]
    assert folder.packets()[0]["sent_ns"] == 500 * MS
    lost = {packet["seq"] for packet in folder.lost()}
    assert folder.drops() == {("b", "loss"): (len(lost), len(lost))}
    arrived = sum(size for number, (_, size) in enumerate(due) if number not in lost)
    assert folder.row()["throughput_mbps"] == pytest.approx(8e-6 * arrived / 1.5, rel=1e-5)
    assert folder.link("s", "a")["bytes"] == sum(size + 14 for _, size in due)
    assert folder.row("costs")["header_bytes"] == 4


def test_only_the_packets_above_the_mtu_are_lost(tmp_path):
    testbed = chain("router") | {"links": [["s", "a"], {"ends": ["a", "r"], "mtu": 1000}]}
    cases = {"c": flow("ip", replay={"text": "0:500 10:1200 20:2000 30:1000"})}
    folder = run(tmp_path, testbed, cases, clock="virtual")
    assert [packet["seq"] for packet in folder.lost()] == [1, 2]
    assert {node for node, _ in folder.drops()} == {"s", "a"}
    assert folder.row()["fidelity"] == "ok"


def test_in_real_time_nothing_leaves_before_it_is_due(tmp_path):
    flows = [flow("ip", replay={"text": "0:100 30:900 40:46"}, start="100ms")]
    flows.append(flow("ip", start="50ms", stop="90ms", size=1000))
    folder = run(tmp_path, chain(), {"c": {"flows": flows}}, "--capture")
    replayed, steady = ([p["sent_ns"] for p in folder.packets(flow=f"flow{n}")] for n in (1, 2))
    assert all(at >= (due - 0.01) * MS for at, due in zip(replayed, (100, 130, 140), strict=True))
    assert len(steady) == 10 and min(steady) >= 49.99 * MS and not folder.lost()
    sizes = [size for _, size in _replayed(folder.path / "captures/c/s--r.pcap")]
    assert sizes == [1000] * 10 + [100, 900, 46]


def test_a_real_call_replays_with_its_own_sizes_and_gaps(tmp_path, shared_data):
    call = shared_data / "captures/sip-rtp-opus.pcap"
    cases = {"c": flow("unicast", replay=str(call))}
    folder = run(tmp_path, ROUTED, cases, "--capture", clock="virtual", duration="10s")
    rows = tshark(call, "udp.dstport == 6000", "frame.time_epoch", "ip.len")
    theirs = [(epoch_ns(time) - epoch_ns(rows[0][0]), int(size)) for time, size in rows]
    assert len(theirs) == 425
    assert _replayed(folder.path / "captures/c/b--r.pcap") == theirs
