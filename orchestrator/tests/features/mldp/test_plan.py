"""Planning `delivery: mldp`, and reading its statements."""

import pytest

from graftlab.errors import SpecError
from graftlab.plan import plan_experiment
from graftlab.router.config.language import parse
from graftlab.spec import load
from tests.plan.build import path_to
from tests.support import chain, flow, write_spec


def plan_of(folder, testbed, *flows, **keys):
    case = {"flows": flows or [flow("mldp")], **keys}
    return plan_experiment(load(write_spec(folder, testbed, {"only": case})))


def square(**nodes):
    links = [["s", "a"], ["a", "b"], ["b", "d"], ["d", "r"]]
    links += ({"ends": list(ends), "metric": 2} for ends in ("ac", "cd"))
    roles = {"s": "host", **dict.fromkeys("abcd", "router"), "r": "host"}
    return {"nodes": roles | nodes, "links": links}


def test_the_tree_is_the_reverse_of_the_route_to_the_root(tmp_path):
    testbed = square()
    testbed["links"][2] = {"ends": ["b", "d"], "reverse": {"metric": 9}}
    plan = plan_of(tmp_path, testbed)
    assert path_to(plan.network, plan.cases[0].streams[0], "r") == "s a=c=d r"


def test_only_speakers_run_ldp_and_they_bind_no_prefix(tmp_path):
    (case,) = plan_of(tmp_path, square(c="transit")).cases
    assert [name for name in "abcd" if "mpls ldp fec none" in case.setups[name].lines] == [*"abd"]
    assert not case.setups["c"].lines and not case.unmerged_routes


def test_beside_delivery_ldp_all_routers_bind_prefixes(tmp_path):
    (case,) = plan_of(tmp_path, square(c="transit"), flow("mldp"), flow("ldp")).cases
    assert all("mpls ldp enable" in case.setups[name].lines for name in "abcd")
    assert not any("mpls ldp fec none" in case.setups[name].lines for name in "abcd")


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        (("router", "transit", "router"), '"b" blocks the way to "r": its role, transit, does not'),
        (("router", "egress"), '"b" blocks the way to "r": its role, egress, does not'),
        (("ingress", "router"), '"a" blocks the way from "s": its role, ingress, does not'),
        (("transit", "router"), '"a" blocks the way from "s": its role, transit, does not'),
        (("router", {"role": "router", "ldp": "frr"}), '"b" blocks the way to "r": with `ldp: frr'),
        (("router", {"role": "router", "ldp": "none"}), "with `ldp: none` it does not speak mLDP"),
    ],
)
def test_a_router_that_blocks_the_way_is_named(tmp_path, roles, message):
    with pytest.raises(SpecError, match=message):
        plan_of(tmp_path, chain(*roles))


def test_a_detour_through_a_router_that_cannot_take_it_is_warned_of(tmp_path):
    events = [{"at": "50%", "link_down": ["a", "b"]}]
    (warning,) = plan_of(tmp_path, square(c="transit"), events=events).warnings
    assert 'the route from "d" to "a" crosses "c", and no tree can follow it' in warning.message


def test_a_router_that_does_not_speak_it_may_not_have_its_statements(tmp_path):
    old = {"role": "transit", "config": {"text": "mpls mldp enable"}}
    with pytest.raises(SpecError, match='"c" cannot obey this: its role, transit'):
        plan_of(tmp_path, square(c=old))


def test_the_identifiers_of_a_nodes_own_lsps_are_left_alone(tmp_path):
    text = "mpls mldp enable\nmpls mldp root 10.0.0.1 lsp 1 receiver 10.1.0.14"
    (case,) = plan_of(tmp_path, square(d={"role": "router", "config": {"text": text}})).cases
    assert [each.lsp_id for each in case.features["mldp"]] == [2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mpls mldp await", 'mLDP does not run, so this has no effect; add "mpls mldp enable"'),
        ("mpls mldp make-before-break no", '"no" is unknown; use on or off'),
        ("mpls mldp root 10.0.0.1 lsp 4294967296 filter f", "is not an LSP's identifier"),
    ],
)
def test_a_faulty_statement_is_refused(text, message):
    with pytest.raises(SpecError, match=message):
        parse(text, "router.conf")
