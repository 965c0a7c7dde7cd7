"""`ecmp: true` in real labs."""

import pytest

from tests.support import flow, run

pytestmark = pytest.mark.lab

FLOWS, PACKETS = 48, 10
VIRTUAL = {
    "clock": "virtual",
    "duration": "100ms",
    "flow_defaults": {"rate": "80kbit/s", "size": 100},
}
# a chooses between b and c, and then b chooses between its two links to d.
TWO_STAGES = {
    "nodes": {"s": "host", "r": "host", **dict.fromkeys("abcd", "router")},
    "links": [["s", "a"], ["a", "b"], ["a", "c"], ["b", "d"], ["b", "d"], ["c", "d"], ["d", "r"]],
    "ecmp": True,
}
LAST_LINKS = ("b--d--1", "b--d--2", "c--d")


def many(delivery="ip", count=FLOWS, **keys):
    return {"flows": [flow(delivery, **keys)] * count}


def shares(folder, name, **point):
    rows = (folder.row("links", case=name, link=each, to="d", **point) for each in LAST_LINKS)
    return [row["packets"] for row in rows]


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_flows_share_links_and_routers_alike_under_each_routing(tmp_path, family):
    routings = ["static", "ospf", "isis"]
    cases, sweep = {"c": many(family=family)}, {"testbed.routing": routings}
    folder = run(tmp_path, TWO_STAGES, cases, sweep=sweep, **VIRTUAL)
    for row in folder.rows("summary"):
        assert (row["loss_pct"], row["predicted_loss_pct"]) == (0, None)
    static, ospf, isis = (shares(folder, "c", **{"testbed.routing": each}) for each in routings)
    assert static == ospf == isis
    assert sum(static) == FLOWS * PACKETS
    assert all(count and count % PACKETS == 0 for count in static)  # no flow is split


def test_the_seed_fixes_each_flows_path(tmp_path):
    delays = {3: "1ms", 4: "2ms", 5: "3ms"}
    links = [
        {"ends": ends, "delay": delays.get(n, "0ms")} for n, ends in enumerate(TWO_STAGES["links"])
    ]

    def paths(name, seed):
        (tmp_path / name).mkdir()
        folder = run(
            tmp_path / name, TWO_STAGES | {"links": links}, {"c": many()}, seed=seed, **VIRTUAL
        )
        return {(p["flow"], p["received_ns"] - p["sent_ns"]) for p in folder.packets()}

    first = paths("first", 1)
    assert len(first) == FLOWS
    assert first == paths("again", 1) != paths("other", 2)


def test_two_narrow_links_carry_more_than_one_could(tmp_path):
    narrow = {"ends": ["a", "b"], "rate": "3Mbit/s", "queue": 10}
    nodes = {"s": "host", "r": "host", "a": "router", "b": "router"}
    testbed = {"nodes": nodes, "links": [["s", "a"], narrow, narrow, ["b", "r"]]}
    sweep = {"testbed.ecmp": [False, True]}
    folder = run(tmp_path, testbed, {"c": many()}, sweep=sweep, **VIRTUAL | {"duration": "500ms"})
    alone, shared = folder.rows("summary")
    assert alone["loss_pct"] > 40
    assert shared["loss_pct"] < 10


def test_after_a_failure_the_remaining_paths_share_and_each_loss_is_traced(tmp_path):
    events = [{"at": "20ms", "link_down": ["a", "c"]}, {"at": "60ms", "link_up": ["a", "c"]}]
    cases = {family: many(family=family) | {"events": events} for family in ("ipv4", "ipv6")}
    folder = run(tmp_path, TWO_STAGES | {"reroute_after": "10ms"}, cases, **VIRTUAL)
    for name in cases:
        assert folder.drops(case=name).keys() == {("a", "link-down")}
        assert all(20e6 <= each["sent_ns"] <= 30e6 for each in folder.lost(case=name))
        # A flow through c sends two packets there before the failure, and three after the repair.
        flows = {each["flow"] for each in folder.lost(case=name)}
        assert shares(folder, name)[2] > 4 * len(flows) > 0
        assert all(shares(folder, name))


def test_lsps_keep_to_the_first_path(tmp_path):
    cases = {delivery: many(delivery, 4) for delivery in ("unicast", "p2mp", "ldp")}
    folder = run(tmp_path, TWO_STAGES, cases, **VIRTUAL)
    for name in cases:
        assert folder.row(case=name)["predicted_loss_pct"] == folder.row(case=name)["loss_pct"] == 0
        assert shares(folder, name) == [4 * PACKETS, 0, 0]
