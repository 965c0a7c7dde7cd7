import json
import random
from collections import Counter

import networkx as nx
import pytest

from graftlab.errors import SpecError
from graftlab.plan import plan_experiment
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.spec import load
from graftlab.spec.model.actions import JoinFlow, LinkDown, Restart
from graftlab.spec.model.steering import Objective
from graftlab.spec.parse.resolve import resolved
from tests.support import write_spec

from .build import MBIT, flow, net, paper, path_to, planned, problems, steered
from .model_kernel import Walk

RING = ("s x1 x2 x3 r", "x1 x4 x5 x3")


def fanouts(case):
    return {
        name: [len(each.outgoing) for each in setup.config.grafts]
        for name, setup in case.setups.items()
        if setup.config.grafts
    }


def mesh(seed, kinds, size=25, hosts=10):
    rng = random.Random(seed)
    names = ["x0", *(f"{rng.choice(kinds)}{n}" for n in range(1, size))]
    graph = nx.connected_watts_strogatz_graph(size, 4, 0.3, seed=seed)
    links = [
        (f"{names[a]} {names[b]}", {"metric": rng.choice([1, 1, 2, 5])}) for a, b in graph.edges
    ]
    receivers = [f"r{n}" for n in range(hosts)]
    return net("s x0", *links, *(f"{rng.choice(names)} {r}" for r in receivers)), receivers


def delivered_once(network, case):
    for stream in case.streams:
        walk = Walk(network, case, stream)
        assert walk.delivered == Counter(stream.receivers)
        assert walk.crossed == Counter((copy.hop, copy.labels) for copy in stream.copies)


@pytest.mark.parametrize("seed", range(10))
def test_where_all_can_graft_paths_are_shortest_and_no_link_has_two_copies(seed):
    testbed, receivers = mesh(seed, "x")
    network, case = planned(testbed, steered("s", " ".join(receivers)))
    delivered_once(network, case)
    copies = case.streams[0].copies
    assert len({copy.hop for copy in copies}) == len(copies)
    costs = []
    for copy in copies:
        above = 0 if copy.parent is None else costs[copy.parent]
        costs.append(above + network.links[copy.hop.link].spec.metric)
        assert copy.receiver is None or costs[-1] == network.paths.costs("s")[copy.receiver]


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize("seed", range(8))
def test_fan_out_holds_on_any_graph(seed, objective):
    testbed, receivers = mesh(seed, "xxgt")
    most = 2 + seed % 2
    network, case = planned(
        testbed, steered("s", " ".join(receivers), max_fanout=most, tree=objective)
    )
    delivered_once(network, case)
    assert all(len(sizes) == 1 and sizes[0] <= most for sizes in fanouts(case).values())


def test_least_cost_finds_a_fork_that_lies_on_no_shortest_path():
    far, near = {"metric": 10}, {"metric": 3}
    testbed = net(
        "s x", ("e1 x e2", far), ("x g", {"metric": 8}), ("e1 g e2", near), "e1 r1", "e2 r2"
    )
    for objective, path in zip(Objective, ("s x=e1 r1", "s x=g=e1 r1"), strict=True):
        network, case = planned(testbed, steered("s", "r1 r2", tree=objective))
        assert path_to(network, case.streams[0], "r1") == path


def test_every_pinned_router_grafts_and_no_other():
    testbed = net("s x1 x2 x3 r1", "x3 r2", "x2 r3", "x1 g")
    _, case = planned(testbed, steered("s", "r1 r2 r3", grafts="g x3"))
    assert set(fanouts(case)) == {"g", "x3"}


def test_two_graft_routers_serve_any_number_of_receivers():
    many = [f"r{n}" for n in range(2 * MAX_BRANCHES + 10)]
    network, case = planned(net("s x g", *(f"x {r}" for r in many)), steered("s", " ".join(many)))
    delivered_once(network, case)
    assert max(size for sizes in fanouts(case).values() for size in sizes) == MAX_BRANCHES


def test_given_paths_are_taken_and_other_receivers_fit_in():
    testbed = net(*RING, "x3 r2", "x5 r3")
    paths = (("r", ("x1", "x4", "x5", "x3")), ("r2", ("x1", "x2", "x3")))
    network, case = planned(
        testbed, steered("s", "r r2 r3", paths=paths), steered("s", "r", "unicast", paths=paths[:1])
    )
    delivered_once(network, case)
    tree, single = case.streams
    assert path_to(network, tree, "r") == path_to(network, single, "r") == "s x1=x4=x5=x3 r"
    assert path_to(network, tree, "r2") == "s x1=x2=x3 r2"
    assert fanouts(case) == {"x1": [2], "x5": [2]}


@pytest.mark.parametrize("delivery", ["unicast", "p2mp"])
def test_a_reservation_goes_round_a_link_that_is_booked(delivery):
    testbed = net(*RING, rate_bps=10 * MBIT)
    plain, booked = flow("s", "r", "unicast"), steered("s", "r", delivery, reserve_bps=6 * MBIT)
    network, case = planned(testbed, plain, booked, booked)
    assert [path_to(network, each, "r").count("=") for each in case.streams] == [2, 2, 3]
    assert [t.bandwidth_bps for t in case.setups["x1"].config.tunnels if t.explicit_route] == [
        0,
        6 * MBIT,
        6 * MBIT,
    ]
    assert "ip rsvp interface eth1 bandwidth 10000000" in case.setups["x1"].lines
    assert "bandwidth left" in problems(testbed, booked, booked, booked)[0]


