"""What the spec accepts of planes, and the trees that the plan predicts."""

import json

import pytest

from graftlab.errors import SpecError
from graftlab.router.config.language import parse
from graftlab.spec import load, resolved
from tests.features.mrp.world import TWO, diamond, plan_of, spec_of, stream

INNER = {"routers": ["b", "c"], "planes": {"inner": {}}}


def routers(plan, number=0):
    copies = plan.cases[0].streams[number].copies
    return "".join(plan.network.segments.receiver(each.hop) for each in copies)


def test_each_metric_has_its_own_path_and_the_prediction_follows(tmp_path):
    testbed = diamond()
    testbed["links"].append({"ends": ["a", "d"], "rate": "5Mbit/s", "delay": "9ms", "name": "old"})
    planes = TWO | {"few": {"metric": "hops"}, "given": {"links": [["a", "c", "d"]]}}
    plan = plan_of(tmp_path, testbed, *(stream(plane=name) for name in planes), planes=planes)
    assert [routers(plan, n) for n in range(4)] == ["abdr", "acdr", "adr", "acdr"]
    assert [int(each.delay_ms) for each in plan.cases[0].predictions.values()] == [4, 6, 11, 6]


def test_a_named_plane_goes_before_filters_and_the_first_filter_wins(tmp_path):
    planes = {
        "fast": TWO["fast"] | {"match": [{"port": 5004}, {"address": "239.7.0.0/16", "from": "s"}]},
        "wide": TWO["wide"] | {"match": {}},
    }
    flows = [
        stream(port=5004),
        stream(address="239.7.1.1", family="ipv6"),
        stream(address="239.7.1.1", family="ipv6", plane="wide"),
        stream(address="239.8.1.1"),
    ]
    plan = plan_of(tmp_path, diamond(), *flows, planes=planes)
    assert [routers(plan, n) for n in range(4)] == ["abdr", "abdr", "acdr", "acdr"]


def test_a_receiver_with_two_links_is_served_by_each_planes_best(tmp_path):
    testbed = diamond()
    testbed["links"].append(["c", "q"])
    plan = plan_of(tmp_path, testbed, *(stream("q", plane=name) for name in TWO), planes=TWO)
    assert [routers(plan, n) for n in range(2)] == ["abq", "acq"]


def test_a_plane_goes_round_an_old_router_with_a_warning(tmp_path):
    plan = plan_of(tmp_path, diamond(b="transit"), stream(plane="fast"), planes=TWO)
    assert routers(plan) == "acdr"
    assert 'takes a worse way, as "b" blocks' in plan.warnings[0].message


def test_the_planes_keep_clear_of_static_labels(tmp_path):
    own = {"role": "router", "config": {"text": "mpls static in-label 100500 lookup"}}
    plan = plan_of(tmp_path, diamond(c=own), stream(plane="fast"), planes=TWO)
    assert "mpls mrp plane 1 label-range 110000 119999" in plan.cases[0].setups["a"].lines


def test_a_session_that_ip_routes_over_a_failing_link_gets_a_routing_protocol(tmp_path):
    testbed, keys = diamond(), {"planes": TWO, "events": [{"at": "1s", "link_down": ["a", "b"]}]}
    assert plan_of(tmp_path, testbed, stream(plane="fast"), **keys).cases[0].routing is None
    testbed["links"][-1]["metric"] = 9
    assert plan_of(tmp_path, testbed, stream(plane="fast"), **keys).cases[0].routing == "ospf"


@pytest.mark.parametrize("silent", [False, True])
def test_ldp_is_told_to_hurry_if_no_carrier_will_tell_of_a_failure(tmp_path, silent):
    events = [{"at": "1s", "link_down": ["a", "b"], "silent": silent}]
    plan = plan_of(tmp_path, diamond(), stream(plane="fast"), planes=TWO, events=events)
    assert ("mpls ldp hold-time 3" in plan.cases[0].setups["a"].lines) == silent


def test_every_key_is_written_back(tmp_path):
    match = {"from": "s", "address": "239.0.0.0/8", "protocol": "udp", "port": 1, "source_port": 2}
    planes = {
        "fast": {"match": [match, {"dscp": 0}], "fallback": "wide", "trigger": "packet"},
        "wide": {"metric": "bandwidth", "labels": "stack", "links": [["a", "c", "d"]], "match": {}},
    }
    keys = {"domains": {"core": INNER | {"planes": {"x": {"carries": "fast"}, "y": {}}}}}
    keys["events"] = [{"at": "1s", "plane_down": ["fast", "x"]}, {"at": "2s", "plane_up": "x"}]
    spec = spec_of(tmp_path, diamond(), stream(plane="fast"), planes=planes, **keys)
    (tmp_path / "again.json").write_text(json.dumps(resolved(spec)))
    again = load(tmp_path / "again.json")
    assert resolved(again) == resolved(spec)
    assert again.cases[0].options == spec.cases[0].options


