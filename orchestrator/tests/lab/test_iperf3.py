"""The real iperf3, as traffic and as an outside check of the links and the probe."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support import (
    GRAFTLAB,
    Folder,
    chain,
    eventually,
    flow,
    graftlab,
    run,
    tshark,
    write_spec,
)

pytestmark = pytest.mark.lab

UDP = {"tool": "iperf3"}
TCP = {**UDP, "protocol": "tcp", "rate": "none"}
DELAYS = ("delay_mean_ms", "delay_min_ms", "delay_p50_ms", "delay_p99_ms", "delay_max_ms")
LINK_MBPS = 10 * 1492 / (1492 + 4 + 38)  # of IP bytes, under one label
QUEUE = 20
TUNNEL = """
ip filter f enable
ip filter f address destination 192.168.1.1/32
interface tunnel 1 enable
interface tunnel 1 tunnel mpls address source 10.0.0.1
interface tunnel 1 tunnel mpls address destination 10.0.0.2
interface tunnel 1 tunnel mpls traffic-eng filter f
"""
REPEATER = """
import socket, sys
into, out = (socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in range(2))
into.bind(("eth0", 3))
out.bind(("eth1", 0))
open(sys.argv[1], "w").close()
while True:
    if len(frame := into.recv(2000)) == 264:
        out.send(frame)
