"""Segment routing on real packets."""

import pytest

import graftlab
from graftlab.spec import load
from tests.features.sr.networks import RECEIVERS, TESTBED
from tests.support import eventually, flow, run, tshark, write_spec

pytestmark = pytest.mark.lab
MS = 10**6
STREAM = {"rate": "800kbit/s", "size": 100}  # a packet each millisecond
TREE = flow("sr-p2mp", RECEIVERS)
BASELINE = flow("ingress-replication", RECEIVERS[:4])
CHANGES = {
    "members": [{"at": "50ms", "leave": "r1"}, {"at": "100ms", "join": "r4"}],
    "silent": [{"at": "50ms", "link_down": ["old", "mid"], "silent": True}],
    "repair": [
        {"at": "0ms", "link_down": ["old", "mid"]},
        {"at": "70ms", "link_up": ["old", "mid"]},
    ],
    "dead": [{"at": "50ms", "node_down": "mid"}],
    "restart": [{"at": "20ms", "join": "r4"}, {"at": "100ms", "restart": "mid"}],
}


@pytest.fixture(scope="module")
def still(tmp_path_factory):
    cases = {"tree": TREE, "baseline": BASELINE, "ipv6": TREE | {"family": "ipv6"}}
    keys = {"clock": "virtual", "costs": True, "flow_defaults": STREAM, "duration": "20ms"}
    return run(tmp_path_factory.mktemp("still"), TESTBED, cases, "--capture", **keys)


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    cases = {name: {"flows": [TREE], "events": events} for name, events in CHANGES.items()}
    cases["baseline"] = {"flows": [BASELINE], "events": CHANGES["members"]}
    cases["baseline-cut"] = {"flows": [BASELINE], "events": CHANGES["silent"]}
    keys = {"clock": "virtual", "flow_defaults": STREAM}
    return run(tmp_path_factory.mktemp("changed"), TESTBED, cases, **keys)


def sent_between(result, case, receiver, since_ms, until_ms):
    packets = result.packets(case=case, receiver=receiver)
    return [each for each in packets if since_ms * MS <= each["sent_ns"] < until_ms * MS]


def loses_just(result, case, receiver, *window_ms):
    lost = result.lost(case=case, receiver=receiver)
    return lost == sent_between(result, case, receiver, *window_ms) != []


def test_each_receiver_gets_each_packet_once_and_as_predicted(still):
    for row in still.rows("receivers"):
        assert (row["received"], row["duplicates"]) == (20, 0)
    for row in still.rows("summary"):
        assert row["delay_mean_ms"] == pytest.approx(row["predicted_delay_ms"])


@pytest.mark.parametrize(("case", "copies"), [("tree", [1, 1, 2]), ("baseline", [3, 1, 1])])
def test_copies_are_made_where_the_delivery_says(still, case, copies):
    links = ("old", "mid"), ("mid", "east"), ("mid", "west")
    assert [still.link(*each, case=case)["packets"] for each in links] == [20 * n for n in copies]


def test_tshark_sees_a_node_label_that_is_popped_before_the_segment(still):
    def stacks(link):
        (capture,) = (each for each in still.path.rglob(f"{link}.pcap*") if "tree" in str(each))
        return {labels for (labels,) in tshark(capture, "udp", "mpls.label")}

    assert stacks("in--old") == {"16001,70001"}  # mid is the second router
    assert stacks("old--mid") == stacks("mid--east") == {"70001"}
    assert stacks("mid--west") == {"24001", "24002"}
    assert stacks("east--r1") == {""}


@pytest.mark.parametrize("case", ["tree", "baseline"])
def test_only_routers_that_copy_count_as_upgraded(still, case):
    """They are mid and east for the tree, and in and east for the baseline."""
    row = still.row("costs", case=case)
    assert (row["upgraded_routers"], row["header_bytes"], row["control_messages"]) == (2, 8, 0)


def test_no_change_duplicates_a_packet_or_loses_one_without_a_reason(changed):
    assert {row["duplicates"] for row in changed.rows("receivers")} == {0}
    assert "unattributed" not in {row["reason"] for row in changed.rows("drops")}


