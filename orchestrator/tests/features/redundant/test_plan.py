import json

import pytest

from graftlab.errors import SpecError
from graftlab.live.plan import plan_live_lab
from graftlab.plan import load
from graftlab.plan.te.graph import te_graph_of
from tests.arithmetic import wire_ns
from tests.features.redundant.networks import (
    DELIVERIES,
    TREES,
    network,
    paths,
    planned,
    redundant,
)
from tests.support import flow, graftlab, write_spec

SQUARE = ("s a", "a b", "a c", "b d", "c d", "d r")
FABRICS = ("s a", "a b", "b r1", "b r2", "s x", "x y", "y r1", "y r2")


def messages(case):
    return [each.message.removeprefix('in case "c", ') for each in case.warnings]


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_the_shortest_path_is_given_up_where_it_would_leave_no_second(tmp_path, delivery):
    dear = {"metric": 3}
    trap = network("s a", "a b", "b c", "c d", ("a c", dear), ("b d", dear), "d r")
    net, case = planned(tmp_path, trap, redundant(delivery))
    assert paths(net, case) == ["s a b d r", "s a c d r"]


def test_links_are_kept_apart_before_routers(tmp_path):
    eight = network("s a", "s b", "a m", "b m", "m c", ("m d", {"metric": 99}), "c r", "d r")
    net, case = planned(tmp_path, eight, redundant("unicast"))
    assert {each[-5:] for each in paths(net, case)} == {"m c r", "m d r"}
    assert messages(case) == [
        'the two copies of flow "flow1" from "s" to "r" must share node "m", so one failure '
        "there loses both; add links that go round"
    ]


def test_hosts_with_one_link_send_and_get_both_copies_on_it(tmp_path):
    net, case = planned(tmp_path, network(*SQUARE), redundant("p2mp", size=1000))
    assert 'must share links s--a and d--r, and nodes "a" and "d"' in messages(case)[0]
    loads = {net.links[hop.link].title: bps for hop, bps in case.loads_bps.items()}
    assert loads["s--a"] == loads["d--r"] == pytest.approx(2 * 2e6 * 1.038)
    assert loads["a--b"] == loads["a--c"] == pytest.approx(2e6 * 1.042)


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_two_networks_that_only_hosts_join_carry_a_leg_each(tmp_path, delivery):
    net, case = planned(tmp_path, network(*FABRICS, "y r3"), redundant(delivery, "r1..r3"))
    assert paths(net, case, "r1") == ["s a b r1", "s x y r1"]
    assert set(paths(net, case, "r3")) == {"s x y r3"}
    (warning,) = messages(case)
    assert '"r3"' in warning
    assert case.prediction.loss_pct == 0


def test_a_sender_on_a_lan_gives_each_of_its_routers_a_leg(tmp_path):
    testbed = network("s w", "w a", "w b", "a r1", "b r1", "w r2")
    net, case = planned(tmp_path, testbed, redundant("p2mp", "r1..r2"))
    assert paths(net, case, "r1") == ["s w a r1", "s w b r1"]
    assert paths(net, case, "r2") == ["s w r2"] * 2
    assert "must share links s--w and w--r2" in messages(case)[0]


@pytest.mark.parametrize("delivery", ["unicast", "p2mp"])
def test_with_no_router_between_the_hosts_one_copy_is_sent(tmp_path, delivery):
    net, case = planned(tmp_path, network("s r"), redundant(delivery))
    assert paths(net, case) == ["s r"]
    assert any('only one copy to "r"' in each for each in messages(case))


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_a_receiver_out_of_reach_is_named(tmp_path, delivery):
    _, case = planned(tmp_path, network(*FABRICS, "z r3"), redundant(delivery, "r1..r3"))
    (warning,) = messages(case)
    assert '"r3" is unreachable' in warning
    assert case.prediction.loss_pct == pytest.approx(100 / 3)


@pytest.mark.parametrize("delivery", ["p2mp", "sr-p2mp"])
def test_each_leg_goes_out_to_a_router_that_can_copy(tmp_path, delivery):
    links = ("s a", "a g", "a r1", "a r2", "s b", "b h", "b r1", "b r2", "a b")
    roles = {"a": "ingress", "b": "ingress", "g": "graft", "h": "graft"}
    net, case = planned(tmp_path, network(*links, roles=roles), redundant(delivery, "r1..r2"))
    assert paths(net, case, "r1") == ["s a g a r1", "s b h b r1"]
    assert not case.warnings


def test_rfc4875_keeps_to_routers_that_speak_it(tmp_path):
    testbed = network(*SQUARE, "a e", "e f", "f d", roles={"c": "transit"})
    net, case = planned(tmp_path, testbed, redundant("rfc4875"))
    assert paths(net, case) == ["s a b d r", "s a e f d r"]


@pytest.mark.parametrize(
    ("tree", "to_r2"), [("shortest-path", "s a c r2"), ("least-cost", "s a b c r2")]
)
def test_the_key_tree_says_which_cost_counts(tmp_path, tree, to_r2):
    far = {"metric": 5}
    red = ("s a", ("a b", far), ("a c", far), "b c", "b r1", "c r2")
    testbed = network(*red, "s x", "x r1", "x r2")
    net, case = planned(tmp_path, testbed, redundant("p2mp", "r1..r2", tree=tree))
    assert paths(net, case, "r2") == [to_r2, "s x r2"]


