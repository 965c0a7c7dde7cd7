"""On seeded random networks, two legs share just what networkx finds that every path must cross."""

import os
from itertools import combinations_with_replacement
from random import Random

import networkx as nx
import pytest

from graftlab.plan.te.bandwidth import Bandwidth
from graftlab.plan.te.demand import repair
from graftlab.plan.te.graph import is_simple, te_graph_of
from tests.features.redundant.networks import DELIVERIES, network, planned, redundant, ways

SEEDS = range(int(os.environ.get("GRAFTLAB_SEEDS", "24")))


def random_network(rng, receivers, most_routers=11):
    """It has bridges, parallel links, uneven metrics, LANs, and hosts with one link or several."""
    routers = [f"n{number}" for number in range(rng.randint(2, most_routers))]
    ends = [(name, rng.choice(routers[:at])) for at, name in enumerate(routers) if at]
    ends += [rng.sample(routers, 2) for _ in range(rng.randint(0, len(routers)))]
    lans = [f"w{number}" for number in range(rng.randint(0, 2))]
    ends += [(lan, each) for lan in lans for each in rng.sample(routers, min(3, len(routers)))]
    lans += ["w-edge"]  # it has one router
    ends += [("w-edge", rng.choice(routers))]
    ends += [("s", rng.choice(routers)) for _ in range(rng.randint(1, 2))]
    ends += [(r, rng.choice(routers + lans)) for r in receivers for _ in range(rng.randint(1, 3))]

    def keys():
        reverse = {"reverse": {"metric": rng.randint(1, 9)}} if rng.random() < 0.2 else {}
        return {"metric": rng.randint(1, 9), **reverse}

    return network(*((" ".join(each), keys()) for each in ends))


def graph_of(net, receiver, failed=None):
    """Each link is a node too, under its number. Other receivers are left out."""
    graph = nx.Graph()
    graph.add_nodes_from(["s", receiver])
    for number, link in enumerate(net.links):
        if number != failed and all(e[0] != "r" or e == receiver for e in link.spec.ends):
            graph.add_edges_from((number, end) for end in link.spec.ends)
    return graph


def unavoidable(graph, receiver):
    def separates(part):
        return not nx.has_path(nx.restricted_view(graph, [part], []), "s", receiver)

    return set(filter(separates, nx.shortest_path(graph, "s", receiver)[1:-1]))


def parts(net, hops):
    return {hop.link for hop in hops} | {net.segments.sender(hop) for hop in hops[1:]}


@pytest.mark.parametrize("seed", SEEDS)
def test_only_an_unavoidable_link_or_node_can_take_both_copies(tmp_path, seed):
    rng = Random(seed)
    receivers = [f"r{number}" for number in range(rng.randint(1, 5))]
    testbed = random_network(rng, receivers)
    tree = {"tree": "least-cost"} if seed % 8 == 1 else {}
    net, case = planned(tmp_path, testbed, redundant(DELIVERIES[seed % 4], receivers, **tree))
    anything_shared = False
    for receiver in receivers:
        one, other = (parts(net, each) for each in ways(case, receiver))
        assert one & other == unavoidable(graph_of(net, receiver), receiver)
        anything_shared |= bool(one & other)
    assert any("must share" in each.message for each in case.warnings) == anything_shared


@pytest.mark.parametrize("seed", SEEDS)
def test_after_any_one_failure_the_legs_are_again_as_far_apart_as_can_be(tmp_path, seed):
    rng = Random(seed)
    receivers = [f"r{number}" for number in range(rng.randint(1, 4))]
    net, case = planned(tmp_path, random_network(rng, receivers, 8), redundant("p2mp", receivers))
    demands, whole = case.managed_lsps.demands, te_graph_of(net)
    before = [each.leg.routes(whole) for each in demands]
    for failed in range(len(net.links)):
        working = whole.where(lambda a, failed=failed: all(hop.link != failed for hop in a.hops))
        for receiver in receivers:
            graph = graph_of(net, receiver, failed)
            copies = [
                parts(net, [hop for step in (*each.accesses, *path) for hop in step.hops])
                for each in demands
                if (path := each.leg.routes(working).get(receiver))
            ]
            assert all(failed not in each for each in copies)
            assert bool(copies) == nx.has_path(graph, "s", receiver)
            if copies[1:]:
                assert copies[0] & copies[1] == unavoidable(graph, receiver)
            elif copies:  # the other leg cannot get beyond its link from the sender
                assert copies[0] & unavoidable(graph, receiver) & set(graph["s"])
    assert [each.leg.routes(whole.where(bool)) for each in demands] == before


