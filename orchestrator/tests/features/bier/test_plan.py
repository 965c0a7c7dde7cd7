"""Which routers get BIER, what they are told, and what is refused."""

import pytest

from graftlab.errors import SpecError
from graftlab.features.bier.plan import placement
from graftlab.features.bier.plan.controller import Controller
from graftlab.plan.te.graph import te_graph_of
from tests.features.bier.networks import bier, figure_1, planned


def lines(plan, router, start="bier"):
    return [each for each in plan.cases[0].setups[router].lines if each.startswith(start)]


def with_bier(plan):
    return "".join(name for name in "ABCDEF" if lines(plan, name))


def test_the_core_is_told_of_no_flow_and_needs_no_node_label(tmp_path):
    plan = planned(tmp_path, figure_1(), bier())
    assert [bool(lines(plan, name, "bier flow")) for name in "ABCDEF"] == [1, 0, 0, 1, 1, 1]
    assert lines(plan, "A", "bier flow") == [
        "bier flow 10.1.0.1 239.1.0.1 sub-domain 0 bfr-ids 1-3"
    ]
    assert not any(lines(plan, name, "mpls node-label") for name in "ABCDEF")


def test_the_edge_has_bier_whatever_its_role_and_the_core_only_if_it_replicates(tmp_path):
    testbed = figure_1()
    for name, role in {"A": "ingress", "B": "transit", "C": "graft", "D": "egress"}.items():
        testbed["nodes"][name]["role"] = role
    assert with_bier(planned(tmp_path, testbed, bier())) == "ACDEF"


def test_routers_without_a_bfr_id_get_the_lowest_that_are_free(tmp_path):
    testbed = figure_1()
    del testbed["nodes"]["A"]["bfr_id"], testbed["nodes"]["D"]["bfr_id"]
    plan = planned(tmp_path, testbed, bier()).cases[0].features["bier"]
    assert plan.bfr_ids == {"A": 1, "D": 4, "E": 3, "F": 2}


def test_flows_share_a_sub_domain_only_if_their_routers_and_lengths_are_the_same(tmp_path):
    flows = [bier(), bier("d"), bier(grafts=["B"]), bier(bit_string_length=64)]
    plan = planned(tmp_path, figure_1(), {"flows": flows}).cases[0].features["bier"]
    assert [each.sub_domain for each in plan.streams] == [0, 0, 1, 2]
    assert len({each.labels for each in plan.sub_domains}) == 3


@pytest.mark.parametrize(
    ("to", "k", "metric", "wanted"),
    [
        ("def", 1, 1, "ABDEF"),  # B saves two copies on A--B, and C one on each of two links
        ("def", 1, 5, "ACDEF"),
        ("def", 9, 1, "ABCDEF"),
        ("df", 9, 1, "ACDF"),
        ("d", 9, 1, "AD"),
    ],
)
@pytest.mark.parametrize("most_steps", [placement._MOST_STEPS, 0], ids=["exact", "greedy"])
def test_max_grafts_upgrades_the_routers_that_save_most(
    tmp_path, monkeypatch, most_steps, to, k, metric, wanted
):
    monkeypatch.setattr(placement, "_MOST_STEPS", most_steps)
    testbed = figure_1()
    testbed["links"][2] = {"ends": ["B", "C"], "metric": metric}
    assert with_bier(planned(tmp_path, testbed, bier(to, max_grafts=k))) == wanted


@pytest.mark.parametrize(("length", "room"), [(64, 32), (256, 48), (4096, 528)])
def test_links_between_routers_have_room_for_the_header(tmp_path, length, room):
    access, core, *_ = planned(tmp_path, figure_1(), bier(bit_string_length=length)).network.links
    assert (access.interfaces[0].device_mtu, core.interfaces[0].device_mtu) == (1500, 1500 + room)


@pytest.mark.parametrize(
    ("nodes", "flows", "message"),
    [
        ({}, [bier(bit_string_length=100)], "use 64, 128, 256, 512, 1024, 2048 or 4096"),
        ({"B": {"role": "router", "bfr_id": 0}}, [bier()], "1 to 65535"),
        ({"B": {"role": "router", "bfr_id": 4}}, [bier()], '"A" has bfr_id 4 too'),
        ({"d": {"role": "host", "bfr_id": 9}}, [bier()], '"d" is no router'),
        ({"D": {"role": "router", "bfr_id": 16385}}, [bier(bit_string_length=64)], "257 sets"),
        ({}, [bier(address="239.9.9.9"), bier("d", address="239.9.9.9")], "cannot tell them apart"),
        ({}, [bier(delivery="p2mp", bit_string_length=64)], "use delivery bier"),
    ],
)
def test_mistakes_are_refused(tmp_path, nodes, flows, message):
    testbed = figure_1()
    testbed["nodes"] |= nodes
    with pytest.raises(SpecError, match=message):
        planned(tmp_path, testbed, {"flows": flows})


def controller_of(plan):
    controller = Controller(plan.network, plan.cases[0].features["bier"])
    controller.take_edits()
    return controller


def test_a_leave_changes_only_the_two_edges_and_is_repeated_after_a_restart(tmp_path):
    plan = planned(tmp_path, figure_1(), bier(name="tv"))
    controller, (delivery,) = controller_of(plan), lines(plan, "F", "bier flow")
    controller.set_member("tv", "f", member=False)
    ingress = ["bier flow 10.1.0.1 239.1.0.1 sub-domain 0 bfr-ids 1,3"]
    assert controller.take_edits() == {"A": ingress, "F": [f"no {delivery}"]}
    for router in "AB":
        controller.restart(router)
    assert controller.take_edits() == {"A": ingress}


def test_a_failure_that_cuts_nobody_off_changes_no_flow(tmp_path):
    testbed = figure_1()
    testbed["links"].append(["E", "F"])
    plan = planned(tmp_path, testbed, bier())
    controller, whole = controller_of(plan), te_graph_of(plan.network)
    controller.follow(whole.where(lambda each: {each.interface.node, each.peer.node} != {"B", "C"}))
    edits = controller.take_edits()
    assert {"B", "C"} <= edits.keys() and "A" not in edits
    assert not [line for each in edits.values() for line in each if "flow" in line]


def test_a_member_that_has_left_a_conference_neither_hears_nor_is_heard(tmp_path):
    flow = {"name": "talk", "members": ["d", "e"], "delivery": "bier"}
    plan = planned(tmp_path, figure_1(), flow)
    controller = controller_of(plan)
    controller.set_member("talk", "d", member=False)
    edits = controller.take_edits()
    for router in "DE":
        assert [line.split()[0] for line in edits[router]] == ["no", "no"]
