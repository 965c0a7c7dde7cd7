"""`reroute_after` in real labs. Streams send a packet each millisecond."""

import pytest

from tests.support import flow, run

pytestmark = pytest.mark.lab

VIRTUAL = {"clock": "virtual", "duration": "1s", "flow_defaults": {"rate": "1Mbit/s", "size": 125}}
# From s to r, the way through b is shorter than the one through c.
DIAMOND = {
    "nodes": {"s": "host", "a": "router", "b": "router", "c": "router", "d": "router", "r": "host"},
    "links": [
        *(["s", "a"], ["a", "b"], ["b", "d"], ["d", "r"]),
        *({"ends": ["a", "c"], "metric": 2}, ["c", "d"]),
    ],
    "reroute_after": "30ms",
}


def case(delivery, *events, **keys):
    """Each event is a time in milliseconds, a verb and its target, and perhaps more keys."""
    written = [{"at": f"{at}ms", verb: target, **dict(more)} for at, verb, target, *more in events]
    return {"flows": [flow(delivery, **keys)], "events": written}


def lost(folder, name):
    return {key: packets for key, (packets, _) in folder.drops(case=name).items()}


def outages(folder, name):
    """In whole milliseconds, as each sending time is dithered a little."""
    return [round(row["outage_ms"]) for row in folder.rows("events", case=name)]


def test_routes_follow_each_kind_of_failure_and_repair_after_exactly_that_time(tmp_path):
    link = ["b", "d"]
    down, up = (200, "link_down", link), (600, "link_up", link)
    cases = {
        "link": case("ip", down, up),
        "ipv6": case("ip", down, up, family="ipv6"),
        "silent": case("ip", (*down, ("silent", True)), up),
        "node": case("ip", (200, "node_down", "b"), (600, "node_up", "b")),
    }
    folder = run(tmp_path, DIAMOND, cases, **VIRTUAL)
    for name in cases:
        assert lost(folder, name) == {("b", "node-down" if name == "node" else "link-down"): 30}
        assert outages(folder, name) == [30, 0]  # and no row for a reroute
        assert folder.link("c", "d", case=name)["packets"] == 400


def test_an_unreachable_prefix_is_withdrawn_and_comes_back(tmp_path):
    def cut(link, **keys):
        return case("ip", (200, "link_down", link), (600, "link_up", link), **keys)

    cases = {"far": cut(["d", "r"]), "ipv6": cut(["d", "r"], family="ipv6"), "own": cut(["s", "a"])}
    folder = run(tmp_path, DIAMOND, cases, **VIRTUAL)
    for name in ("far", "ipv6"):
        assert lost(folder, name) == {("d", "link-down"): 30, ("a", "no-route"): 400}
    assert lost(folder, "own") == {("s", "link-down"): 30, ("s", "no-route"): 400}
    assert [outages(folder, name) for name in cases] == [[430, 0]] * 3


def test_a_reroute_is_for_the_network_as_it_was_and_none_comes_after_the_traffic(tmp_path):
    cases = {
        "brief": case("ip", (200, "link_down", ["b", "d"]), (210, "link_up", ["b", "d"])),
        "late": case("ip", (980, "link_down", ["b", "d"])),
    }
    folder = run(tmp_path, DIAMOND, cases, **VIRTUAL)
    assert lost(folder, "brief") == {("b", "link-down"): 10}
    assert folder.link("c", "d", case="brief")["packets"] == 10  # from 230 ms to 240 ms
    assert lost(folder, "late") == {("b", "link-down"): 20}


def test_with_no_wait_nothing_is_lost(tmp_path):
    cases = {"only": case("ip", (200, "link_down", ["b", "d"]))}
    assert lost(run(tmp_path, DIAMOND | {"reroute_after": 0}, cases, **VIRTUAL), "only") == {}


