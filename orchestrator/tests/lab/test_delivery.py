"""Streams reach their receivers once each, on topologies other than the paper's."""

import os
import random
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from graftlab.linux.netns import entered
from graftlab.spec import load
from tests.support import CHECKOUT, chain, flow, lab_of, run, run_spec, tshark

pytestmark = pytest.mark.lab


def assert_perfect(result):
    for row in result.rows("receivers"):
        assert (row["received"], row["duplicates"]) == (row["expected"], 0), row
    assert not result.drops()


def every_delivery(to):
    return {
        "ip": flow("ip", to),
        "unicast": flow("unicast", to),
        "group": flow("p2mp", to),
        "address": flow("p2mp", to, address="192.168.1.1"),
    }


def test_one_router_can_be_ingress_graft_and_egress(tmp_path):
    testbed = {"nodes": {"s": "host", "x": "router", "r1..r3": "host"}}
    testbed["links"] = [["s", "x"], ["x", "r1..r3"]]
    assert_perfect(run(tmp_path, testbed, every_delivery("r1..r3")))


def test_receivers_on_lans_get_one_copy_each(tmp_path, clock):
    testbed = {
        "link_defaults": {"rate": "100Mbit/s"},
        "nodes": {"s": "host", "r1..r4": "host", "w1..w3": "switch", "a": "router", "b": "egress"},
        "links": [
            *(["s", "w1"], ["r1", "w1"], ["w1", "a"], ["a", "b"]),
            *(["b", "w2"], ["w2", "r2"], ["w2", "w3"], ["w2", "w3"], ["w3", "r3..r4"]),
        ],
    }
    assert_perfect(run(tmp_path, testbed, every_delivery("r1..r4"), clock=clock))


def test_a_graft_replicates_to_128_branches(tmp_path, clock):
    testbed = chain("ingress", "graft", "egress")
    testbed["nodes"]["r1..r127"] = "host"
    testbed["links"].append(["c", "r1..r127"])
    result = run(tmp_path, testbed, {"c": flow("p2mp", ["r", "r1..r127"])}, clock=clock)
    assert_perfect(result)
    assert (result.link("a", "b")["packets"], result.link("b", "c")["packets"]) == (34, 128 * 34)


@pytest.mark.parametrize("seed", range(4))
def test_the_ledger_balances_on_a_random_lossy_network(tmp_path, seed, clock):
    rng = random.Random(seed)
    nodes = {"n0..n7": "router", "w": "switch", "s": "host", "r0..r5": "host"}
    links = [[f"n{n}", f"n{rng.randrange(n)}"] for n in range(1, 8)]
    links += [[f"n{n}" for n in rng.sample(range(8), 2)] for _ in range(3)]
    links += [[end, f"n{rng.randrange(8)}"] for end in ("s", "w", "r0", "r1", "r2")]
    links += [["w", f"r{n}"] for n in (3, 4, 5)]
    settings = [{}, {"loss": "5%"}, {"rate": "5Mbit/s", "queue": 4}, {"delay": "2ms", "loss": "2%"}]
    testbed = {"nodes": nodes, "links": [{"ends": ends, **rng.choice(settings)} for ends in links]}
    cases = {"all": {"flows": list(every_delivery("r0..r5").values())}}
    result = run(tmp_path, testbed, cases, clock=clock)
    assert {reason for _, reason in result.drops()} <= {"loss", "queue"}
    assert 0 < result.row()["received"] < result.row()["expected"]
    assert result.row()["duplicates"] == 0


def test_a_drop_on_the_trunk_costs_a_delivery_for_each_receiver(tmp_path):
    testbed = chain("ingress", "graft")
    testbed["nodes"]["r1..r2"] = "host"
    testbed["links"][1] = {"ends": ["a", "b"], "loss": "20%"}
    testbed["links"].append(["b", "r1..r2"])
    result = run(tmp_path, testbed, {"c": flow("p2mp", ["r", "r1..r2"])})
    ((packets, deliveries),) = result.drops().values()
    assert deliveries == 3 * packets > 0


def test_an_unreachable_receiver_is_warned_of_and_in_the_ledger(tmp_path, clock):
    testbed = chain("router")
    testbed["nodes"] |= {"far": "host", "island": "router"}
    testbed["links"].append(["far", "island"])
    result = run(tmp_path, testbed, every_delivery(["r", "far"]), clock=clock)
    assert "far" in result.stderr
    assert [row["loss_pct"] for row in result.rows("receivers")] == [0, 100] * 4
    assert result.drops(case="ip") == {("a", "no-route"): (34, 34)}
    assert result.drops(case="group") == {("far", "not-in-tree"): (0, 34)}


def manual_chain(config):
    testbed = chain("ingress", "transit", "egress")
    testbed["nodes"]["a"] = {"role": "ingress", "loopback": "10.0.0.1", "config": {"text": config}}
    testbed["nodes"]["c"] = {"role": "egress", "loopback": "10.0.0.3"}
    return testbed


TUNNEL = """
ip filter f enable
ip filter f port destination 5004
interface tunnel 7 enable
interface tunnel 7 tunnel mpls address source 10.0.0.1
interface tunnel 7 tunnel mpls address destination 10.0.0.3
interface tunnel 7 tunnel mpls traffic-eng filter f
"""