@pytest.mark.parametrize("case", ["members", "restart"])
def test_joins_leaves_and_restarts_cost_the_others_no_packet(changed, case):
    assert changed.drops(case=case).keys() <= {("r1", "leaving")}
    assert changed.row("receivers", case=case, receiver="r4")["received"] >= 99


@pytest.mark.parametrize(("case", "until_ms"), [("members", 47), ("baseline", 49)])
def test_a_leave_takes_effect_at_once(changed, case, until_ms):
    """The edit is at mid for the tree, which is 3 ms from the sender, and otherwise at in."""
    passed = sent_between(changed, case, "r1", 0, until_ms)
    assert changed.link("east", "r1", case=case)["packets"] == len(passed)


@pytest.mark.parametrize("case", ["silent", "baseline-cut"])
def test_a_silent_failure_costs_the_time_that_the_routes_take(changed, case):
    """The failed link is 2 to 3 ms from the sender. At 100 ms, its near end turns packets back."""
    assert loses_just(changed, case, "r3", 47, 98)


def test_a_tree_moves_back_without_loss(changed):
    assert loses_just(changed, "repair", "r1", 0, 48)
    assert 0 < changed.link("east", "mid", case="repair")["packets"] < 80
    assert changed.link("mid", "east", case="repair")["packets"] > 75


def test_the_controller_replaces_a_dead_segment_a_millisecond_after_the_routes(changed):
    """Packets leave mid's links 4 ms after they are sent. The edit is at in, 1 ms away."""
    assert loses_just(changed, "dead", "r1", 46, 100)


def test_a_live_tree_follows_a_link_and_shows_its_segments(tmp_path):
    def roles(router):
        return {(row["role"], row["action"]) for row in router.show("replication-segments")}

    with graftlab.open_lab(write_spec(tmp_path, TESTBED, {"only": TREE})) as lab:
        east, mid = lab.router("east"), lab.router("mid")
        assert roles(east) == {("leaf", "deliver")}
        assert roles(mid) == {("bud", "deliver"), ("bud", "replicate")}
        lab.set_link("old", "mid", "down")
        eventually(lambda: roles(east) == {("bud", "deliver"), ("bud", "replicate")})

        before = east.show("running-config")
        for line, message in {
            "sid 16000": "label 16000 is in use",
            "filter tv": "there is no filter tv",
            "branch node-label 16002 out-label 99": "16002 is not another router's node label",
            "deliver interface eth9 next-hop 10.9.9.9": "eth9",
            "deliver interface eth0 next-hop 10.9.9.9": "10.9.9.9 is not a neighbour",
        }.items():
            with pytest.raises(graftlab.SpecError, match=message):
                east.configure(f"mpls replication-segment 99 {each}" for each in ("sid 99", line))
        assert east.show("running-config") == before


def test_a_conference_crosses_abilene(tmp_path):
    hosts = [each.name for each in load("abilene").nodes if not each.role.is_router][:6]

    def conference(delivery):
        return [{"from": h, "to": sorted({*hosts} - {h}), "delivery": delivery} for h in hosts]

    cases = {name: {"flows": conference(name)} for name in ("sr-p2mp", "ingress-replication")}
    result = run(tmp_path, "abilene", cases, clock="virtual", flow_defaults=STREAM, duration="10ms")
    assert [(row["received"], row["duplicates"]) for row in result.rows("summary")] == [
        (300, 0)
    ] * 2


def test_a_receiver_with_two_routers_is_served_by_the_other_after_a_silent_failure(tmp_path):
    testbed = TESTBED | {"links": [*TESTBED["links"], {"ends": ["west", "r1"], "metric": 2}]}
    events = [{"at": "50ms", "link_down": ["east", "r1"], "silent": True}]
    cases = {"only": {"flows": [TREE], "events": events}}
    result = run(tmp_path, testbed, cases, clock="virtual", flow_defaults=STREAM)
    # The link is 4 to 5 ms from the sender. At 101 ms, the edit is at mid, which is 3 ms away.
    assert loses_just(result, "only", "r1", 45, 98)
    assert result.row()["duplicates"] == 0