@pytest.mark.parametrize("delivery", ["unicast", "p2mp", "rfc4875"])
def test_both_legs_reserve_bandwidth(tmp_path, delivery):
    testbed = network(*SQUARE, "a e", "e f", "f d", rate="10Mbit/s")
    testbed["links"][1]["rate"] = "5Mbit/s"
    one = redundant(delivery, reserve="6Mbit/s")
    net, case = planned(tmp_path, testbed, one)
    assert paths(net, case) == ["s a c d r", "s a e f d r"]
    with pytest.raises(SpecError, match="reserves 6 Mbit/s"):
        planned(tmp_path, testbed, {"flows": [one, one]})


@pytest.mark.parametrize(("rate", "legs"), [("3Mbit/s", 1), ("5Mbit/s", 2)])
def test_a_repair_does_not_put_both_legs_on_a_link_that_holds_one(tmp_path, rate, legs):
    net, case = planned(tmp_path, network(*SQUARE, rate=rate), redundant("unicast"))
    for failed in (1, 2):
        working = te_graph_of(net).where(lambda a, failed=failed: a.hops[0].link != failed)
        routes = [
            (d.leg.routes(te_graph_of(net)), d.leg.routes(working))
            for d in case.managed_lsps.demands
        ]
        assert sum(bool(after) for _, after in routes) == legs
        assert sum(before == after for before, after in routes) == 1


def test_losses_multiply_and_the_earlier_copy_gives_the_delay(tmp_path):
    quick, slow = {"delay": "1ms", "loss": "10%"}, {"delay": "5ms", "loss": "20%"}
    testbed = network(("s a", quick), "a r", ("s b", slow), "b r", rate="10Mbit/s")
    _, case = planned(tmp_path, testbed, redundant("unicast", size=1000))
    assert case.prediction.loss_pct == pytest.approx(100 * 0.1 * 0.2)
    flight_ms = (0.9 * 1 + 0.1 * 0.8 * 5) / 0.98
    assert case.prediction.delay_ms == pytest.approx(flight_ms + 2 * wire_ns(1000, 10) / 1e6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(
            ({"delivery": each}, f"delivery {each} cannot be redundant.*use delivery p2mp, rfc4875")
            for each in ("ip", "ldp", "mldp", "pim-ssm", "ingress-replication")
        ),
        ({"delivery": "unicast", "tool": "iperf3"}, "tool iperf3 sends each packet only once"),
        ({"grafts": ["b"]}, "so grafts cannot hold"),
        ({"max_fanout": 2}, "so max_fanout cannot hold"),
        ({"paths": {"r": ["a", "b", "d"]}}, "so paths cannot hold"),
        ({"redundant": "twice"}, "redundant"),
    ],
)
def test_what_cannot_be_redundant_is_refused_at_its_line(tmp_path, keys, message):
    with pytest.raises(SpecError, match=rf"spec.json:\d+: .*{message}"):
        planned(tmp_path, network(*SQUARE), redundant("p2mp") | keys)


@pytest.mark.parametrize(
    ("one", "message"),
    [
        (redundant("rfc4875", ["r", "r2"]), '"t" blocks the way to "r2"'),
        (redundant("p2mp", ["r", "r2"], reserve="3Mbit/s"), 'no way to "r2" was found'),
    ],
)
def test_a_receiver_that_the_delivery_cannot_reach_is_an_error(tmp_path, one, message):
    testbed = network(*SQUARE, ("d t", {"rate": "2Mbit/s"}), "t r2", roles={"t": "transit"})
    with pytest.raises(SpecError, match=message):
        planned(tmp_path, testbed, one)


def test_a_tree_needs_a_router_that_can_copy(tmp_path):
    testbed = network("s a", "a r1", "a r2", roles={"a": "ingress"})
    with pytest.raises(SpecError, match="no router that can copy"):
        planned(tmp_path, testbed, redundant("p2mp", "r1..r2"))


def test_a_default_applies_to_the_flows_that_accept_it(tmp_path):
    flows = [flow("ip"), flow("p2mp"), flow("p2mp", redundant=False)]
    defaults = {"rate": "1Mbit/s", "redundant": True}
    _, case = planned(tmp_path, network(*SQUARE), {"flows": flows}, flow_defaults=defaults)
    assert [(each.id, len(each.legs)) for each in case.streams] == [(0, 1), (1, 2), (2, 1)]


@pytest.mark.parametrize("delivery", TREES)
def test_a_live_lab_lists_both_addresses(tmp_path, delivery):
    one = redundant(delivery, address="239.5.5.5", port=5004)
    spec = load(write_spec(tmp_path, network(*SQUARE), {"c": one}))
    first, second = plan_live_lab(spec, spec.cases[0]).flows
    assert first["address"] == "239.5.5.5" != second["address"]
    assert first["port"] == second["port"] == 5004


def test_check_shows_both_paths(tmp_path):
    spec = write_spec(tmp_path, network(*FABRICS), {"c": redundant("p2mp", "r1")})
    (stream,) = json.loads(graftlab("check", spec, "--json").stdout)["cases"][0]["streams"]
    assert stream["receivers"][0]["path"] == ["s", "a", "b", "r1"]
    assert stream["second_leg"]["paths"] == {"r1": ["s", "x", "y", "r1"]}
