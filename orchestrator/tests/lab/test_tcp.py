"""TCP studies with the real iperf3 and kernel, judged by what the captures hold."""

import json

import pytest

from tests.support import chain, flow, graftlab, run, tshark, write_spec

pytestmark = pytest.mark.lab

UDP = {"tool": "iperf3"}
TCP = {**UDP, "protocol": "tcp", "rate": "none"}
DATA = "ip.len > 400 || ipv6.plen > 400"


def bottleneck(**keys):
    testbed = chain("ingress", "egress")
    testbed["links"][1] = {"ends": ["a", "b"], **keys}
    return testbed


def outputs(result):
    (path,) = (result.path / "runs").glob("*.json")
    return {each["flow"]: each for each in json.loads(path.read_text())["iperf3"]}


def times_s(capture, port):
    shown = f"({DATA}) && (tcp.dstport == {port} || udp.dstport == {port})"
    return [float(time) for (time,) in tshark(capture, shown, "frame.time_epoch")]


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    """Reno fills a queue of 300 ms, through which a handshake would take over a second."""
    flows = [
        flow("unicast", **TCP, name="first", port=5001, congestion="reno"),
        flow("ip", **TCP, name="late", port=5002, family="ipv6", start="1s", stop="3s"),
        flow("ip", **UDP, name="udp", port=5003, rate="80kbit/s", size=500, start="2s", stop="3s"),
    ]
    testbed = bottleneck(rate="2Mbit/s", delay="5ms", queue=50)
    cases = {"c": {"flows": flows}}
    folder = tmp_path_factory.mktemp("tcp")
    return run(folder, testbed, cases, "--capture", duration="4s", costs=True)


@pytest.mark.parametrize(("port", "start_s"), [(5002, 1), (5003, 2)])
def test_a_late_flow_begins_on_time_behind_a_full_queue(joined, port, start_s):
    capture = joined.path / "captures/c/s--a.pcap"
    assert times_s(capture, port)[0] - times_s(capture, 5001)[0] == pytest.approx(start_s, abs=0.3)


def test_a_flow_stops_at_its_time_and_its_throughput_is_over_its_own_span(joined):
    row = joined.row("receivers", flow="udp")
    assert row["sent"] == 20
    assert row["throughput_mbps"] == pytest.approx(row["received"] * 0.004, rel=0.2)
    late = outputs(joined)["late"]
    assert late["client"]["start"]["test_start"]["duration"] == 2
    assert late["client"]["start"]["test_start"]["blksize"] == 1420  # or 3.18 would count too few
    heard = late["server"]["end"]["sum_received"]
    megabits = 8e-6 * heard["bytes"] * 1492 / 1420
    throughput = joined.row("receivers", flow="late")["throughput_mbps"]
    # The server's own time began with the handshake, over a second before the flow did.
    assert megabits / (heard["seconds"] - 0.9) - 1e-6 <= throughput <= megabits / 1.9


def test_each_flow_has_its_own_algorithm(joined):
    ends = (outputs(joined)[name]["client"]["end"] for name in ("first", "late"))
    assert [end["sender_tcp_congestion"] for end in ends] == ["reno", "cubic"]


def test_tcp_csv_has_ten_rows_a_second_that_agree_with_the_wire(joined):
    first, late = (joined.rows("tcp", flow=name) for name in ("first", "late"))
    assert (
        ",".join(first[0]) == "case,flow,time_s,throughput_mbps,cwnd_bytes,rtt_ms,retransmits,run"
    )
    steps = [round(10 * row["time_s"]) for row in first]
    assert steps == list(range(steps[0], steps[-1] + 1))
    assert steps[0] <= 3
    assert steps[-1] >= 36
    assert 1 <= late[0]["time_s"] <= 1.3
    segments = sum(row["throughput_mbps"] for row in first) * 1e5 / (8 * 1492)
    arrived = len(times_s(joined.path / "captures/c/b--r.pcap", 5001))
    assert 0.8 * arrived < segments <= arrived
    assert all(row["cwnd_bytes"] % 1440 == 0 < row["cwnd_bytes"] for row in first)
    assert min(row["rtt_ms"] for row in first) > 10
    assert max(row["rtt_ms"] for row in first) > 200
    assert sum(row["retransmits"] for row in first) > 0


def test_fairness_is_printed_and_is_that_of_the_curves(joined):
    row = joined.row("fairness")
    a, b = (
        sum(
            each["throughput_mbps"]
            for each in joined.rows("tcp", flow=name)
            if row["from_s"] <= each["time_s"] < row["to_s"]
        )
        for name in ("first", "late")
    )
    assert row["jain_index"] == pytest.approx((a + b) ** 2 / (2 * (a * a + b * b)), abs=1e-4)
    assert "TCP fairness" in joined.stdout