@pytest.mark.parametrize("seed", SEEDS)
def test_no_repair_overloads_a_link_that_holds_one_copy(tmp_path, seed):
    rng = Random(seed)
    receivers = ["r0", "r1", "r2"]
    testbed = random_network(rng, receivers, 8) | {"link_defaults": {"rate": "3Mbit/s"}}
    net, case = planned(tmp_path, testbed, redundant("p2mp", receivers))

    def taken_by_both(topology):
        red, blue = (each.leg.routes(topology) for each in case.managed_lsps.demands)
        hops = ({h for path in each.values() for a in path for h in a.hops} for each in (red, blue))
        return set.intersection(*hops), {*red, *blue}

    whole = te_graph_of(net)
    for failed in range(len(net.links)):
        hops, served = taken_by_both(
            whole.where(lambda a, n=failed: all(h.link != n for h in a.hops))
        )
        assert hops <= taken_by_both(whole)[0]
        assert served == {r for r in receivers if nx.has_path(graph_of(net, r, failed), "s", r)}


@pytest.mark.parametrize("seed", SEEDS)
def test_with_few_routers_that_can_copy_each_receiver_in_reach_is_still_served(tmp_path, seed):
    rng = Random(seed)
    receivers = ["r0", "r1", "r2"]
    testbed = random_network(rng, receivers, 8)
    ingresses = {link["ends"][1] for link in testbed["links"] if link["ends"][0] == "s"}
    routers = [name for name, role in testbed["nodes"].items() if role == "router"]
    copiers = rng.sample(routers, 2)
    testbed["nodes"] |= {
        each: "ingress" if each in ingresses else "transit"
        for each in routers
        if each not in copiers
    }
    net, case = planned(tmp_path, testbed, redundant("p2mp", receivers))
    assert [len(ways(case, each)) for each in receivers] == [2, 2, 2]
    for failed in range(len(net.links)):
        working = te_graph_of(net).where(lambda a, n=failed: all(hop.link != n for hop in a.hops))
        served = set()
        for demand in case.managed_lsps.demands:
            for tree in repair(demand, (), receivers, working, Bandwidth({})):
                served.update(tree.leaves)
                forks = {each.parent.node for each in tree.branches.values()}
                assert forks <= {"s", *copiers}
                assert all(
                    is_simple(b.path) and working.has(b.path) for b in tree.branches.values()
                )
        for each in receivers:
            graph = graph_of(net, each, failed)
            core = nx.restricted_view(graph, ["s", each], [])
            reached = (nx.node_connected_component(core, uplink) for uplink in graph["s"])
            can_be = any(part & set(graph[each]) and part & set(copiers) for part in reached)
            assert each in served or not can_be


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pair_of_paths_costs_the_least_that_any_can(tmp_path, seed):
    testbed = random_network(Random(seed), ["r"], 5)
    net, case = planned(tmp_path, testbed, redundant("unicast"))

    def cost(path):
        steps = zip(path[::2], path[1::2], strict=False)
        links = ((near, net.links[number].spec) for near, number in steps)
        return sum(link.way(link.ends.index(near)).metric for near, link in links)

    graph = graph_of(net, "r")
    least = unavoidable(graph, "r") | {"s", "r"}
    every = [(set(each), cost(each)) for each in nx.all_simple_paths(graph, "s", "r")]
    pairs = combinations_with_replacement(every, 2)
    best = min(a + b for (one, a), (other, b) in pairs if one & other == least)
    hops = [hop for each in ways(case, "r") for hop in each]
    assert sum(net.links[hop.link].spec.way(hop.end).metric for hop in hops) == best
