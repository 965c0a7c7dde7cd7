"""RSVP's failure handling and RFC 4875's trees, with real packets."""

import pytest

from tests.support import epoch_ns, run, tshark

pytestmark = pytest.mark.lab

MS = 10**6
# The tree goes a-b-c-d. The path from b to d by e is longer.
TESTBED = {
    "nodes": {"s": "host", "r0..r4": "host", **dict.fromkeys("abcde", "router")},
    "links": [
        *(list(pair) for pair in ("sa", "ab", "bc", "cd", "be")),
        {"ends": ["e", "d"], "metric": 3},
        ["a", "r0"],
        ["b", "r1"],
        ["d", "r2..r4"],
    ],
}
TREE = {"from": "s", "to": "r0..r4", "delivery": "rfc4875", "rate": "1Mbit/s", "size": 250}
PROTECTED = TREE | {"to": "r2", "delivery": "unicast", "protect": True}


def case(flow, *events, **keys):
    timed = [{"at": f"{15 * (n + 1)}%", **event} for n, event in enumerate(events)]
    return {"flows": [flow], "events": timed, **keys}


def run_on(clock, folder):
    cases = {
        "steady": {"flows": [TREE | {"family": "ipv6", "reserve": "1Mbit/s"}]},
        "churn": case(TREE, {"join": "r3"}, {"leave": "r4"}),
        "heal": case(TREE, {"link_down": ["b", "c"], "silent": True}),
        "restart": case(TREE, {"leave": "r4"}, {"restart": "a"}, {"restart": "c"}),
        "bypass": case(PROTECTED, {"node_down": "c"}, nims=False),
    }
    return run(folder, TESTBED, cases, "--capture", duration="1500ms", clock=clock)


def last_arrived(result, name, receiver):
    rows = [p for p in result.packets() if (p["case"], p["receiver"]) == (name, receiver)]
    return max(rows, key=lambda row: row["seq"])["received_ns"] is not None


def test_a_tree_puts_one_copy_on_each_link(result):
    row = result.row(case="steady")
    assert row["received"] == row["expected"] == 5 * row["sent"] and row["predicted_loss_pct"] == 0
    crossed = [result.link(a, b, case="steady")["packets"] for a, b in ("ab", "bc", "cd", "be")]
    assert crossed == [row["sent"]] * 3 + [0]
    assert result.row("state", case="steady", node="d")["label_entries"] == 1


def test_a_join_and_a_leave_cost_the_others_nothing(result):
    rows = {row["receiver"]: row for row in result.rows("receivers", case="churn")}
    sent = result.row(case="churn")["sent"]
    assert [rows[each]["received"] for each in ("r0", "r1", "r2")] == [sent] * 3
    assert result.row(case="churn")["duplicates"] == 0
    assert 0 < result.link("d", "r4", case="churn")["packets"] < sent
    assert last_arrived(result, "churn", "r3")


def test_a_tree_is_signalled_again_round_a_silent_cut(result):
    rows = {row["receiver"]: row for row in result.rows("receivers", case="heal")}
    assert rows["r0"]["loss_pct"] == rows["r1"]["loss_pct"] == 0 < rows["r2"]["loss_pct"]
    assert result.row(case="heal")["duplicates"] == 0 and last_arrived(result, "heal", "r2")


def test_a_tree_outlives_restarts_with_its_membership(result):
    assert last_arrived(result, "restart", "r2")
    assert result.row("state", case="restart", node="d")["lsps"] >= 2
    assert result.link("d", "r4", case="restart")["packets"] < result.row(case="restart")["sent"]


@pytest.mark.parametrize(("name", "left_ms"), [("churn", 450), ("restart", 225)])
def test_a_leaf_gets_nothing_from_the_instant_that_it_leaves(virtual, name, left_ms):
    before = [p for p in virtual.packets(case=name, receiver="r0") if p["sent_ns"] < left_ms * MS]
    assert virtual.link("d", "r4", case=name)["packets"] == len(before)


def test_a_silent_cut_lasts_until_three_and_a_half_hellos_are_missed(virtual):
    hellos = tshark(virtual.path / "captures/heal/b--c.pcap", "rsvp.msg == 20", "frame.time_epoch")
    first = tshark(virtual.path / "captures/heal/s--a.pcap", "udp", "frame.time_epoch")[0]
    packets = virtual.packets(case="heal", receiver="r2")
    last_hello_ns = epoch_ns(hellos[-1][0]) - epoch_ns(first[0]) + packets[0]["sent_ns"]
    missed = [p for p in packets if 225 * MS <= p["sent_ns"] < last_hello_ns + 3.5 * 50 * MS]
    assert virtual.lost(case="heal", receiver="r2") == missed != []


@pytest.mark.parametrize("name", ["churn", "restart", "bypass"])
def test_signalling_over_links_without_delay_costs_no_packet(virtual, name):
    assert virtual.row(case=name)["loss_pct"] == 0


def test_a_bypass_carries_the_stream_and_the_signalling_past_a_dead_router(result):
    assert last_arrived(result, "bypass", "r2")
    assert result.link("e", "d", case="bypass")["packets"] > 0
    capture = result.path / "captures/bypass/b--e.pcap"
    wanted = "rsvp.sender.ip == 10.0.0.2 && rsvp.session.ext_tunnel_id == 167772161"
    kinds = tshark(capture, wanted, "rsvp.msg", "mpls.label")
    assert [(kind, bool(label)) for kind, label in kinds[:2]] == [("1", True), ("2", False)]
