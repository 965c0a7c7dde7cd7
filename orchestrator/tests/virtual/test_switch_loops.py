"""A LAN's spanning tree follows failures. Streams send a packet each millisecond."""

import pytest

from tests.support import run
from tests.virtual.test_reroute import VIRTUAL, case, lost, outages

pytestmark = pytest.mark.lab

SWITCHES = dict.fromkeys(("w1", "w2", "w3", "w4"), "switch")
# The last link is blocked, so the way from w1 to w3 is through w2.
TRUNKS = [["w1", "w2"], ["w2", "w3"], ["w3", "w4"], ["w4", "w1"]]
RING = {
    "nodes": {"s": "host", "r": "host", "near": "host", **SWITCHES},
    "links": [*TRUNKS, ["s", "w1"], ["r", "w3"], ["near", "w1"]],
}
DOWN, UP = (200, "link_down", ["w1", "w2"]), (600, "link_up", ["w1", "w2"])


def test_the_blocked_link_carries_from_50_ms_after_a_failure_to_50_ms_after_the_repair(tmp_path):
    cases = {
        "link": case("ip", DOWN, UP),
        "ipv6": case("ip", DOWN, UP, family="ipv6"),
        "silent": case("ip", (*DOWN, ("silent", True)), UP),
        "node": case("ip", (200, "node_down", "w2"), (600, "node_up", "w2")),
    }
    folder = run(tmp_path, RING, cases, **VIRTUAL)
    for name in cases:
        cause = ("w2", "node-down") if name == "node" else ("w1", "link-down")
        assert lost(folder, name) == {cause: 50}
        assert outages(folder, name) == [50, 0]
        assert folder.link("w1", "w4", case=name)["packets"] == 400
        assert folder.link("w2", "w3", case=name)["packets"] == 550
        assert folder.link("w1", "near", case=name)["packets"] == 0
    assert "carries nothing until another link of the loop fails" in folder.stderr


def test_lsps_cross_the_new_tree(tmp_path):
    nodes = {"s": "host", "r": "host", "a": "router", "b": "router", **SWITCHES}
    testbed = {"nodes": nodes, "links": [*TRUNKS, ["s", "a"], ["a", "w1"], ["w3", "b"], ["b", "r"]]}
    cases = {delivery: case(delivery, DOWN, UP) for delivery in ("unicast", "p2mp", "ldp")}
    folder = run(tmp_path, testbed, cases, **VIRTUAL)
    for name in cases:
        assert lost(folder, name) == {("w1", "link-down"): 50}
        assert folder.link("w1", "w4", case=name)["packets"] == 400


def test_no_frame_that_is_under_way_comes_round_twice_and_each_loss_is_traced(tmp_path):
    trunks = [{"ends": ends, "delay": "5ms"} for ends in TRUNKS]
    testbed = {
        "nodes": RING["nodes"] | {"a": "router"},
        "links": [*trunks, *RING["links"][4:], ["a", "w1"]],
    }
    group = {"to": ["r", "near"], "address": "239.9.9.9"}
    flaps = [(at, verb, DOWN[2]) for at, verb in ((200, "link_down"), (205, "link_up"))]
    cases = {
        "group": case("p2mp", DOWN, UP, **group),
        "flap": case("p2mp", *flaps, **group),
        "unicast": case("ip", DOWN, UP),
    }
    folder = run(tmp_path, testbed, cases, **VIRTUAL)
    for name in cases:
        assert folder.row(case=name)["duplicates"] == 0
        assert {reason for _, reason in lost(folder, name)} <= {"link-down", "topology-change"}
        assert not [each for each in folder.lost(case=name) if each["sent_ns"] > 650e6]
        assert not folder.lost(case=name, receiver="near")
    # The spare link stops flooding 15 ms, three links' delay, before the repaired one starts.
    assert len([each for each in folder.lost(case="group") if each["sent_ns"] > 600e6]) == 15