@pytest.mark.parametrize(
    ("nodes", "flow", "keys", "words"),
    [
        ({"a": "ingress"}, {}, {}, '"a" blocks the way to "r": its role, ingress'),
        ({"a": "transit"}, {}, {}, '"a" blocks the way to "r": its role, transit'),
        ({"d": "egress"}, {}, {}, '"d" blocks the way to "r": its role, egress'),
        ({"d": {"role": "router", "ldp": "frr"}}, {}, {}, '"d" blocks .* `ldp: frr`'),
        ({}, {"plane": "fats"}, {}, 'no plane "fats" for flows; did you mean "fast"'),
        ({}, {"plane": None}, {}, "names no plane, and no plane's"),
        ({}, {"delivery": "p2mp"}, {}, '"plane" has no effect with delivery p2mp'),
        ({}, {}, {"planes": None}, "needs planes"),
        ({}, {}, {"planes": {}}, "planes is empty"),
        ({}, {}, {"planes": {"fast": {"metric": "dealy"}}}, 'did you mean "delay"'),
        ({}, {}, {"planes": {"fast": {"links": [["a", "b"]]}}}, 'no way from "a" to "r"'),
        ({}, {}, {"planes": {"fast": {"links": [["a", "d"]]}}}, 'no link joins "a" and "d"'),
        ({}, {}, {"planes": {"fast": {"links": ["a", "b"]}}}, "is a node, not a link"),
        ({}, {}, {"planes": {"fast": {"links": []}}}, "empty list"),
        ({}, {}, {"planes": {"fast": {"links": [[]]}}}, "empty list"),
        ({}, {}, {"planes": {"fast": {"fallback": "fast"}}}, "its own fallback"),
        ({}, {}, {"planes": {"fast": {"fallback": "slow"}}}, 'no plane "slow"'),
        ({}, {}, {"planes": {"fast": {"match": "voice"}}}, "must be a mapping"),
        ({}, {}, {"planes": {"fast": {"match": {"from": "a"}}}}, "name hosts"),
        ({}, {}, {"planes": {"fast": {"match": {"address": "239.1.1.1/8"}}}}, "not an IPv4"),
        (
            {},
            {},
            {"planes": {"fast": {}, **{f"p{n}": {} for n in range(99)}}},
            "limit of 94 planes",
        ),
        ({}, {}, {"events": [{"at": "1s", "plane_down": "slow"}]}, 'no plane "slow"'),
        ({}, {}, {"domains": {"x": INNER | {"routers": "s"}}}, "made of routers"),
        ({}, {}, {"domains": {"x": INNER | {"planes": {"fast": {}}}}}, "another domain has"),
        ({}, {}, {"domains": {"x": INNER | {"planes": {"i": {}, "j": {}}}}}, "one plane to carry"),
        ({}, {}, {"domains": {"x": INNER | {"planes": {"i": {"carries": "z"}}}}}, '"z" to carry'),
        ({}, {}, {"domains": {"x": INNER, "y": {"routers": ["c", "d"], "planes": TWO}}}, "share"),
    ],
)
def test_faults_are_named(tmp_path, nodes, flow, keys, words):
    flow, keys = (
        {name: value for name, value in given.items() if value is not None}
        for given in ({"plane": "fast"} | flow, {"planes": TWO} | keys)
    )
    with pytest.raises(SpecError, match=words):
        plan_of(tmp_path, diamond(**nodes), stream(**flow), **keys)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plane 0 metric hops", "not a plane's number"),
        ("plane 1 metric speed", "use delay, bandwidth or hops"),
        ("plane 1 fallback 2", "there is no plane 2"),
        ("plane 1 label-range 200 100", "ends before it begins"),
        ("plane 1 carries 1", "only a nested plane"),
        ("class 1 dscp 46", "class 1 has no plane"),
        ("channel 10.1.0.1 ff0e::1 interface eth0", "same family"),
    ],
)
def test_faulty_statements_are_named(line, words):
    with pytest.raises(SpecError, match=words):
        parse(f"mpls mrp {line}", "a.conf")
