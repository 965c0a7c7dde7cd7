from ipaddress import IPv4Address

import pytest

from graftlab.errors import Location
from graftlab.plan import plan_experiment
from graftlab.plan.draft import PortAllocator
from graftlab.router.forwarding.table import MAX_BRANCHES, MAX_FILTERS

from .build import experiment, flow, net, paper, path_to, planned, problems

FIVE = "r1 r2 r3 r4 r5"


def test_the_papers_tree():
    network, case = planned(paper(), flow("s1", FIVE, "p2mp"), duration_s=60)
    (stream,) = case.streams
    assert stream.packets == 150_805
    assert stream.destination.is_multicast
    assert path_to(network, stream, "r4") == "s1 ingress=core=graft=core=egress-b r4"
    assert len(stream.copies) == 3 + 5 * 3
    graft = case.setups["graft"].config
    assert [each.outgoing for each in graft.grafts] == [(1, 2, 3, 4, 5)]
    assert len({tunnel.destination for tunnel in graft.tunnels}) == 5
    assert case.setups["core"].config.tunnels == ()


def test_senders_pair_off_with_receivers():
    network, case = planned(
        paper(), flow("s1 s2", "r1 r5", "unicast"), flow("s3 s4", "r2 r3", "ip")
    )
    assert [path_to(network, each, *each.receivers) for each in case.streams] == [
        "s1 ingress=core=egress-a r1",
        "s2 ingress=core=egress-b r5",
        "s3 ingress core egress-a r2",
        "s4 ingress core egress-a r3",
    ]


def test_the_graft_router_is_the_cheapest_unless_it_is_named():
    testbed = net("s i g1 g2 e", "e r1", "e r2")
    for named, chosen in (((), "g2"), (("g1",), "g1")):
        _, case = planned(testbed, flow("s", "r1 r2", "p2mp", grafts=named))
        assert [name for name, setup in case.setups.items() if setup.config.grafts] == [chosen]


def test_one_router_can_be_ingress_graft_and_egress():
    network, case = planned(net("s x r1", "x r2"), flow("s", "r1 r2", "p2mp"))
    tunnels = case.setups["x"].config.tunnels
    assert [(network.owner(t.destination), t.explicit_route) for t in tunnels] == [("x", ())] * 3
    assert path_to(network, case.streams[0], "r2") == "s x r2"


def test_receivers_on_a_lan_have_an_lsp_each():
    network, case = planned(net("s x e w r1", "w r2"), flow("s", "r1 r2", "unicast"))
    extra = [each.ip for each in network.nodes["e"].interfaces[1].addresses[1:]]
    bindings = case.setups["e"].config.bindings
    assert [each.address for each in bindings] == extra
    assert [network.owner(each.next_hop) for each in bindings] == ["r1", "r2"]


@pytest.mark.parametrize(("address", "path"), [(None, "s w r1"), ("192.168.1.1", "s w x w r1")])
def test_a_receiver_on_the_senders_lan_gets_one_copy(address, path):
    network, case = planned(net("s w x r2", "w r1"), flow("s", "r1 r2", "p2mp", address))
    assert path_to(network, case.streams[0], "r1") == path


@pytest.mark.parametrize("delivery", ["ip", "unicast", "p2mp"])
def test_an_unreachable_receiver_is_a_warning(delivery):
    _, case = planned(net("s x r1", "e r2", lone=["r3"]), flow("s", "r1 r2 r3", delivery))
    assert len(case.unreachable) == 2
    assert case.warnings == case.unreachable
    assert case.prediction.loss_pct == pytest.approx(200 / 3)


def test_a_sender_without_links_loses_everything():
    _, case = planned(net("x r", lone=["s"]), flow("s", "r", "p2mp"), flow("s", "r", "ip"))
    assert [stream.copies for stream in case.streams] == [(), ()]
    assert (case.prediction.loss_pct, case.prediction.delay_ms) == (100, None)


def test_manual_sets_up_only_the_ends():
    address = IPv4Address("192.168.1.1")
    network, case = planned(paper(), flow("s1", "r1 r4", "manual", str(address)))
    vias = {n: network.owner(r.via) for n, setup in case.setups.items() for r in setup.routes}
    assert vias == {"s1": "ingress", "egress-a": "r1", "egress-b": "r4"}
    assert [name for name, setup in case.setups.items() if setup.addresses] == ["r1", "r4"]
    assert not any(setup.config.tunnels for setup in case.setups.values())
    assert case.streams[0].copies is None
    assert (case.prediction.loss_pct, case.prediction.delay_ms) == (None, None)


def test_manual_senders_may_share_a_receiver():
    _, case = planned(paper(), flow("s1 s2", "r1 r1", "manual", "192.168.1.1"))
    assert len(case.setups["egress-a"].routes) == 1