"""


def bottleneck(**keys):
    testbed = chain("ingress", "egress")
    testbed["links"][1] = {"ends": ["a", "b"], **keys}
    return testbed


def records(result, case):
    runs = (json.loads(path.read_text()) for path in (result.path / "runs").glob("*.json"))
    (record,) = (each for each in runs if each["case"] == case)
    return record["iperf3"]


def counted(capture, size, planned):
    """Gives the sequence number of each datagram, but for those that iperf3 sent too many."""
    frames = tshark(capture, f"udp.srcport == 43000 && frame.len == {size + 14}", "udp.payload")
    numbers = (int(payload[16:24], 16) for (payload,) in frames)
    return [number for number in numbers if number <= planned]


@pytest.fixture(scope="module")
def shaped(tmp_path_factory):
    probe = flow("unicast", name="probe", rate="400kbit/s", size=500)
    beside = flow("ip", rate="40kbit/s", size=50, background=True)
    cases = {
        "tcp": {"flows": [flow("unicast", **TCP), beside]},
        "paced": flow("ip", **TCP | {"rate": "2Mbit/s"}, size=1000),
        "udp": flow("unicast", **UDP, size=1000, dscp=46),
        "flood": {"flows": [flow("unicast", **UDP, rate="20Mbit/s"), beside]},
        "mix": {"flows": [probe, flow("ip", **UDP, name="iperf3", size=1000)]},
        "loaded": {"flows": [probe, flow("unicast", **TCP, name="load", background=True)]},
    }
    testbed = bottleneck(rate="10Mbit/s", delay="2ms", queue=QUEUE)
    return run(tmp_path_factory.mktemp("iperf3"), testbed, cases, "--capture", duration="800ms")


def test_tcp_never_exceeds_its_link_and_is_credited_with_bytes_that_crossed_it(shaped):
    row, (record,) = shaped.row(case="tcp"), records(shaped, "tcp")
    assert 0 < row["throughput_mbps"] <= LINK_MBPS
    segments = tshark(shaped.path / "captures/tcp/b--r.pcap", "tcp.srcport == 43000", "tcp.len")
    crossed = sum(int(length) for (length,) in segments)
    assert 0 < record["server"]["end"]["sum_received"]["bytes"] <= crossed


def test_udp_beyond_the_rate_loses_the_excess(shaped):
    row = shaped.row(case="flood")
    assert row["sent"] == math.ceil(0.8 * 20e6 / (8 * 1492))
    a_full_queue = (QUEUE + 2) * 8 * 1492 / 0.8e6
    assert 0 < row["throughput_mbps"] <= LINK_MBPS + a_full_queue
    arrived = counted(shaped.path / "captures/flood/b--r.pcap", 1492, row["sent"])
    assert shaped.drops(case="flood")["r", "untraced"][0] == row["sent"] - len(arrived) > 0


def test_a_rate_paces_tcp_in_ip_bytes(shaped):
    assert 0 < shaped.row(case="paced")["throughput_mbps"] < 2.05
    sizes = tshark(shaped.path / "captures/paced/a--b.pcap", "tcp.len > 900", "ip.len")
    assert set(sizes) == {("1000",)}


def test_tcp_has_a_throughput_and_nothing_else(shaped):
    row = shaped.row(case="paced")
    filled = {column for column, value in row.items() if value is not None}
    assert filled == {"case", "throughput_mbps", "fidelity", "repeats", "clock"}
    assert shaped.rows("drops", case="paced") == []
    assert "runs for 1 s, not 800 ms" in shaped.stderr
    (line,) = (line for line in shaped.stdout.splitlines() if line.startswith("paced"))
    assert float(line.split()[1]) == pytest.approx(row["throughput_mbps"], abs=0.001)


def test_udp_sends_what_the_probe_would_and_its_last_datagram_counts(shaped):
    row, (record,) = shaped.row(case="udp"), records(shaped, "udp")
    assert record["client"]["end"]["sum_sent"]["packets"] >= row["sent"] == 200
    assert row["jitter_ms"] == round(record["server"]["end"]["sum_received"]["jitter_ms"], 6)
    assert {row[column] for column in (*DELAYS, "outage_ms", "duplicates")} == {None}
    assert row["received"] == len(counted(shaped.path / "captures/udp/b--r.pcap", 1000, 200))


@pytest.mark.parametrize(("case", "size", "dscp"), [("tcp", "1492", "0"), ("udp", "1000", "46")])
def test_the_data_crosses_the_lsp(shaped, case, size, dscp):
    capture = shaped.path / "captures" / case / "a--b.pcap"
    data = f"{case}.srcport == 43000 && ip.len > 100"
    frames = tshark(capture, data, "mpls.label", "ip.dsfield.dscp", "ip.len")
    assert all(label and marked == dscp for label, marked, _ in frames)
    assert max(int(length) for *_, length in frames) == int(size)


def test_a_mix_pools_counts_and_takes_delay_from_the_probe(shaped):
    row = shaped.row(case="mix")
    probe, iperf3 = (shaped.row("receivers", case="mix", flow=f) for f in ("probe", "iperf3"))
    assert (row["sent"], probe["sent"], iperf3["sent"]) == (280, 80, 200)
    assert row["delay_mean_ms"] == probe["delay_mean_ms"] > 2
    assert row["throughput_mbps"] == pytest.approx(
        probe["throughput_mbps"] + iperf3["throughput_mbps"], abs=1e-5
    )
    ours = "udp.port in {42000, 42001} || tcp.port == 42001"
    frames = tshark(shaped.path / "captures/mix/s--a.pcap", ours, "frame.len")
    counted = (shaped.link(*ends, case="mix")["packets"] for ends in ("sa", "as"))
    assert 280 < sum(counted) <= len(frames)


def test_the_probe_and_iperf3_send_at_the_same_time(shaped):
    frames = tshark(shaped.path / "captures/mix/s--a.pcap", "udp && ip.len > 100", "ip.len")
    sizes = [size for (size,) in frames]
    assert sizes[0] == "1000"
    assert "1000" in sizes[sizes.index("500") :]


def test_background_loads_the_link_but_is_not_in_the_row(shaped):
    row = shaped.row(case="loaded")
    probe, load = (shaped.row("receivers", case="loaded", flow=f) for f in ("probe", "load"))
    assert (probe["background"], load["background"]) == ("no", "yes")
    assert row["throughput_mbps"] == probe["throughput_mbps"] <= 0.4
    assert load["throughput_mbps"] > 0
    crossed = tshark(shaped.path / "captures/loaded/a--b.pcap", "mpls && ip.len > 100", "ip.proto")
    assert {("6",), ("17",)} <= set(crossed)
    assert row["predicted_loss_pct"] is None


def test_iperf3_and_the_probe_find_the_same_random_loss(tmp_path):
    keys = {"rate": "4Mbit/s", "size": 200}
    cases = {
        "probe": flow("unicast", **keys),
        "iperf3": flow("unicast", **UDP, **keys),
        "beside": {"flows": [flow("ip"), flow("ip", name="load", background=True, **keys)]},
    }
    result = run(tmp_path, bottleneck(loss="5%"), cases, duration="1s")
    (record,) = records(result, "iperf3")
    row, its_own = result.row(case="iperf3"), record["server"]["end"]["sum_received"]
    five_sigma = 500 * math.sqrt(2 * 0.05 * 0.95 / row["sent"])
    socket_pct = 100 * result.drops(case="iperf3").get(("r", "socket"), [0])[0] / row["sent"]
    probe_pct = result.row(case="probe")["loss_pct"]
    assert its_own["lost_percent"] - socket_pct == pytest.approx(probe_pct, abs=five_sigma)
    surplus = record["client"]["end"]["sum_sent"]["packets"] - row["sent"]
    assert row["expected"] - row["received"] + surplus >= its_own["lost_packets"] > 0

    load = result.row("receivers", case="beside", flow="load")
    assert load["received"] < load["sent"] == 2500
    assert result.row(case="beside")["sent"] == 168


def test_a_stream_that_ends_between_two_seconds_stops_there(tmp_path):
    keys = {"rate": "400kbit/s", "size": 500}
    result = run(tmp_path, chain(), {"c": flow("ip", **UDP, **keys)}, duration="1200ms")
    (record,) = records(result, "c")
    assert result.row()["sent"] == result.row()["received"] == 120
    assert record["client"]["end"]["sum_sent"]["packets"] < 200  # iperf3 3.18 would go on to 2 s


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_duplicates_hide_no_loss(tmp_path, family):
    testbed = chain("switch")
    testbed["links"][0] = {"ends": ["s", "a"], "loss": "10%"}
    (script := tmp_path / "repeat.py").write_text(REPEATER)
    ready = tmp_path / "ready"
    commands = [f"{sys.executable} {script} {ready} &", f"until [ -e {ready} ]; do sleep .1; done"]
    testbed["nodes"]["a"] = {"role": "switch", "run": commands}
    cases = {"c": flow("ip", **UDP, family=family, rate="1Mbit/s", size=250)}
    result = run(tmp_path, testbed, cases, "--capture", duration="1s")
    arrived = counted(result.path / "captures/c/a--r.pcap", 250, 500)
    assert len(arrived) > 500
    assert result.row()["received"] == len(set(arrived))
    assert 3 < result.row()["loss_pct"] < 17


def test_streams_that_overload_a_link_all_get_through_their_handshakes(tmp_path):
    flows = [flow("unicast", **UDP, rate="8Mbit/s")] * 5
    testbed = bottleneck(rate="10Mbit/s", queue=QUEUE)
    result = run(tmp_path, testbed, {"five": {"flows": flows}}, duration="500ms")
    assert [row["sent"] for row in result.rows("receivers")] == [336] * 5
    assert result.row()["received"] < 5 * 336


def manual(config):
    testbed = chain("ingress", "egress")
    testbed["nodes"]["a"] = {"role": "ingress", "loopback": "10.0.0.1", "config": {"text": config}}
    testbed["nodes"]["b"] = {"role": "egress", "loopback": "10.0.0.2"}
    return testbed, {"by-hand": flow("manual", **UDP, address="192.168.1.1")}


def test_a_routers_own_tunnel_carries_iperf3(tmp_path):
    assert run(tmp_path, *manual(TUNNEL)).row()["received"] == 34


@pytest.mark.slow
def test_a_dead_path_fails_its_case(tmp_path):
    testbed, cases = manual(TUNNEL.replace("192.168.1.1", "192.168.1.2"))
    error = run(tmp_path, testbed, cases, status=3).stderr
    assert 'case by-hand: iperf3 of flow "flow1"' in error
    assert "connect" in error


def descendants(pid):
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        yield int(child), Path(f"/proc/{child}/cmdline").read_bytes().split(b"\0")


def meddle(tmp_path, duration, act):
    """Runs one UDP flow, calls `act` with its client's id, and returns the status and errors."""
    spec = write_spec(tmp_path, chain(), {"doomed": flow("ip", **UDP)}, duration=duration)
    command = [*GRAFTLAB, "run", spec, "--out", tmp_path / "out"]

    def client():
        with suppress(FileNotFoundError, ProcessLookupError):  # a short-lived child
            return [pid for pid, argv in descendants(owner.pid) if b"--client" in argv]

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as owner:
        act(*eventually(client))
        error = owner.communicate(timeout=120)[1]
    return owner.returncode, error