def test_manual_delivery_carries_only_what_the_filter_matches(tmp_path):
    cases = {str(port): flow("manual", address="192.168.1.1", port=port) for port in (5004, 5005)}
    result = run(tmp_path, manual_chain(TUNNEL), cases)
    assert [row["loss_pct"] for row in result.rows("summary")] == [0, 100]
    assert result.drops() == {("a", "no-route"): (34, 34)}


def test_an_lsp_that_is_refused_stops_the_run_with_the_reason(tmp_path, clock):
    # To b, and back to a.
    config = TUNNEL + "interface tunnel 7 tunnel mpls explicit-route 10.1.0.6 10.1.0.5\n"
    cases = {"c": flow("manual", address="192.168.1.1")}
    result = run(tmp_path, manual_chain(config), cases, status=2, clock=clock)
    assert "tunnel 7" in result.stderr
    assert "loop" in result.stderr


def test_names_stay_as_they_were_typed(tmp_path):
    names = ["no", "010", "送信者 " * 20, "default", "=1+1", "[bold]a/b", "host"]
    roles = ["host", "router", "switch", "router", "transit", "egress", "host"]
    testbed = {
        "nodes": dict(zip(names, roles, strict=True)),
        "links": [names[at : at + 2] for at in range(6)],
    }
    cases = {"1:5": {"from": "no", "to": "host", "delivery": "p2mp"}}
    result = run(tmp_path, testbed, cases, "--capture")
    assert_perfect(result)
    assert "\n1:5 " in result.stdout
    assert ",'=1+1,[bold]a/b,34," in (result.path / "links.csv").read_text()
    assert len(list((result.path / "captures" / "1%3A5").iterdir())) == 6


PATTERNS = {
    "constant": flow("ip"),
    "poisson": flow("ip", pattern="poisson"),
    "onoff": flow("ip", pattern="onoff", on="50ms", off="200ms"),
}


def test_patterns_keep_the_count_in_real_time(tmp_path):
    result = run(tmp_path, chain(), PATTERNS, duration="500ms")
    assert [row["received"] for row in result.rows("summary")] == [84] * 3


def test_patterns_shape_the_gaps(tmp_path):
    result = run(tmp_path, chain(), PATTERNS, duration="10s", clock="virtual")
    assert [row["received"] for row in result.rows("summary")] == [1676] * 3
    mean_ns = 8 * 1492 / 2e6 * 1e9
    constant, poisson, onoff = (
        np.diff([packet["sent_ns"] for packet in result.packets(case=case)]) / mean_ns
        for case in PATTERNS
    )
    assert 0.9 <= constant.min() < constant.max() <= 1.1
    assert np.mean(poisson < 0.5) == pytest.approx(1 - np.exp(-0.5), abs=0.036)  # three sigma
    pauses = onoff > 200e6 / mean_ns
    assert np.sum(pauses) == 39  # between 40 bursts, each at five times the mean rate
    in_bursts = onoff - pauses * 200e6 / mean_ns
    assert 0.9 / 5 <= in_bursts.min() < in_bursts.max() <= 1.1 / 5


@pytest.mark.parametrize("shaping", [{}, {"rate": "1Gbit/s"}], ids=["veth", "line"])
def test_tcp_and_ping_cross_an_lsp(tmp_path, shaping):
    config = TUNNEL.replace("port destination 5004", "address source 10.1.0.1/32")
    testbed = manual_chain(config) | {"link_defaults": {"mtu": 1500, **shaping}}
    content = os.urandom(300_000)
    with lab_of(tmp_path, testbed, flow("manual", address="192.168.1.1"), tmp_path) as lab:
        target = str(lab.network.nodes["r"].interfaces[0].addresses[0].ip)
        with entered(lab.namespaces["r"]):
            server = socket.create_server((target, 8000))
        with entered(lab.namespaces["s"]):
            client = socket.create_connection((target, 8000), timeout=30)
            subprocess.run(
                ["ping", "-c1", "-Mdo", "-s1472", target], check=True, capture_output=True
            )
        with server, client, server.accept()[0] as peer, ThreadPoolExecutor() as pool:
            peer.settimeout(30)
            pool.submit(client.sendall, content)
            assert peer.makefile("rb").read(len(content)) == content
        lab.capture.flush()
    frames = tshark(tmp_path / "a--b.pcap", "mpls && tcp", "frame.len", "tcp.checksum.status")
    assert max(int(length) for length, _ in frames) == 14 + 4 + 1500
    assert {status for _, status in frames} == {"1"}


@pytest.mark.parametrize(
    "name", [path.stem for path in sorted(CHECKOUT.glob("experiments/*.yaml"))]
)
def test_each_shipped_experiment_runs(tmp_path, name):
    """Runs each experiment's last case, at its first point. `make nightly` runs them whole."""
    spec = load(name)
    options = ["--duration", "200ms", "--repeat", "1", "--case", spec.cases[-1].name]
    options += ["--clock", "virtual" if spec.clock == "virtual" else "real"]
    for key, value in spec.sweep[0].values if spec.sweep else ():
        options += ["--set", f"{key}={value}"]
    if spec.search:
        options += ["--set", f"{spec.search.key}={spec.search.low}"]
    # Their bounds are for full-length runs, so missing one here (status 1) is no fault.
    result = run_spec(name, tmp_path / "out", *options, status=None)
    assert result.manifest["status"] == "complete"
    if all(each.programs for each in spec.cases[-1].flows):
        assert any(row["value"] > 0 for row in result.rows("metrics"))
    else:
        assert result.row()["throughput_mbps"] > 0
