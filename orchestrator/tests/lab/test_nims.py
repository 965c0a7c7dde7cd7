"""The NIMS in real labs. How fast it is, benchmarks/recovery.py measures."""

import pytest

import graftlab
from tests.support import eventually, flow, run, write_spec

pytestmark = pytest.mark.lab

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


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(tmp_path_factory.mktemp("nims"), RING, CASES, duration="1500ms")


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
        assert row["received"] > row["expected"] / 2 if crossed else row["loss_pct"] == 0
    assert result.link("c", "b", case="repair")["packets"] > 0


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
