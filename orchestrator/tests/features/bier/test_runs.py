"""BIER in a lab, on real packets."""

import struct
from itertools import product
from math import isclose

import pytest

from graftlab import open_lab
from graftlab.plan import plan_network
from graftlab.spec import load
from tests.arithmetic import wire_ns
from tests.features.bier.networks import bier, figure_1
from tests.support import CHECKOUT, run, tshark, write_spec

pytestmark = pytest.mark.lab

MS = 10**6
HEADER = 12 + 256 // 8
LINKS = {"rate": "100Mbit/s", "delay": "1ms"}


def bit_strings_in(capture):
    """Gives the bit string of each BIER frame in a pcap file."""
    data, at, found = capture.read_bytes(), 24, []
    while at < len(data):
        (length,) = struct.unpack_from("=I", data, at + 8)
        frame, at = data[at + 16 : at + 16 + length], at + 16 + length
        if frame[12:14] == b"\x88\x47":
            assert frame[18:26].hex() == "5030000000040004"  # 256 bits of IPv4, from BFR-id 4
            found.append(int.from_bytes(frame[26:58]))
    return found


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    cases = {
        "first": bier("d"),
        "second": bier("de"),
        "all": bier(size=1500),
        "tunnels": bier(size=1500, grafts=["A"], dscp=46),
        "longest": bier(size=1500, grafts=["B"], bit_string_length=4096, family="ipv6"),
        "unicast address": bier(address="192.168.1.1", bit_string_length=64),
    }
    folder = tmp_path_factory.mktemp("examples")
    return run(folder, figure_1(**LINKS), cases, "--capture", clock="virtual", costs=True)


def capture(result, case, link):
    (path,) = (p for p in result.path.rglob(f"{link}.pcap") if p.parent.name.endswith(case))
    return path


@pytest.mark.parametrize(
    ("case", "wanted"),
    [
        ("first", {"A--B": 0b0001, "B--C": 0b0001, "C--D": 0b0001}),
        ("second", {"A--B": 0b0101, "B--C": 0b0001, "C--D": 0b0001, "B--E": 0b0100}),
    ],
)
def test_each_link_carries_the_bit_string_of_section_6_6(examples, case, wanted):
    sent = examples.row(case=case)["sent"]
    for link in ("A--B", "B--C", "C--D", "B--E", "C--F"):
        found = bit_strings_in(capture(examples, case, link))
        assert found == ([wanted[link]] * sent if link in wanted else []), link


def test_the_routers_show_the_tables_of_figure_5(tmp_path):
    spec = write_spec(tmp_path, figure_1(), {"only": bier()})
    wanted = {
        "A": [("0111", "B"), ("0111", "B"), ("0111", "B"), ("1000", "A")],
        "B": [("0011", "C"), ("0011", "C"), ("0100", "E"), ("1000", "A")],
        "C": [("0001", "D"), ("0010", "F"), ("1100", "B"), ("1100", "B")],
    }
    with open_lab(spec) as lab:
        shown = {name: lab.router(name).show("interfaces") for name in "ABCDEF"}
        owners = {a.split("/")[0]: n for n in shown for row in shown[n] for a in row["addresses"]}
        for name, rows in wanted.items():
            table = lab.router(name).show("bier-table")
            assert [row["bfr_id"] for row in table] == [1, 2, 3, 4]
            assert [(row["f_bm"], owners.get(row["neighbour"], name)) for row in table] == rows
        assert [len(lab.router(name).show("bier-flows")) for name in "ABCDEF"] == [1, 0, 0, 1, 1, 1]


def test_every_packet_arrives_when_it_was_predicted_to(examples):
    for row in examples.rows("receivers"):
        assert (row["received"], row["duplicates"]) == (row["expected"], 0)
        assert isclose(row["delay_mean_ms"], row["predicted_delay_ms"], abs_tol=0.001), row
    to_e = 2 * wire_ns(1500, 100) + 2 * wire_ns(1500 + HEADER, 100) + 4 * MS
    assert set(examples.delays_ns(case="all", receiver="e")) == {to_e}


def test_routers_without_bier_are_crossed_by_a_unicast_lsp_for_each_neighbour(examples):
    sent = examples.row(case="tunnels")["sent"]
    packets = {ends: examples.link(*ends, case="tunnels")["packets"] for ends in ("AB", "BC", "CD")}
    assert packets == {"AB": 3 * sent, "BC": 2 * sent, "CD": sent}
    fields = "mpls.label", "mpls.exp", "mpls.bottom"
    assert set(tshark(capture(examples, "tunnels", "B--C"), "mpls", *fields)) == {
        ("16003,40000", "5,5", "0,1"),
        ("16005,40000", "5,5", "0,1"),
    }


def test_costs_count_the_header_and_no_flow_in_the_core(examples):
    costs = {row["case"]: row for row in examples.rows("costs")}
    headers = {"all": HEADER, "tunnels": HEADER + 4, "longest": 12 + 512 + 4, "unicast address": 20}
    assert {case: costs[case]["header_bytes"] for case in headers} == headers
    upgraded = {"first": 4, "all": 6, "tunnels": 4, "longest": 5}
    assert {case: costs[case]["upgraded_routers"] for case in upgraded} == upgraded
    # The four routers at the edge each know the flow, and all six know those four.
    assert (costs["all"]["lsps"], costs["all"]["label_entries"]) == (4, 4 + 6 * 4)
    assert costs["all"]["control_messages"] == 0


