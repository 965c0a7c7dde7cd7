"""The plan of `delivery: pim-ssm`: groups, trees, statements and refusals."""

import pytest

from graftlab.errors import SpecError
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.features.pim.testbeds import lan, network_of, square
from tests.support import chain, flow, write_spec


@pytest.fixture
def plan(tmp_path):
    def planned(testbed, *flows, **keys):
        case = {"flows": list(flows or [flow("pim-ssm")]), **keys}
        return plan_experiment(load(write_spec(tmp_path, testbed, {"c": case})))

    return planned


def crossings(plan, stream=0):
    segments = plan.network.segments
    copies = plan.cases[0].streams[stream].copies
    assert not any(each.labels for each in copies)
    return sorted(f"{segments.sender(each.hop)}>{segments.receiver(each.hop)}" for each in copies)


def lines(plan, router):
    return plan.cases[0].setups[router].lines


def test_each_stream_gets_a_free_group_in_232(plan):
    flows = flow("pim-ssm", address="232.1.0.2"), {"members": [*"sqr"], "delivery": "pim-ssm"}
    streams = plan(square(), *flows).cases[0].streams
    assert [str(each.destination) for each in streams] == [f"232.1.0.{n}" for n in (2, 1, 3, 4)]


def test_the_tree_follows_the_routes_to_the_sender(plan):
    testbed = square()
    assert crossings(plan(testbed)) == ["a>b", "b>d", "d>r", "s>a"]
    testbed["links"][3] = {"ends": ["b", "d"], "reverse": {"metric": 9}}
    assert crossings(plan(testbed)) == ["a>c", "c>d", "d>r", "s>a"]


def test_flows_of_one_channel_cross_each_others_branches(plan):
    flows = (flow("pim-ssm", each, address="232.0.0.9") for each in "rq")
    made = plan(square(), *flows)
    assert crossings(made, 0) == crossings(made, 1) == ["a>b", "b>d", "b>q", "d>r", "s>a"]


def test_a_lan_is_served_by_its_dr_unless_that_loses_an_assert(plan):
    by_dr = ["a>c", "c>lan", "lan>b", "lan>d", "lan>h", "s>a"]
    assert crossings(plan(lan(), flow("pim-ssm", "h"))) == by_dr
    by_winner = ["a>b", "b>lan", "d>r", "lan>c", "lan>d", "lan>h", "s>a"]
    assert crossings(plan(lan(), flow("pim-ssm", ["h", "r"]))) == by_winner


def test_a_lans_timers_suit_its_delays_and_failures_unless_they_are_given(plan):
    testbed = lan() | {"link_defaults": {"delay": "100ms"}}
    testbed["nodes"]["c"]["config"] = {"text": "ip pim interface eth1 hello-interval 5"}
    assert not any("eth1 hello" in each for each in lines(plan(testbed), "b"))
    made = plan(testbed, events=[{"at": "1ms", "node_down": "d"}])
    timers = {
        f"ip pim interface eth1 {s}" for s in ("propagation-delay 600", "hello-interval 0.25")
    }
    assert timers <= set(lines(made, "b"))
    assert not any("eth1 hello" in each for each in lines(made, "c"))


def test_a_sender_with_two_links_is_sought_at_the_one_that_it_uses(plan):
    links = [["s", "a"], ["s", "b"], ["a", "b"], ["a", "r"], ["a", "p"], ["b", "q"]]
    made = plan(network_of("ab", "spqr", links), flow("pim-ssm", [*"pqr"]))
    assert crossings(made) == ["a>b", "a>p", "a>r", "b>q", "s>a"]
    source, gateway = made.cases[0].streams[0].source, made.network.loopback("a")
    assert f"ip pim source {source} via {gateway}" in lines(made, "b")


def test_frrs_router_is_left_to_frr(plan):
    made = plan(chain("router", {"role": "transit", "frr": {"text": "interface eth0\n ip pim"}}))
    assert crossings(made) == ["a>b", "b>r", "s>a"]
    assert [any("pim" in line for line in lines(made, each)) for each in "ab"] == [True, False]


@pytest.mark.parametrize("links", [[], [["s", "a"]], [["a", "r"]], [["s", "q"], ["q", "r"]]])
def test_a_receiver_out_of_reach_is_a_warning(plan, links):
    (warning,) = plan(network_of("a", "sqr", [["a", "q"], *links])).cases[0].unreachable
    assert '"r" is unreachable from "s"' in warning.message


def with_config(text):
    return chain({"role": "router", "config": {"text": text}})


TWICE = network_of("a", "sr", [["s", "a"], ["a", "x"], ["a", "x"], ["x", "r"]], "x")


@pytest.mark.parametrize(
    ("testbed", "flows", "message"),
    [
        (chain("router", "transit"), [], '"b" blocks the way to "r": its role, transit, does not'),
        (chain("ingress", "router"), [], '"a" blocks the way to "r"'),
        (square(), [flow("pim-ssm", address="10.9.9.9")], "use one like 232.1.0.1"),
        (square(), [flow("pim-ssm", address="224.0.0.13")], "not a group that hosts can join"),
        (square(), [flow("pim-ssm", family="ipv6")], "cannot carry ipv6"),
        (square(), [flow(d, address="232.0.0.1") for d in ("pim-ssm", "p2mp")], "also uses"),
        (square(), [flow("pim-ssm")] * 1025, "would carry more than 1024 channels"),
        (TWICE, [], '"a" has several links to one LAN'),
        (with_config("ip pim interface eth7 dr-priority 2"), [], "has no interface eth7"),
        (with_config("ip pim ssm-map 10.0.0.1 source 10.0.0.2"), [], "write one like 232.1.0.1"),
    ],
)
def test_refusals(plan, testbed, flows, message):
    with pytest.raises(SpecError, match=message):
        plan(testbed, *flows)
