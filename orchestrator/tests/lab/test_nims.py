"""The NIMS in labs: its counts on each clock, and its times on the virtual one."""

import pytest

import graftlab
from tests.support import eventually, flow, run, write_spec

pytestmark = pytest.mark.lab

MS = 10**6
RING = {
    "nodes": {"s": "host", **dict.fromkeys("abc", "router"), "lan": "switch", "r1..r4": "host"},
    "links": [
        ["s", "a"],
        {"ends": ["a", "b"], "delay": "3ms"},
        ["a", "c"],
        ["c", "b"],
        ["b", "lan"],
        ["lan", "r1..r2"],
        ["a", "r3"],
        ["c", "r4"],
    ],
}
GROUP = {"members": ["s", "r1..r3"], "delivery": "blast-cast", "rate": "200kbit/s", "size": 200}
CHURN = [{"at": "10%", "join": "r2"}, {"at": "30%", "leave": "r3"}]
CASES = {
    "churn": {
        "flows": [flow("p2mp", "r1..r4", max_fanout=2), GROUP | {"family": "ipv6"}],
        "events": CHURN,
    },
    "repair": {
        "flows": [flow("p2mp", "r1..r3", family="ipv6"), flow("unicast", "r1"), GROUP],
        "events": [{"at": "10%", "link_down": ["a", "b"]}],
    },
    "restart": {
        "flows": [flow("p2mp", "r1..r3")],
        "events": [CHURN[0], {"at": "20%", "restart": "b"}],
    },
    "successor": {
        "flows": [flow("p2mp", "r1..r3")],
        "events": [{"at": "5%", "nims_down": True}, *CHURN, {"at": "35%", "nims_up": True}],
    },
}


def run_on(clock, folder):
    return run(folder, RING, CASES, duration="1500ms", clock=clock)


def test_nobody_gets_a_packet_twice_or_hears_itself(result):
    rows = result.rows("receivers")
    assert {row["duplicates"] for row in rows} == {0}
    assert all(row["sender"] != row["receiver"] for row in rows)


@pytest.mark.parametrize("case", ["churn", "successor"])
def test_joins_and_leaves_cost_the_others_nothing(result, case):
    for row in result.rows("receivers", case=case):
        if {row["sender"], row["receiver"]}.isdisjoint({"r2", "r3"}):
            assert row["received"] == row["expected"] == row["sent"]
        elif row["receiver"] == "r2" and row["sender"] == "s":
            assert 0 < row["received"] <= row["expected"] < row["sent"]
    assert result.row("events", case=case, event="leave")["latency_ms"] is not None  # it stopped


def test_every_scheme_recovers_from_a_lost_link(result):
    for row in result.rows("receivers", case="repair"):
        crossed = ({row["sender"], row["receiver"]} & {"s", "r3"}) and (
            {row["sender"], row["receiver"]} & {"r1", "r2"}
        )
        pair = {key: row[key] for key in ("flow", "sender", "receiver")}
        assert result.packets(case="repair", **pair)[-1]["received_ns"]
        assert crossed or row["loss_pct"] == 0
    assert result.link("c", "b", case="repair")["packets"] > 0


def test_a_repair_over_links_without_delay_loses_only_what_was_in_flight(virtual):
    packets = virtual.packets(case="repair")
    beyond = {"r1", "r2"}
    crossing = [p for p in packets if (p["sender"] in beyond) != (p["receiver"] in beyond)]
    in_flight = [p for p in crossing if (150 - 3) * MS <= p["sent_ns"] < 150 * MS]
    assert virtual.lost(case="repair") == in_flight != []


def test_a_join_waits_for_the_next_controller_and_no_longer(virtual):
    waiting = virtual.packets(case="successor", receiver="r2")
    missed = [p for p in waiting if p["sent_ns"] + 3 * MS < 525 * MS]
    assert virtual.lost(case="successor") == missed
    first_ms = (waiting[len(missed)]["sent_ns"] + 3 * MS) / MS
    joined = virtual.row("events", case="successor", event="join")
    assert joined["latency_ms"] == pytest.approx(first_ms - 150, abs=1e-6)


def test_a_restarted_agent_gets_back_a_branch_that_was_not_planned(result):
    assert result.rows("nims", case="restart", what="resynchronised", subject="b")
    packets = [each for each in result.packets() if each["case"] == "restart"]
    last = max(each["seq"] for each in packets)
    assert {p["receiver"] for p in packets if p["seq"] == last and p["received_ns"]} == {
        "r1",
        "r2",
        "r3",
    }


def test_the_journal_tells_of_both_controllers(result):
    assert len(result.rows("nims", case="successor", what="adopted")) == 2


def test_a_live_lab_is_repaired_unless_the_nims_is_turned_off(tmp_path):
    tree = {"flows": [flow("p2mp", "r1..r3")]}
    spec = write_spec(tmp_path, RING, {"ours": tree, "theirs": tree | {"nims": False}})
    for case in ("ours", "theirs"):
        with graftlab.open_lab(spec, case=case) as lab:
            assert ("graftlab.nims" in lab.run("s", ["ps", "-e", "-o", "args"]).stdout) == (
                case == "ours"
            )
            if case == "ours":
                lab.run("a", ["ip", "link", "set", "dev", "eth1", "down"])
                assert eventually(
                    lambda: [row for row in lab.router("c").show("lsps") if row["up"]]
                )