def test_the_copies_follow_the_formula_for_random_receivers(tmp_path):
    """Every way to draw m receivers from S sets is one flow, so the mean is exact."""
    sets, m = 3, 3
    leaves = {f"n{si}{k}": 64 * si + k + 2 for si in range(sets) for k in range(m)}
    nodes = {"s": "host", "in": "router", "hub": "router"}
    nodes |= {name: {"role": "router", "bfr_id": bfr_id} for name, bfr_id in leaves.items()}
    nodes |= {f"h{name}": "host" for name in leaves}
    links = [["s", "in"], ["in", "hub"]]
    links += (link for name in leaves for link in (["hub", name], [name, f"h{name}"]))
    flows = [
        bier([f"hn{si}{k}" for k, si in enumerate(draw)], bit_string_length=64, rate="200kbit/s")
        for draw in product(range(sets), repeat=m)
    ]
    result = run(
        tmp_path, {"nodes": nodes, "links": links}, {"c": {"flows": flows}}, clock="virtual"
    )
    row, copies = result.row(), result.link("in", "hub")["packets"]
    assert row["received"] == m * row["sent"]
    assert isclose(copies / row["sent"], sets * (1 - (1 - 1 / sets) ** m))


def test_a_packet_that_is_too_big_for_one_branch_is_in_the_ledger(tmp_path):
    testbed = figure_1()
    testbed["links"][2] = {"ends": ["B", "C"], "mtu": 1400}
    cases = {"bier": bier(size=1401), "tunnel": bier(size=1401, grafts=["A"])}
    result = run(
        tmp_path, testbed, cases | {"fits": bier(size=1400, grafts=["A"])}, clock="virtual"
    )
    sent = result.row(case="bier")["sent"]
    assert result.drops(case="bier") == {("B", "mtu"): (sent, 2 * sent)}
    assert result.drops(case="tunnel") == {("B", "mtu"): (2 * sent, 2 * sent)}
    assert result.drops(case="fits") == {}


@pytest.fixture(scope="module")
def changes(tmp_path_factory):
    testbed = figure_1(**LINKS)
    testbed["links"].append({"ends": ["E", "F"], "metric": 2})
    events = {
        "members": [{"at": "100ms", "leave": "d"}, {"at": "200ms", "join": "e"}],
        "cut": [{"at": "100ms", "link_down": ["B", "C"]}],
        "silent": [{"at": "100ms", "link_down": ["B", "C"], "silent": True}],
        "node": [{"at": "100ms", "node_down": "C"}, {"at": "200ms", "node_up": "C"}],
        "restart": [{"at": "50ms", "leave": "d"}, {"at": "100ms", "restart": "A"}],
    }
    flow = bier(size=125, rate="1Mbit/s")  # a packet each millisecond
    cases = {name: {"flows": [flow], "events": each} for name, each in events.items()}
    cases["tunnel"] = {"flows": [flow | {"grafts": ["A"]}], "events": events["cut"]}
    return run(
        tmp_path_factory.mktemp("changes"), testbed, cases, clock="virtual", duration="400ms"
    )


def test_a_leave_and_a_join_take_effect_at_once(changes):
    assert changes.link("A", "B", case="members")["packets"] == 400
    assert 95 <= changes.link("D", "d", case="members")["packets"] <= 100
    assert 200 <= changes.link("B", "E", case="members")["packets"] <= 202
    assert changes.drops(case="members").keys() <= {("D", "no-listener"), ("d", "leaving")}


@pytest.mark.parametrize("case", ["cut", "silent", "tunnel"])
def test_a_failed_link_costs_only_the_time_that_the_routes_take(changes, case):
    assert not changes.lost(case=case, receiver="e")
    for receiver in "df":
        assert 50 <= len(changes.lost(case=case, receiver=receiver)) <= 54
    assert {reason for _, reason in changes.drops(case=case)} <= {
        "link-down",
        "lsp-down",
        "no-route",
    }


def test_a_rerouted_receivers_losses_are_blamed_on_the_dead_router(changes):
    """Meanwhile e's copies took most of f's next path, under the same label."""
    assert {node for node, _ in changes.drops(case="node")} == {"C", "d"}  # d has no other way


def test_a_restarted_ingress_is_told_of_the_members_again(changes):
    assert changes.link("C", "D", case="restart")["packets"] <= 50
    assert {each["receiver"] for each in changes.lost(case="restart")} <= {"d"}  # as it left


def test_no_change_leaves_a_duplicate_or_an_unexplained_loss(changes):
    assert {row["duplicates"] for row in changes.rows("receivers")} == {0}
    assert "unattributed" not in {row["reason"] for row in changes.rows("drops")}
    assert max(each["sent_ns"] for each in changes.lost(case="node")) < 260 * MS


def test_many_groups_add_no_state_to_the_core(tmp_path):
    flow = bier(count=200, size=125, rate="10kbit/s")
    case = {"flows": [flow], "events": [{"at": "100ms", "leave": "d"}]}
    result = run(tmp_path, figure_1(), {"c": case}, clock="virtual", costs=True)
    assert result.row()["received"] == result.row()["expected"] > 2 * result.row()["sent"] == 800
    assert result.row("costs")["label_entries"] == 3 * 200 + 6 * 4


def test_a_conference_crosses_a_backbone_in_real_time(tmp_path):
    testbed = CHECKOUT / "testbeds/abilene.yaml"
    nodes = plan_network(load(testbed)).nodes
    members = [name for name, node in nodes.items() if node.spec.role == "host"][:6]
    flow = {"members": members, "delivery": "bier", "rate": "200kbit/s", "max_grafts": 1}
    row = run(tmp_path, str(testbed), {"c": flow}).row()
    assert row["received"] == 5 * row["sent"] > 0
