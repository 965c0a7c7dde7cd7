"""Spanning trees after failures, and equal paths, on random networks."""

import random
from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest

from graftlab.plan.failures import DETECTION_NS, Failure, FailureHistory
from graftlab.plan.network.network import plan_network
from graftlab.plan.reroutes import RouteTables
from graftlab.plan.spanning_tree import SpanningTree, looped_lans
from graftlab.plan.static_routes import static_routes
from graftlab.spec.model.testbed import LinkSettings

from .build import MS, flow, net, planned
from .model_kernel import lookup


@pytest.mark.parametrize("seed", range(10))
def test_the_open_links_never_loop_and_join_all_that_the_failures_leave_joined(seed):
    rng = random.Random(seed)
    pairs = [*combinations(("w1", "w2", "w3", "w4", "w5"), 2), ("w1", "w2")]
    network = plan_network(net(*map(" ".join, pairs), delay_ns=3 * MS))
    (lan,) = looped_lans(network)
    tree, everything = SpanningTree(network, lan), range(len(pairs))
    times = sorted(rng.sample(range(0, 200 * MS, MS), 20))
    history = FailureHistory([Failure(at, frozenset(rng.sample(everything, 6))) for at in times])

    def graph(without):
        return nx.MultiGraph([pairs[n] for n in everything if n not in without])

    for now_ns in sorted(at + delay_ns for at in times for delay_ns in tree.delays_ns):
        state = tree.state(history, now_ns)
        assert nx.is_tree(graph(state.blocked))
        assert state.closed >= state.blocked
        failed = history.at(now_ns - DETECTION_NS)
        parts = (nx.connected_components(graph(n)) for n in (failed, failed | state.blocked))
        assert len({frozenset(map(frozenset, each)) for each in parts}) == 1
    assert state.closed == state.blocked


@pytest.mark.parametrize("unmerged", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_a_route_to_a_host_has_every_shortest_next_hop(seed, unmerged):
    rng = random.Random(seed)
    grid = nx.relabel_nodes(nx.grid_2d_graph(3, 3), lambda at: "x{}{}".format(*at))
    costs, links = nx.DiGraph(), []
    for a, b in grid.edges:
        there, back = rng.choices((1, 1, 2), k=2)
        costs.add_weighted_edges_from([(a, b, there), (b, a, back)])
        links.append((f"{a} {b}", {"metric": there, "reverse": LinkSettings(metric=back)}))
    testbed = replace(net(*links, "s x00", "x22 r"), ecmp=True)
    network, case = planned(testbed, flow("s", "r", "ip"))
    case, address = replace(case, unmerged_routes=unmerged), case.streams[0].destination
    for router in grid.nodes - {"x22"}:
        routes = static_routes(network, case, router)
        route = lookup(network, router, address, static=routes)
        found = [network.owner(via) for via in (route.via, *dict(route.others).values())]
        paths = nx.all_shortest_paths(costs, router, "x22", "weight")
        assert sorted(found) == sorted({path[1] for path in paths})
        assert found == [each.peer.node for each in network.paths.shared_steps(router, "r")]
        assert not lookup(network, router, network.loopback("x22"), static=routes).others


def test_only_a_flow_that_meets_equal_paths_of_one_mtu_loses_its_prediction():
    def is_predicted(mtu):
        testbed = replace(net("s x1 x2 r", ("x1 x2", {"mtu": mtu})), ecmp=True)
        return planned(testbed, flow("s", "r", "ip"))[1].prediction.loss_pct == 0

    assert is_predicted(1400)
    assert not is_predicted(1500)


def test_under_frr_a_host_returns_to_a_restarted_router_only_after_five_seconds():
    network, case = planned(net("s x1 x3 r", "s x2 x3"), flow("s", "r", "ip"))
    tables = RouteTables(network, case, ["s"], None, under_frr=True)

    def uplinks(failed, *times_ms):
        history = FailureHistory([Failure(0, frozenset(failed)), Failure(1000 * MS, frozenset())])
        routes = (tables.routes("s", tables.state(history, at * MS)) for at in times_ms)
        address = case.streams[0].destination
        return [lookup(network, "s", address, static=each).interface[-1] for each in routes]

    assert uplinks({0}, 49, 50, 1049, 1050) == [*"0110"]
    assert uplinks({0, 1}, 49, 50, 6049, 6050) == [*"0110"]
    assert uplinks({2}, 1050) == ["0"]  # there is no other way to wait on