def test_links_and_costs_count_what_the_captures_hold(joined):
    def frames(link):
        shown = "tcp.dstport in {5001..5003} || udp.dstport == 5003"
        capture = joined.path / f"captures/c/{link}.pcap"
        return [int(size) for (size,) in tshark(capture, shown, "frame.len")]

    offered, crossed, link = frames("s--a"), frames("b--r"), joined.link("a", "b")
    in_flight = 55  # a closed connection's last packets may still be in the queue
    assert 0 <= len(crossed) - link["packets"] <= in_flight
    assert link["bytes"] == pytest.approx(sum(crossed), abs=1500 * in_flight)
    assert link["dropped"] > 0
    assert link["dropped"] == pytest.approx(len(offered) - len(crossed), abs=5)
    assert joined.link("b", "a")["packets"] > 50  # acknowledgements
    on_wire = [row["bytes"] + 24 * row["packets"] for row in joined.rows("links")]
    costs = joined.row("costs")
    seconds = 8e-6 * max(on_wire) / costs["busiest_mbps"]
    assert 3.999 < seconds < 5  # until the queue has drained, and the last connection has closed
    assert costs["load_mbps"] == pytest.approx(8e-6 * sum(on_wire) / seconds, abs=1e-4)


def test_the_report_plots_tcp_and_draws_its_link_busy(joined):
    graftlab("report", joined.path)
    plot = (joined.path / "plots/tcp-c.svg").read_text()
    assert all(text in plot for text in ("Window (kB)", "Round trip (ms)", "first", "late"))
    caption = (joined.path / "report.html").read_text().partition("Busiest: a → b, ")[2]
    assert 1.4 < float(caption.split()[0]) <= 2.05


def test_links_count_a_users_program_beside_the_probe(tmp_path):
    once = "printf %100s >/dev/udp/$GRAFTLAB_ADDRESS/$GRAFTLAB_PORT"
    send = f"bash -c '{once}; {once}; {once}'"
    own = flow("unicast", tool="command", send=send, receive="true")
    result = run(tmp_path, chain("ingress", "egress"), {"c": {"flows": [own, flow("ip")]}})
    link, probe = result.link("a", "b"), result.row()["sent"]
    assert (link["packets"], link["bytes"]) == (probe + 3, probe * 1506 + 3 * (100 + 28 + 4 + 14))


def test_an_algorithm_that_the_kernel_lacks_is_refused_before_anything_is_made(tmp_path):
    spec = write_spec(tmp_path, chain(rate="1Mbit/s"), {"c": flow("ip", **TCP, congestion="nope")})
    error = " ".join(graftlab("run", spec, "--out", tmp_path / "out", status=3).stderr.split())
    assert all(each in error for each in ("spec.json:", "reno", "modprobe tcp_nope", "backend vm"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("delivery", "family"), [("unicast", "ipv4"), ("ip", "ipv6")])
def test_with_ecn_tcp_is_marked_and_loses_nothing(tmp_path, delivery, family):
    testbed = bottleneck(rate="4Mbit/s", delay="2ms", queue=1000, aqm="codel", ecn=True)
    cases = {"c": flow(delivery, **TCP, family=family, congestion="reno")}
    result = run(tmp_path, testbed, cases, "--capture", duration="2s")
    capture = result.path / "captures/c/b--r.pcap"
    marked = tshark(capture, "ip.dsfield.ecn == 3 || ipv6.tclass.ecn == 3", "frame.number")
    assert 0 < len(marked) <= result.row("aqm", to="b")["marked"]
    assert tshark(capture, "tcp.flags.cwr == 1 && tcp.len > 400", "frame.number")
    assert not tshark(capture, "tcp.analysis.lost_segment && tcp.len > 400", "frame.number")
    assert result.link("a", "b")["dropped"] == 0


def test_tcp_follows_a_trace(tmp_path):
    """The trace allows 3 Mbit/s for a second, and then 0.6 Mbit/s for a second."""
    times = [*range(4, 1001, 4), *range(1020, 2001, 20)]
    testbed = bottleneck(trace={"text": " ".join(map(str, times))}, delay="2ms", queue=30)
    result = run(tmp_path, testbed, {"c": flow("ip", **TCP, size=1500)}, duration="2s")
    fast, slow = (
        [row["throughput_mbps"] for row in result.rows("tcp") if since <= row["time_s"] < until]
        for since, until in ((0.2, 0.9), (1.3, 1.9))
    )
    assert sum(fast) / len(fast) == pytest.approx(3, rel=0.3)
    assert sum(slow) / len(slow) == pytest.approx(0.6, rel=0.3)


def test_tcps_buffers_may_grow_to_its_greatest_window_unless_the_user_says_otherwise(tmp_path):
    testbed, seen = chain(rate="1Mbit/s"), tmp_path / "seen"
    commands = [f"cat /proc/sys/net/ipv4/tcp_[rw]mem > {seen}"]
    testbed["nodes"]["s"] = {"role": "host", "run": commands}
    testbed["nodes"]["r"] = {
        "role": "host",
        "run": ["sysctl -w net.ipv4.tcp_rmem='4096 8192 8192'"],
    }
    result = run(tmp_path, testbed, {"c": flow("ip", **TCP)}, duration="1s")
    assert seen.read_text().split()[2::3] == [str(1 << 30)] * 2
    assert outputs(result)["flow1"]["server"]["start"]["rcvbuf_actual"] == 8192