def test_ldp_and_mrt_follow_the_new_routes(tmp_path):
    events = (200, "link_down", ["a", "b"]), (600, "link_up", ["a", "b"])
    cases = {
        "ldp": case("ldp", *events),
        "ipv6": case("ldp", *events, family="ipv6"),
        "mrt": case("mrt", events[0]),
    }
    folder = run(tmp_path, DIAMOND | {"routing": "static"}, cases, **VIRTUAL | {"duration": "3s"})
    assert "routing: static" not in folder.stderr
    for name in ("ldp", "ipv6"):
        assert outages(folder, name)[0] == 30
        assert folder.link("c", "d", case=name)["packets"] >= 400
    assert folder.link("c", "d", case="mrt")["packets"] > 1000


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_hosts_and_routers_go_round_a_failed_switch_port(tmp_path, family):
    """a and b are both on the sender's LAN and the receiver's, and are linked to each other."""
    testbed = {
        "nodes": {"s": "host", "v": "switch", "a": "router", "b": "router", "w": "switch"},
        "links": [*map(list, ("sv", "va", "vb", "aw", "bw", "ab", "wr"))],
        "reroute_after": "30ms",
    }
    testbed["nodes"]["r"] = "host"
    cases = {
        name: case("ip", (200, "link_down", link), (600, "link_up", link), family=family)
        for name, link in (("gateway", ["v", "a"]), ("last", ["a", "w"]))
    }
    folder = run(tmp_path, testbed, cases, **VIRTUAL)
    assert lost(folder, "gateway") == {("v", "link-down"): 30}
    assert lost(folder, "last") == {("a", "link-down"): 30}
    assert [folder.link("b", "w", case=name)["packets"] for name in cases] == [400, 400]


def test_a_receiver_is_reached_over_its_other_link(tmp_path):
    testbed = DIAMOND | {"links": [*DIAMOND["links"], {"ends": ["c", "r"], "metric": 5}]}
    events = (200, "link_down", ["d", "r"]), (600, "link_up", ["d", "r"])
    cases = {delivery: case(delivery, *events, family="ipv6") for delivery in ("ip", "ldp")}
    folder = run(tmp_path, testbed, cases, **VIRTUAL)
    for name in cases:
        assert lost(folder, name) == {("d", "link-down"): 30}
        assert folder.link("c", "r", case=name)["packets"] == 400


def test_a_flows_own_route_moves_to_a_parallel_link(tmp_path):
    testbed = DIAMOND | {"links": [{"ends": ["s", "a"], "name": "first"}, *DIAMOND["links"]]}
    cases = {"only": case("p2mp", (200, "link_down", "first"), address="192.168.1.1")}
    assert lost(run(tmp_path, testbed, cases, **VIRTUAL), "only") == {("s", "link-down"): 30}


def test_on_the_real_clock(tmp_path):
    cases = {"only": case("ip", (200, "link_down", ["b", "d"]))}
    keys = VIRTUAL | {"clock": "real", "flow_defaults": {"rate": "200kbit/s", "size": 125}}
    folder = run(tmp_path, DIAMOND | {"reroute_after": "200ms"}, cases, **keys)
    ((cause, packets),) = lost(folder, "only").items()
    direct, round_about = (folder.link(node, "d")["packets"] for node in "bc")
    assert cause == ("b", "link-down")
    assert min(direct, packets, round_about) > 0
    assert folder.row()["received"] == direct + round_about == 200 - packets


@pytest.mark.parametrize("delivery", ["p2mp", "pim-ssm"])
def test_packets_that_a_leave_overtakes_are_no_outage_of_an_earlier_failure(tmp_path, delivery):
    leave = (600, "leave", "r")
    cases = {
        "idle": case(delivery, (200, "link_down", ["a", "c"]), leave),
        "used": case(delivery, (500, "link_down", ["d", "r"]), leave),
    }
    folder = run(tmp_path, DIAMOND | {"link_defaults": {"delay": "10ms"}}, cases, **VIRTUAL)
    assert ("r", "leaving") in folder.drops(case="idle")
    found = [round(folder.rows("events", case=name)[0]["outage_ms"]) for name in cases]
    assert found == [0, 140]  # the 40 ms of packets under way, and all until the leave