def test_a_narrow_link_moves_the_fork_beyond_it():
    testbed = net("s x", ("x t", {"rate_bps": 10 * MBIT}), "t g", "t e r1", "e r2")
    _, case = planned(testbed, steered("s", "r1 r2", reserve_bps=6 * MBIT))
    assert fanouts(case) == {"g": [2]}


def test_protection_goes_round_the_next_router_or_else_the_link():
    network, case = planned(net(*RING), *[steered("s", "r", "unicast", protect=True)] * 2)
    bypasses = {
        (name, network.owner(each.bypass)): [*map(network.owner, each.explicit_route)]
        for name, setup in case.setups.items()
        for each in setup.config.tunnels
        if each.bypass
    }
    assert bypasses == {("x1", "x2"): ["x4", "x5", "x3"], ("x2", "x3"): ["x1", "x4", "x5", "x3"]}
    assert [each.fast_reroute for each in case.setups["x1"].config.tunnels] == [True, True, False]
    _, case = planned(paper(), steered("s1", "r1", protect=True))
    assert "none is protected" in case.warnings[0].message


def test_a_shared_tree_has_one_lsp_each_way_on_each_branch():
    testbed = net("h1 x1 x2 x3 h2", "x3 h3", "x2 w h4", "w h5")
    network, case = planned(testbed, steered("h1 h2 h3 h4 h5", "", "blast-cast"))
    delivered_once(network, case)
    signalled = [
        (name, network.owner(each.destination))
        for name, setup in case.setups.items()
        for each in setup.config.tunnels
        if each.explicit_route
    ]
    assert sorted(signalled) == [("x1", "x2"), ("x2", "x1"), ("x2", "x3"), ("x3", "x2")]


def test_a_receiver_that_will_join_starts_with_no_lsp():
    _, case = planned(paper(), flow("s1", "r1 r4", "p2mp"), events=[JoinFlow("r4")])
    assert fanouts(case) == {"graft": [1]}


def test_flows_that_share_a_group_are_told_apart_by_class():
    ports = {"port": 5, "source_port": 6}
    flows = [
        flow("s1", r, "p2mp", "239.0.0.1", dscp=n, **ports) for r, n in (("r1", 0), ("r4", 46))
    ]
    network, case = planned(paper(), *flows, flow("s1", "r2", "p2mp", dscp=10))
    delivered_once(network, case)
    assert [each.match.dscp for each in case.setups["ingress"].config.filters] == [0, 46, None]


@pytest.mark.parametrize(
    ("event", "hellos"),
    [
        (LinkDown((1,), ("x1", "x2"), None), False),
        (LinkDown((1,), ("x1", "x2"), None, silent=True), True),
        (LinkDown((2,), ("x2", "w"), None), True),
        (Restart("x2"), True),
    ],
)
def test_hello_runs_only_where_the_carrier_would_not_tell(event, hellos):
    _, case = planned(net("s x1 x2 w x3 r"), flow("s", "r", "unicast"), events=[event])
    assert ("ip rsvp hello-interval 0.05" in case.setups["x1"].lines) == hellos


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (steered("s1", "r1 r2 r3", max_fanout=2), "raise max_fanout, or give more routers"),
        (steered("s1", "r1 r2", max_fanout=1), "at most 1 copies"),
        (steered("s1", "r1 r2", reserve_bps=60 * MBIT), "reserves 60"),
        (steered("s1", "r1", paths=(("r2", ("ingress",)),)), "not a receiver"),
        (steered("s1", "r1", paths=(("r1", ("core", "egress-a")),)), 'begins at "core"'),
        (steered("s1", "r1", paths=(("r1", ("ingress", "egress-a")),)), "not its neighbour"),
        (steered("s1", "r1", paths=(("r1", ("ingress", "core", "egress-a")),)), "may graft"),
        (steered("s1 r1", "", "blast-cast"), 'the first router of "r1"'),
        (steered("s1", "s2", "blast-cast"), 'takes "members"'),
    ],
)
def test_what_cannot_be_steered(asked, message):
    (found,) = problems(paper(), asked)
    assert message in found


def test_the_keys_are_read_and_written_back(tmp_path):
    adjacency = ["ingress", "core", "graft", "core", "egress-a"]
    keys = {"tree": "least-cost", "max_fanout": 3, "reserve": "1Mbit/s", "protect": True}
    tree = {
        "from": "s1",
        "to": "r1..r3",
        "delivery": "p2mp",
        "paths": {"r1..r2": adjacency},
        **keys,
    }
    events = [{"at": "10ms", "nims_down": True}, {"at": "20ms", "nims_up": True}]
    case = {"flows": [tree], "hello": "20ms", "events": events}
    spec = load(write_spec(tmp_path, "graft", {"only": case}))
    assert "ip rsvp hello-interval 0.02" in plan_experiment(spec).cases[0].setups["core"].lines
    (tmp_path / "again.json").write_text(json.dumps(resolved(spec)))
    assert resolved(load(tmp_path / "again.json")) == resolved(spec)
    for change, message in (({"nims": False}, "no effect"), ({"events": events[1:]}, "already")):
        with pytest.raises(SpecError, match=message):
            plan_experiment(load(write_spec(tmp_path, "graft", {"only": case | change})))
