"""The graft paper's experiment, with tshark as the judge of what crossed the links."""

import re
import subprocess
from collections import Counter

import pytest

from tests.arithmetic import drop_tail, wire_ns
from tests.support import flow, run, run_spec, tshark

pytestmark = pytest.mark.lab
CASES = ["unicast-1to1", "unicast-2to2", "unicast-5to5", "p2mp-1to1", "p2mp-1to2", "p2mp-1to5"]
PATH, RESV, PATH_TEAR = 1, 2, 5
PLAIN_NS, LABELLED_NS, TO_GRAFT_NS = (
    wire_ns(1492, 100),
    wire_ns(1492, 100, 1),
    wire_ns(1492, 1000, 1),
)
UNICAST_NS = 2 * PLAIN_NS + 2 * LABELLED_NS
P2MP_NS = UNICAST_NS + 2 * TO_GRAFT_NS


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper") / "out"
    return run_spec("graft-1to5", out, "--duration", "1s", "--clock", "virtual")


def run_on(clock, folder):
    """Captures the largest tree. Its queues hold all its packets, so no stall can cost one."""
    options = ["--case", "p2mp-1to5", "--duration", "100ms", "--capture"]
    options += ["--clock", clock, "--set", "testbed.link_defaults.queue=2000"]
    return run_spec("graft-1to5", folder / "out", *options)


@pytest.fixture
def captures(result):
    return result.path / "captures" / "p2mp-1to5"


def test_each_case_sends_exactly_its_packets(paper):
    rows = paper.rows("summary")
    assert [row["case"] for row in rows] == CASES
    assert [row["sent"] / 2514 for row in rows] == [1, 2, 5, 1, 1, 1]
    assert [row["expected"] / 2514 for row in rows] == [1, 2, 5, 1, 2, 5]
    assert len(paper.packets()) == 16 * 2514


def test_only_five_unicast_streams_lose_packets_and_only_in_the_ingress_queue(paper):
    congested = paper.row(case="unicast-5to5")
    lost = congested["expected"] - congested["received"]
    assert paper.drops()[("ingress", "queue")] == (lost, lost)
    assert paper.link("ingress", "core", case="unicast-5to5")["dropped"] == lost
    assert congested["predicted_loss_pct"] == pytest.approx(35.16, abs=0.005)
    for row in paper.rows("summary"):
        assert (row["duplicates"], row["reordered"]) == (0, 0)
        assert row["expected"] - row["received"] == (lost if row == congested else 0)


def test_the_ingress_queue_decides_the_fate_and_delay_of_each_packet(paper):
    packets = sorted(paper.packets(case="unicast-5to5"), key=lambda packet: packet["sent_ns"])
    left = drop_tail([packet["sent_ns"] + PLAIN_NS for packet in packets], LABELLED_NS, queue=110)
    arrivals = [time and time + LABELLED_NS + PLAIN_NS for time in left]
    assert [packet["received_ns"] for packet in packets] == arrivals


def test_equal_streams_share_the_queue_fairly(paper):
    losses = [row["loss_pct"] for row in paper.rows("receivers", case="unicast-5to5")]
    assert losses == pytest.approx([34.3] * 5, abs=1)  # 35.16 %, less the 110 that the queue holds


def test_a_packet_that_waits_nowhere_takes_the_time_of_the_wires(paper):
    assert set(paper.delays_ns(case="unicast-1to1")) == {UNICAST_NS}
    assert set(paper.delays_ns(case="unicast-2to2")) == {UNICAST_NS}
    assert set(paper.delays_ns(case="p2mp-1to1")) == {P2MP_NS}
    assert set(paper.delays_ns(case="p2mp-1to2")) == {P2MP_NS, P2MP_NS + LABELLED_NS}
    for row in paper.rows("receivers", case="p2mp-1to5"):
        assert row["delay_min_ms"] == row["delay_p50_ms"] == row["predicted_delay_ms"]


def test_in_real_time_every_packet_is_accounted_for_and_none_beats_the_wire(tmp_path, real):
    # So short a run loses less than the experiment's bounds ask for, and so may exit with 1.
    options = "--case", "unicast-5to5", "--duration", "200ms"
    congested = run_spec("graft-1to5", tmp_path / "out", *options, status=None)
    row = congested.row()
    assert (row["sent"], row["duplicates"], row["reordered"]) == (5 * 503, 0, 0)
    queued = congested.drops().get(("ingress", "queue"), (0, 0))
    assert queued == (congested.link("ingress", "core")["dropped"],) * 2
    assert min(congested.delays_ns()) >= UNICAST_NS
    assert min(real.delays_ns()) >= P2MP_NS


def test_both_tables_are_printed_beside_the_published_figures(paper):
    assert re.search(r"Table 3.*published +754024 +482709 +35\.98228.*Table 4", paper.stdout, re.S)
    assert re.search(r"p2mp-1to5 +2514 +\d+", paper.stdout)
    assert max(map(len, paper.stdout.split("Where packets died")[0].splitlines())) <= 80


