"""What the spec's LDP keys come to, and how wrong ones are refused."""

import json

import pytest

from graftlab.errors import SpecError
from graftlab.plan import plan_experiment
from graftlab.plan.static_routes import static_routes
from graftlab.router.config.language import parse
from graftlab.spec import load
from graftlab.spec.parse.resolve import resolved
from tests.support import chain, flow, write_spec

LINE = ("ingress", "transit", "transit", "egress")
LDPD, SILENT = ({"role": "transit", "ldp": each} for each in ("frr", "none"))


def planned(folder, testbed, **case):
    case = {"flows": [flow("ldp")]} | case
    plan = plan_experiment(load(write_spec(folder, testbed, {"only": case})))
    return plan.network, plan.cases[0]


def own(text, role="router", **keys):
    return {"role": role, "config": {"text": text}, **keys}


@pytest.mark.parametrize(
    ("routers", "ldp", "depths"),
    [
        (LINE, {}, [0, 1, 1, 1, 0]),
        (LINE, {"egress_label": "implicit-null"}, [0, 1, 1, 0, 0]),
        ((*LINE[:3], own("mpls ldp egress-label implicit-null")), {}, [0, 1, 1, 0, 0]),
        ((*LINE[:3], LDPD), {}, [0, 1, 1, 0, 0]),
        ((*LINE[:3], LDPD), {"egress_label": "explicit-null"}, [0, 1, 1, 1, 0]),
        (("ingress", SILENT, "transit", "egress"), {"tunnels": [["a", "c"]]}, [0, 2, 2, 1, 0]),
        (LINE, {"tunnels": [["b", "d"]], "egress_label": "implicit-null"}, [0, 1, 1, 1, 0]),
        (("router",), {}, [0, 0]),
    ],
)
def test_the_prediction_counts_each_label(tmp_path, routers, ldp, depths):
    _, case = planned(tmp_path, chain(*routers), ldp=ldp)
    assert [each.labels for each in case.streams[0].copies] == depths
    for setup in case.setups.values():
        parse("\n".join(setup.lines), "generated")


def test_a_tunnel_takes_the_routers_that_it_lists(tmp_path):
    testbed = chain("router", "router")
    testbed["nodes"]["far"] = SILENT
    testbed["links"] += [["a", "far"], ["far", "b"]]
    network, case = planned(tmp_path, testbed, ldp={"tunnels": [["a", "far", "b"]]})
    path = [network.segments.receiver(each.hop) for each in case.streams[0].copies]
    assert path == ["a", "far", "b", "r"]


def test_every_router_has_the_same_prefixes_and_they_follow_the_plan(tmp_path):
    testbed = chain(*LINE)
    testbed["nodes"] |= {"lan": "switch", "two-homes": "host", "on-lan": "host"}
    testbed["links"] += [["a", "c"], ["b", "d"], ["two-homes", "a"], ["two-homes", "d"]]
    testbed["links"] += [[name, "lan"] for name in ("b", "c", "on-lan")]
    network, case = planned(tmp_path, testbed)
    tables = []
    for router in "abcd":
        routes = static_routes(network, case, router)
        connected = {each.addresses[0].network for each in network.nodes[router].interfaces}
        tables.append({str(each) for each in (*connected, *(route.prefix for route in routes))})
        tables[-1].add(f"{network.nodes[router].loopback}/32")
        for host in ("s", "r", "two-homes", "on-lan"):
            for address in (each.addresses[0].ip for each in network.nodes[host].interfaces):
                if fitting := [each for each in routes if address in each.prefix]:
                    best = max(fitting, key=lambda each: each.prefix.prefixlen)
                    crossings = network.crossing(router, best.interface, best.via)
                    assert crossings == network.forward(router, address)
    assert all(each == tables[0] for each in tables)


def test_a_large_network_binds_only_the_fecs_in_use(tmp_path):
    names = [f"n{number}" for number in range(31)]
    testbed = chain("router")
    testbed["nodes"] |= dict.fromkeys(names, "transit")
    testbed["links"] += [["a", name] for name in names]
    for ldp, count in (({}, 1), ({"fecs": "all"}, 0)):
        lines = planned(tmp_path, testbed, ldp=ldp)[1].setups["n7"].lines
        assert sum(each.startswith("mpls ldp fec") for each in lines) == count


def test_the_keys_survive_being_written_out(tmp_path):
    ldp = {"control": "ordered", "loop_detection": True, "fecs": "used", "tunnels": [["a", "c"]]}
    bgp = LDPD | {"frr": {"text": "router bgp 1\n"}}
    cases = {"only": flow("ldp")}
    written = resolved(load(write_spec(tmp_path, chain("router", SILENT, bgp), cases, ldp=ldp)))
    assert written["cases"]["only"]["ldp"] == ldp
    (tmp_path / "again.json").write_text(json.dumps(written))
    assert resolved(load(tmp_path / "again.json")) == written


@pytest.mark.parametrize(
    ("routers", "ldp", "error"),
    [
        (("transit", "egress"), {}, 'first router of "s" is "a"'),
        (("ingress", SILENT, "egress"), {}, 'crosses "b", which has `ldp: none`'),
        (LINE, {"control": "orderd"}, 'did you mean "ordered"'),
        (LINE, {"tunnels": [["a"]]}, "two or more different routers"),
        (LINE, {"tunnels": [["a", "r"]]}, "a tunnel joins routers"),
        (LINE, {"tunnels": [["c", "a"]]}, "no flow with delivery ldp would enter"),
        (LINE, {"tunnels": [["a", "d", "c"]]}, 'would pass "c" twice'),
        (("ingress", LDPD, "egress"), {"tunnels": [["b", "c"]]}, "needs our LDP at its head"),
        ((LDPD | {"role": "router"},), {"retention": "conservative"}, "no such retention"),
        (("router", own("mpls ldp control ordered", ldp="frr")), {}, "has no effect"),
        (("router", own("mpls ldp impose 0.0.0.0/0", "egress")), {}, "role ingress or router"),
        (
            ("router", own("mpls ldp interface eth7 passive")),
            {},
            "no interface eth7; use eth0 or eth1",
        ),
        (("router", own("mpls ldp hold-time 2")), {}, "3 to 65535"),
        (("router", own("mpls ldp tunnel 4 fec 10.0.0.0/8")), {}, "no tunnel 4"),
        (("router", {"role": "switch", "ldp": "frr"}), {}, "only a router has `ldp`"),
        (("router", own("mpls static in-label 50000 drop", ldp="frr")), {}, "set aside for frr"),
        (({"role": "router", "frr": {"text": "mpls lsp 16 1.1.1.1 17"}},), {}, "labels by hand"),
        (({"role": "router", "frr": {"text": "mpls ldp"}},), {}, "the key `ldp: frr`"),
    ],
)
def test_refusals(tmp_path, routers, ldp, error):
    with pytest.raises(SpecError, match=error):
        planned(tmp_path, chain(*routers), ldp=ldp)


def test_ldp_statements_need_ldp(tmp_path):
    _, case = planned(tmp_path, chain(own("mpls ldp control ordered")), flows=[flow("ip")])
    assert ["has no effect" in each.message for each in case.warnings] == [True]
