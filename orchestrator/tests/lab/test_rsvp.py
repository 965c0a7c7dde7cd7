"""RSVP's failure handling and RFC 4875's trees, with real packets."""

import shutil

import pytest

from tests.support import run, tshark

pytestmark = pytest.mark.lab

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


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    cases = {
        "steady": {"flows": [TREE | {"family": "ipv6", "reserve": "1Mbit/s"}]},
        "churn": case(TREE, {"join": "r3"}, {"leave": "r4"}),
        "heal": case(TREE, {"link_down": ["b", "c"], "silent": True}),
        "restart": case(TREE, {"leave": "r4"}, {"restart": "a"}, {"restart": "c"}),
        "bypass": case(PROTECTED, {"node_down": "c"}, nims=False),
    }
    return run(tmp_path_factory.mktemp("rsvp"), TESTBED, cases, "--capture", duration="1500ms")


def last_arrived(results, name, receiver):
    rows = [p for p in results.packets() if (p["case"], p["receiver"]) == (name, receiver)]
    return max(rows, key=lambda row: row["seq"])["received_ns"] is not None


def test_a_tree_puts_one_copy_on_each_link(results):
    row = results.row(case="steady")
    assert row["received"] == row["expected"] == 5 * row["sent"] and row["predicted_loss_pct"] == 0
    crossed = [results.link(a, b, case="steady")["packets"] for a, b in ("ab", "bc", "cd", "be")]
    assert crossed == [row["sent"]] * 3 + [0]
    assert results.row("state", case="steady", node="d")["label_entries"] == 1


def test_a_join_and_a_leave_cost_the_others_nothing(results):
    rows = {row["receiver"]: row for row in results.rows("receivers", case="churn")}
    sent = results.row(case="churn")["sent"]
    assert [rows[each]["received"] for each in ("r0", "r1", "r2")] == [sent] * 3
    assert results.row(case="churn")["duplicates"] == 0
    assert 0 < results.link("d", "r4", case="churn")["packets"] < sent
    assert last_arrived(results, "churn", "r3")


def test_a_tree_is_signalled_again_round_a_silent_cut(results):
    rows = {row["receiver"]: row for row in results.rows("receivers", case="heal")}
    assert rows["r0"]["loss_pct"] == rows["r1"]["loss_pct"] == 0 < rows["r2"]["loss_pct"]
    assert results.row(case="heal")["duplicates"] == 0 and last_arrived(results, "heal", "r2")


def test_a_tree_outlives_restarts_with_its_membership(results):
    assert last_arrived(results, "restart", "r2")
    assert results.row("state", case="restart", node="d")["lsps"] >= 2
    assert (
        results.link("d", "r4", case="restart")["packets"] < results.row(case="restart")["sent"] / 2
    )


def test_a_bypass_carries_the_stream_and_the_signalling_past_a_dead_router(results):
    assert last_arrived(results, "bypass", "r2")
    assert results.link("e", "d", case="bypass")["packets"] > 0
    if shutil.which("tshark"):
        capture = results.path / "captures/bypass/b--e.pcap"
        kinds = tshark(
            capture,
            "rsvp.sender.ip == 10.0.0.2 && rsvp.session.ext_tunnel_id == 167772161",
            "rsvp.msg",
            "mpls.label",
        )
        assert [(kind, bool(label)) for kind, label in kinds[:2]] == [("1", True), ("2", False)]
