"""A host with two uplinks, under static routes. Streams send a packet each millisecond."""

import pytest

from tests.support import run
from tests.virtual.test_reroute import VIRTUAL, case, lost

pytestmark = pytest.mark.lab

UPLINKS = {
    "nodes": {"s": "host", "r": "host", "a": "router", "b": "router", "c": "router"},
    "links": [["s", "a"], ["s", "b"], ["a", "c"], ["b", "c"], ["c", "r"]],
}
DOWN, UP = (200, "link_down", ["s", "a"]), (600, "link_up", ["s", "a"])
INWARD = {"from": "r", "to": "s"}
WARNING = "routers with static routes keep to the failed one"


def test_a_host_sends_by_its_other_uplink_though_the_routers_routes_stay(tmp_path):
    cases = {
        "link": case("ip", DOWN, UP),
        "silent": case("ip", (*DOWN, ("silent", True)), UP, family="ipv6"),
        "node": case("ip", (200, "node_down", "a"), (600, "node_up", "a")),
        "inward": case("ip", DOWN, UP, **INWARD),
        "beyond": case("ip", (200, "link_down", ["a", "c"])),
    }
    folder = run(tmp_path, UPLINKS, cases, **VIRTUAL)
    for name in ("link", "silent", "node"):
        assert lost(folder, name) == {
            ("a", "node-down") if name == "node" else ("s", "link-down"): 50
        }
        assert folder.link("s", "b", case=name)["packets"] == 400
    assert lost(folder, "inward") == {("a", "link-down"): 400}
    assert lost(folder, "beyond") == {("a", "link-down"): 800}
    (warning,) = (line for line in folder.stderr.splitlines() if WARNING in line)
    assert 'in case "inward"' in warning


def test_hosts_on_one_lan_need_no_router_to_follow(tmp_path):
    nodes = {"s": "host", "r": "host", "a": "switch", "b": "switch"}
    testbed = {"nodes": nodes, "links": [["s", "a"], ["s", "b"], ["a", "b"], ["a", "r"]]}
    cases = {"out": case("ip", DOWN, UP), "in": case("ip", DOWN, UP, family="ipv6", **INWARD)}
    folder = run(tmp_path, testbed, cases, **VIRTUAL)
    assert lost(folder, "out") == {("s", "link-down"): 50}
    assert lost(folder, "in") == {("a", "link-down"): 50}


@pytest.mark.parametrize("host", ["host", {"role": "host", "loopback": "192.0.2.9"}])
def test_with_reroute_after_both_directions_follow(tmp_path, host):
    testbed = UPLINKS | {"nodes": UPLINKS["nodes"] | {"s": host}, "reroute_after": "30ms"}
    cases = {"out": case("ip", DOWN, UP), "in": case("ip", DOWN, UP, family="ipv6", **INWARD)}
    folder = run(tmp_path, testbed, cases, **VIRTUAL)
    assert lost(folder, "out") == {("s", "link-down"): 30}
    assert lost(folder, "in") == {("a", "link-down"): 30}
    assert folder.link("b", "s", case="in")["packets"] == 400
    assert WARNING not in folder.stderr
