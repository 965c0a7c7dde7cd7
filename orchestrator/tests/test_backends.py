"""One spec, and the same answers, on every back end."""

import pytest

from tests.arithmetic import wire_ns
from tests.containers.engine import shared_docker, skip_unless_available
from tests.support import flow, run, todays_multicast, tshark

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


def run_in(backend, config, folder, testbed, cases, **keys):
    with pytest.MonkeyPatch.context() as patch:
        if backend == "containernet":
            skip_unless_available(backend)
        if backend in ("docker", "containernet"):
            patch.setenv("DOCKER_HOST", shared_docker(config).address)
        return run(folder, testbed, cases, "--backend", backend, "--capture", duration="1s", **keys)


@pytest.fixture(scope="module", params=["netns", "docker", "containernet", "vm"])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def result(backend, pytestconfig, tmp_path_factory):
    cases = {"all": {"flows": FLOWS, "events": [{"at": "50%", "restart": "idle"}]}}
    return run_in(backend, pytestconfig, tmp_path_factory.mktemp(backend), TESTBED, cases)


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


RING = {
    "link_defaults": {"rate": "10Mbit/s", "delay": "1ms"},
    "nodes": {
        "s": {"role": "host", "run": "ip -o link show eth0"},
        **dict.fromkeys("abc", "router"),
        "lan": "switch",
        "r1..r3": "host",
    },
    "links": [
        *(["s", "a"], ["a", "b"], ["a", "c"], ["b", "lan"], ["lan", "r1..r2"]),
        {"ends": ["c", "b"], "jitter": "500us"},
        {"ends": ["c", "r3"], "loss": "10%"},
    ],
}
EVENTFUL = {
    "flows": [
        flow("p2mp", RECEIVERS, name="tree", size=250, rate="500kbit/s"),
        flow("unicast", "r1", size=500, rate="500kbit/s", pattern="poisson", family="ipv6"),
    ],
    "events": [
        {"at": "20%", "join": "r2"},
        {"at": "40%", "link_down": ["a", "b"]},
        {"at": "70%", "restart": "c"},
    ],
}


def virtual_run_in(backend, config, folder):
    return run_in(backend, config, folder, RING, {"all": EVENTFUL}, clock="virtual", seed=1)


@pytest.fixture(scope="module")
def on_namespaces(pytestconfig, tmp_path_factory):
    return virtual_run_in("netns", pytestconfig, tmp_path_factory.mktemp("virtual"))


def test_the_virtual_run_meets_its_join_its_failure_and_its_restart(on_namespaces):
    joined, cut, restarted = on_namespaces.rows("events")
    assert min(joined["latency_ms"], cut["outage_ms"], restarted["outage_ms"]) > 0
    assert on_namespaces.link("c", "b")["packets"] > 0 < on_namespaces.link("c", "r3")["dropped"]
    for receiver in ("r1", "r2"):
        assert on_namespaces.packets(flow="tree", receiver=receiver)[-1]["received_ns"]
    four_links = 4 * 10**6 + 3 * wire_ns(500, 10) + wire_ns(500, 10, labels=1)
    assert min(on_namespaces.delays_ns(flow="flow2")) == four_links


@pytest.mark.parametrize("name", ["netns", "docker", "containernet"])
def test_the_virtual_clock_gives_the_same_packets_and_tables(
    name, on_namespaces, pytestconfig, tmp_path
):
    other = virtual_run_in(name, pytestconfig, tmp_path)
    assert (other.manifest["backend"], other.row()["clock"]) == (name, "virtual")
    assert other.manifest["engines"] == on_namespaces.manifest["engines"]
    assert other.packets() == on_namespaces.packets()
    for table in ("summary", "receivers", "links", "drops", "events", "state", "nims"):
        assert other.rows(table) == on_namespaces.rows(table) != [], table


@pytest.mark.parametrize("name", ["netns", "docker", "containernet"])
def test_each_of_todays_multicast_methods_delivers(name, pytestconfig, tmp_path):
    testbed = RING | {"links": [*RING["links"][:5], ["c", "b"], ["c", "r3"]]}
    flows = todays_multicast(RECEIVERS, rate="40kbit/s", size=200)
    result = run_in(name, pytestconfig, tmp_path, testbed, {"all": {"flows": flows}})
    counts = [(row["received"], row["duplicates"]) for row in result.rows("receivers")]
    assert counts == [(PACKETS, 0)] * len(flows) * len(RECEIVERS)