def test_manual_may_send_to_a_group_or_to_its_receivers_own_address():
    testbed = net("s x r1", ("x r2", {"subnet": "192.168.1.0/24"}))
    network, case = planned(
        testbed, flow("s", "r1 r2", "manual", "239.0.0.9"), flow("s", "r2", "manual", "192.168.1.2")
    )
    group = case.streams[0].destination
    assert (case.setups["r2"].groups, case.setups["r2"].addresses) == (((group, "eth0"),), ())
    assert network.forward("s", group, case.setups["s"]) == (network.links[0].interfaces[0].hop,)


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ([flow("s1", "r1", "p2pm")], "did you mean p2mp?"),
        ([flow("s1", "r1", "pigeon")], "is unknown; use "),
        ([flow("s1", "r1", "unicast", grafts=("graft",))], '"grafts" has no effect'),
        ([flow("s1", "r1", "ip", "192.168.1.1")], '"address" has no effect'),
        ([flow("r1", "s1", "unicast")], 'the first router of "r1" is "egress-a"'),
        ([flow("r1", "s1", "p2mp")], 'the first router of "r1" is "egress-a"'),
        ([flow("s1", "r1", "p2mp", "10.0.0.2")], 'belongs to "core"'),
        ([flow("s1", "r1", "p2mp", "10.1.0.3")], "is reserved in subnet 10.1.0.0/30"),
        ([flow("s1", "r1", "manual")], 'needs "address"'),
        ([flow("s1", "r1 r2", "manual", "192.168.1.1")], '"r1" shares "egress-a"'),
        ([flow("s1 s2", "s2 s1", "p2mp", "192.168.1.1")], "both sends to 192.168.1.1"),
        ([flow("s1", r, "manual", "192.168.1.1") for r in ("r1", "r2")], "another way"),
        (
            [flow("s1", "r1", d, port=5, source_port=6) for d in ("ip", "unicast")],
            "tell them apart",
        ),
        ([flow("s1", "r1", "unicast")] * (MAX_FILTERS + 1), f"more than {MAX_FILTERS} filters"),
    ],
)
def test_flows_that_cannot_be_planned(flows, message):
    (found,) = problems(paper(), *flows)
    assert found.startswith("net.yaml:200: ")
    assert message in found


def test_trees_that_cannot_be_built():
    testbed = net("s i r", lone=["g"])
    assert "no router that can graft" in problems(testbed, flow("s", "r", "p2mp"))[0]
    assert "cannot be reached" in problems(testbed, flow("s", "r", "p2mp", grafts=("g",)))[0]
    assert "several links" in problems(net("s w x r", "w x"), flow("s", "r", "p2mp"))[0]
    many = [f"r{n}" for n in range(MAX_BRANCHES + 1)]
    star = net("s x", *(f"x {name}" for name in many))
    assert "at most 128 copies" in problems(star, flow("s", " ".join(many), "p2mp"))[0]


def test_faults_of_the_network_and_of_flows_come_together():
    found = problems(
        net("s x r", configs={"x": "nonsense"}),
        flow("s", "r", "p2pm", delivery_where=Location("net.yaml", 7)),
        flow("s", "r", "manual"),
    )
    assert [text.split(": ")[0] for text in found] == ["net.yaml:7", "net.yaml:200", "x.conf:1"]


def test_automatic_ports_and_groups_avoid_the_given_ones():
    given = flow("s1", "r1", "p2mp", "239.1.0.1", port=42000, source_port=43000)
    _, case = planned(paper(), flow("s1", "r1", "p2mp"), given)
    first = case.streams[0]
    assert (str(first.destination), first.port, first.source_port) == ("239.1.0.2", 42001, 43001)


def test_ports_wrap_but_stay_distinct_on_a_host():
    ports, one = PortAllocator([range(1, 4)], []), flow("s", "r", "ip")
    assert [ports.take(one, [host]) for host in "abbb"] == [1, 2, 3, 1]
    assert ports.take(one, ["a"]) == 2


def test_a_case_depends_on_its_name_and_the_seed_alone():
    flows = [flow("s1", FIVE, "unicast")]
    alone = plan_experiment(experiment(paper(), b=flows)).cases[0]
    first, second = plan_experiment(experiment(paper(), a=flows, b=flows)).cases
    reseeded = plan_experiment(experiment(paper(), seed=2, b=flows)).cases[0]
    assert second == alone
    assert len({each.seed for case in (first, alone, reseeded) for each in case.streams}) == 15
    assert reseeded.setups == alone.setups
    phases = sorted(stream.phase for stream in alone.streams)
    assert [phase - phases[0] for phase in phases] == pytest.approx([0, 0.2, 0.4, 0.6, 0.8])
