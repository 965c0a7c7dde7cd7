"""What MRT's keys come to, and what `check` says of their misuse."""

import json

import pytest

from graftlab.errors import SpecError
from graftlab.plan import plan_experiment
from graftlab.router.config import language
from graftlab.spec import load, resolved
from tests.support import chain, flow, write_spec

LINE = chain("router", "router", "router")
RING = LINE | {"links": [*LINE["links"], {"ends": ["a", "c"], "metric": 5}]}


def planned(folder, testbed, *flows, **keys):
    spec = write_spec(folder, testbed, {"only": {"flows": flows, **keys}})
    plan = plan_experiment(load(spec))
    return plan.network, plan.cases[0]


def crossings(network, stream):
    ends = network.segments.sender, network.segments.receiver
    return [(*(end(copy.hop) for end in ends), copy.labels) for copy in stream.copies]


def test_without_a_hierarchy_one_hangs_from_the_root(tmp_path):
    network, case = planned(tmp_path, LINE, flow("mrt"))
    a, b = (network.nodes[name].loopback for name in "ab")
    assert case.setups["c"].lines == (
        f"mrt group 239.1.0.1 root {a}",
        f"mrt root {a} parents {b} {a}",
    )
    assert case.prediction.loss_pct == 0


@pytest.mark.parametrize(
    ("sender", "receivers", "root"),
    [
        ("a1", ["a2", "a3"], "office1"),
        ("a1", ["b1"], "site-a"),
        ("a1", ["a2", "c1"], "company"),
        ("studio", ["a1"], "company"),
    ],
)
def test_the_default_root_is_the_lowest_above_them_all(tmp_path, sender, receivers, root):
    _, case = planned(tmp_path, "company", flow("mrt", receivers) | {"from": sender})
    assert case.features["mrt"].groups[0].root == root


@pytest.mark.parametrize(("to_root", "labels"), [("circuit", 1), ("source-route", 0)])
def test_packets_go_to_the_root_before_they_come_down(tmp_path, to_root, labels):
    testbed = LINE | {"links": [["s", "a"], ["a", "b"], ["b", "c"], ["b", "r"]]}
    network, case = planned(tmp_path, testbed, flow("mrt", root="c", to_root=to_root))
    assert crossings(network, case.streams[0]) == [
        *(("s", "a", 0), ("a", "b", labels), ("b", "c", labels), ("c", "b", 1), ("b", "r", 0))
    ]


def test_a_credential_is_never_configuration(tmp_path):
    text = "x enable ! {{ 7 * 7 }} $(id) 合言葉"
    keys = {"credential": text, "presents": {"r": "a\nno mrt"}}
    _, case = planned(tmp_path, LINE, flow("mrt", **keys))
    lines = case.setups["b"].lines
    assert len(language.parse("\n".join(lines), "b").service_statements) == len(lines) == 3
    assert len(bytes.fromhex(lines[1].split()[-1])) == 32
    assert case.prediction.loss_pct == 100
    assert '"r" has the wrong credential' in case.warnings[0].message


def test_the_keys_survive_being_resolved(tmp_path):
    keys = {"root": "site-a", "credential": "010", "presents": {"a2..a3": "no", "b1": ""}}
    own = flow("mrt", "a1..a3", to_root="source-route", **keys) | {"from": "studio"}
    first = load(write_spec(tmp_path, "company", {"only": own}))
    (tmp_path / "again.json").write_text(json.dumps(resolved(first)))
    second = load(tmp_path / "again.json")
    assert second.testbed.options == first.testbed.options
    assert second.cases[0].flows[0].options == first.cases[0].flows[0].options


@pytest.mark.parametrize(
    ("testbed", "verb", "routing"),
    [(RING, "node_down", "ospf"), (RING, "restart", None), (LINE, "node_down", None)],
)
def test_routes_heal_where_a_failure_has_a_path_round(tmp_path, testbed, verb, routing):
    _, case = planned(tmp_path, testbed, flow("mrt"), events=[{"at": "50%", verb: "b"}])
    assert case.routing == routing


def test_long_links_lengthen_the_timers(tmp_path):
    _, case = planned(tmp_path, chain("router", "router", delay="100ms"), flow("mrt"))
    assert case.features["mrt"].retry_s == 1.5
    assert "mrt retry-interval 1.500000" in case.setups["b"].lines


def test_a_source_route_may_cross_routers_that_know_no_mrt(tmp_path):
    testbed = chain("transit", "router")
    _, case = planned(tmp_path, testbed, flow("mrt", root="b", to_root="source-route"))
    assert (case.setups["a"].lines, case.prediction.loss_pct) == ((), 0)


@pytest.mark.parametrize(
    ("testbed", "keys", "complaint"),
    [
        (chain("router", "transit", "router"), {}, 'needs MRT at "b", whose role, transit'),
        (chain("router", "egress"), {}, 'needs MRT at "b", whose role, egress'),
        (chain("switch"), {}, '"s" has no router'),
        (LINE, {"root": "r"}, '"r" has the role host'),
        (LINE, {"root": "z"}, 'there is no node "z"'),
        (LINE, {"address": "192.168.1.1"}, "is not a group"),
        (LINE, {"address": "224.0.0.9"}, "is not a group"),
        (LINE, {"family": "ipv6"}, "cannot carry ipv6"),
        (LINE, {"delivery": "ip", "root": "a"}, '"root" has no effect with delivery ip'),
        (LINE, {"presents": {"r": "x"}}, 'no effect without "credential"'),
        (LINE, {"to_root": "source-route", "size": 1493}, "use size: 1492"),
        (LINE | {"hierarchy": {"a": "b", "b": "c", "c": "a"}}, {}, '"a" would be beneath itself'),
        (LINE | {"hierarchy": {"a": "c", "b": "c"}}, {}, '"c" already has the parent "a"'),
        (LINE | {"hierarchy": {}}, {}, "hierarchy is empty"),
        (LINE | {"plain_igmp": "a"}, {}, "takes a switch or a host"),
        (LINE | {"plain_igmp": "s"}, {"to_root": "source-route"}, "can set no source route"),
        (LINE | {"plain_igmp": "r"}, {"credential": "x", "presents": {"r": "y"}}, "no credential"),
    ],
)
def test_misuse_is_refused(tmp_path, testbed, keys, complaint):
    with pytest.raises(SpecError) as caught:
        planned(tmp_path, testbed, flow("mrt") | keys)
    assert complaint in str(caught.value)


def test_flows_of_one_group_must_agree(tmp_path):
    flows = [flow("mrt", address="239.9.9.9", root=root) for root in "ab"]
    with pytest.raises(SpecError, match='differ in "root"'):
        planned(tmp_path, LINE, *flows)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("mrt group 10.0.0.1 root 10.0.0.1", "is not a group"),
        ("mrt group 239.1.0.1 credential secret", "is not a credential"),
        ("mrt group 239.1.0.1 gateway eth0", "has no root"),
    ],
)
def test_faulty_statements_are_refused(line, complaint):
    with pytest.raises(SpecError, match=complaint):
        language.parse(line, "own.conf")
