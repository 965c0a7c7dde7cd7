"""One spec, and the same answers, on every back end."""

import pytest

from tests.containers.engine import shared_docker, skip_unless_available
from tests.support import flow, run, tshark

pytestmark = [pytest.mark.lab, pytest.mark.slow]

PACKETS = 25  # a slow stream, which an emulated processor can carry
EDGE = "edge {{ 6 * 7 }}; $(名)"
RECEIVERS = ["r1", "r2", "r3"]
TESTBED = {
    "nodes": {
        "s": {"role": "host", "run": ["echo s > /run/mine", "ip -o link show eth0 | grep 1400"]},
        "in": {"role": "router", "run": "test ! -e /run/mine"},
        EDGE: "egress",
        "lan": "switch",
        "idle": "transit",
        **dict.fromkeys(RECEIVERS, "host"),
    },
    "links": [
        {"ends": ["s", "in"], "mtu": 1400},
        {"ends": ["in", EDGE], "rate": "10Mbit/s", "delay": "5ms", "name": "trunk"},
        [EDGE, "r1"],
        [EDGE, "idle"],
        [EDGE, "lan"],
        ["lan", "r2"],
        {"ends": ["lan", "r3"], "loss": "100%"},
    ],
}
STREAM = {"rate": "280kbit/s", "size": 1400}
FLOWS = [
    flow("p2mp", ["r1", "r2"], name="tree", **STREAM),
    flow("unicast", "r1", name="lsp", **STREAM),
    flow("ip", "r3", name="cut", **STREAM),
]


@pytest.fixture(scope="module", params=["netns", "docker", "containernet", "vm"])
def backend(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "containernet":
            skip_unless_available(request.param)
        if request.param in ("docker", "containernet"):
            patch.setenv("DOCKER_HOST", shared_docker(request.config).address)
        yield request.param


@pytest.fixture(scope="module")
def result(backend, tmp_path_factory):
    options = ("--backend", backend, "--capture")
    cases = {"all": {"flows": FLOWS, "events": [{"at": "50%", "restart": "idle"}]}}
    return run(tmp_path_factory.mktemp(backend), TESTBED, cases, *options, duration="1s")


def test_each_receiver_gets_what_the_network_lets_through(result):
    got = {
        (row["flow"], row["receiver"]): (row["sent"], row["received"], row["duplicates"])
        for row in result.rows("receivers")
    }
    whole = dict.fromkeys([("tree", "r1"), ("tree", "r2"), ("lsp", "r1")], (PACKETS, PACKETS, 0))
    assert got == whole | {("cut", "r3"): (PACKETS, 0, 0)}


def test_each_lost_packet_is_traced(result):
    assert result.drops() == {("lan", "loss"): (PACKETS, PACKETS)}


def test_the_sender_sends_a_tree_one_copy(result):
    assert result.link("s", "in")["packets"] == 3 * PACKETS
    assert result.link("in", EDGE)["packets"] == 4 * PACKETS


def test_no_packet_beats_the_link(result):
    assert result.row()["delay_min_ms"] >= 5 + (1400 + 38) * 8 / 10_000


def test_lsps_are_signalled_and_carry_labels(result):
    (trunk,) = (result.path / "captures" / "all").glob("in--edge*.pcap")
    assert {"1", "2"} <= {kind for (kind,) in tshark(trunk, "rsvp", "rsvp.msg")}  # Path and Resv
    assert len(tshark(trunk, "mpls && udp", "mpls.label")) == 3 * PACKETS


def test_a_router_that_was_restarted_answers_again(result):
    assert result.row("events")["event"] == "restart"
    assert result.row("state", node="idle")["lsps"] == 0


def test_the_record_says_what_ran(backend, result):
    assert result.manifest["backend"] == backend
    in_containers = backend in ("docker", "containernet")
    assert result.manifest["engines"]["routing"] == ("ospf" if in_containers else "static")