def test_the_manifest_says_how_it_was_run(paper):
    manifest = paper.manifest
    assert (manifest["format"], manifest["status"], manifest["seed"]) == (1, "complete", 1)
    assert manifest["engines"] == {"routing": "static", "forwarding": "ebpf", "links": "line"}
    assert manifest["spec"]["duration"] == "1s"
    assert list(manifest["cases"]) == CASES
    assert all(case["setup_s"] > 0 < case["teardown_s"] for case in manifest["cases"].values())


def test_tshark_finds_nothing_wrong_on_any_link(captures, tmp_path):
    files = sorted(captures.glob("*.pcap"))
    assert len(files) == 14
    merged = tmp_path / "all.pcap"
    subprocess.run(["mergecap", "-w", merged, *files], check=True)
    assert not tshark(merged, "_ws.malformed || _ws.expert.severity >= warning", "frame.number")
    assert not tshark(merged, "!rsvp && !igmp && udp.checksum.status != 1", "frame.number")

    command = ["tshark", "-n", "-r", merged, "-Y", "rsvp", "-O", "rsvp"]
    details = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    verdicts = re.findall(r"Message Checksum: 0x[0-9a-f]{4} \[(\w+)", details)
    assert Counter(verdicts) == {"correct": len(tshark(merged, "rsvp", "frame.number"))}
    assert len(verdicts) >= 3 * (
        2 + 5 * 2
    )  # a Path, a Resv and a PathTear for each hop of each LSP


@pytest.mark.parametrize(
    ("link", "lsps"),
    [("ingress--core", 1), ("core--graft", 6), ("core--egress-a", 3), ("core--egress-b", 2)],
)
def test_data_carries_the_labels_that_resv_gave(captures, link, lsps):
    capture = captures / f"{link}.pcap"
    given = set(tshark(capture, f"rsvp.msg == {RESV}", "eth.src", "rsvp.label.label"))
    carried = Counter(tshark(capture, "udp", "eth.dst", "mpls.label"))
    assert len(given) == lsps
    assert carried == dict.fromkeys(given, 252)


def test_path_messages_have_router_alert_and_a_route(captures):
    capture = captures / "ingress--core.pcap"
    fields = ("rsvp.msg", "ip.opt.ra", "rsvp.explicit_route", "rsvp.record_route")
    messages = tshark(capture, "rsvp", *fields)
    assert messages[0][:2] == (str(PATH), "0")
    assert all(messages[0][2:])
    assert messages[-1][:2] == (str(PATH_TEAR), "0")


def test_the_trunk_carries_each_packet_once_and_the_graft_sends_five(result, captures):
    def copies(link):
        frames = tshark(captures / f"{link}.pcap", "udp", "eth.src", "udp.payload")
        by_packet = Counter((source, payload[:24]) for source, payload in frames)
        return Counter(by_packet.values())

    assert copies("ingress--core") == {1: 252}
    assert copies("core--graft") == {1: 252, 5: 252}
    assert result.link("ingress", "core")["packets"] == 252
    assert result.link("graft", "core")["packets"] == 5 * 252
    assert result.link("graft", "core")["bytes"] == 5 * 252 * (14 + 4 + 1492)
    assert result.link("core", "ingress")["packets"] == 0


def test_each_router_takes_one_off_the_ttl(captures):
    def ttls(link, field):
        return {int(ttl) for (ttl,) in tshark(captures / f"{link}.pcap", "udp", field)}

    assert ttls("s1--ingress", "ip.ttl") == {255}
    assert ttls("ingress--core", "mpls.ttl") == {254}
    assert ttls("core--graft", "mpls.ttl") == {253, 252}
    assert ttls("core--egress-b", "mpls.ttl") == {251}
    assert ttls("egress-b--r5", "ip.ttl") == {250}


def test_figures_4_and_5_deliver_to_two_receivers(tmp_path, shared_data):
    figure4, figure5 = (str(path) for path in sorted((shared_data / "paper").glob("figure*.conf")))
    testbed = {
        "link_defaults": {"rate": "100Mbit/s"},
        "nodes": {
            "s": "host",
            "in": {"role": "ingress", "loopback": "10.0.0.1", "config": figure5},
            "core": "transit",
            "graft": {"role": "graft", "loopback": "10.0.0.2", "config": figure4},
            "e1": {"role": "egress", "loopback": "10.0.0.3"},
            "e2": {"role": "egress", "loopback": "10.0.0.4"},
            "r1..r2": "host",
        },
        "links": [
            *(["s", "in"], ["in", "core"], ["core", "graft"]),
            *(["core", "e1..e2"], ["e1..e2", "r1..r2"]),
        ],
    }
    result = run(tmp_path, testbed, {"figures": flow("manual", "r1..r2", address="192.168.1.1")})
    assert [row["received"] for row in result.rows("receivers")] == [34, 34]
    assert result.link("graft", "core")["packets"] == 2 * 34
    assert result.row()["predicted_delay_ms"] is None