def test_a_stalled_client_disturbs_its_row(tmp_path):
    def stall(pid):
        def datagrams():
            return int(Path(f"/proc/{pid}/net/snmp").read_text().split("Udp:")[2].split()[3])

        eventually(lambda: datagrams() > 5)
        os.kill(pid, signal.SIGSTOP)
        time.sleep(0.2)
        os.kill(pid, signal.SIGCONT)

    assert meddle(tmp_path, "2s", stall)[0] == 0
    assert Folder(tmp_path / "out").manifest["cases"]["doomed"]["evidence"]["sender_late_pct"] > 5


def test_a_crash_fails_its_case_by_name(tmp_path):
    status, error = meddle(tmp_path, "30s", lambda pid: os.kill(pid, signal.SIGKILL))
    assert status == 3
    assert 'case doomed: iperf3 of flow "flow1": the client on s died (Killed)' in error


def test_without_iperf3_nothing_is_made(tmp_path):
    (tmp_path / "ip").symlink_to(shutil.which("ip"))
    spec = write_spec(tmp_path, chain(), {"only": flow("ip", **UDP)})
    env = os.environ | {"PATH": str(tmp_path)}
    error = graftlab("run", spec, "--out", tmp_path / "out", status=3, env=env).stderr
    assert "apt-get install iperf3" in error
    assert not (tmp_path / "out").exists()


def test_both_transports_run_over_ipv6_with_their_size_and_class(tmp_path):
    keys = {"family": "ipv6", "size": 1000, "dscp": 46}
    flows = [flow("ip", **UDP, **keys), flow("ip", **TCP | {"rate": "1Mbit/s"}, **keys)]
    result = run(tmp_path, bottleneck(rate="10Mbit/s"), {"c": {"flows": flows}}, "--capture")
    udp, tcp = result.rows("receivers")
    assert udp["sent"] == udp["received"] == 50
    assert tcp["throughput_mbps"] > 0
    capture = result.path / "captures/c/a--b.pcap"
    full = tshark(capture, "ipv6.plen >= 960", "ipv6.nxt", "ipv6.plen", "ipv6.tclass.dscp")
    assert set(full) == {("17", "960", "46"), ("6", "960", "46")}
