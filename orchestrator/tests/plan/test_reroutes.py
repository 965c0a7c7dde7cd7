"""The changes of routes that `reroute_after` plans, and the engines that go with it."""

import random
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import pytest

from graftlab.lab.engines import choose_engines
from graftlab.plan.failures import planned_failures
from graftlab.plan.reroutes import RouteState, RouteTables
from graftlab.plan.static_routes import static_routes
from graftlab.spec.model.actions import LinkDown, LinkUp, NodeDown, NodeUp

from .build import MS, flow, net, planned
from .model_kernel import lookup
from .test_random_graphs import addresses, random_testbed


def failing(seed, *, unmerged):
    """Plans a random network whose links fail one by one, and are then all repaired at once."""
    testbed = random_testbed(seed)
    links = tuple(random.Random(seed).sample(range(len(testbed.links)), 3))
    events = [*(LinkDown((n,), ("", ""), None) for n in links), LinkUp(links, ("", ""), None)]
    network, case = planned(testbed, flow("h0", "h1", "ip"), events=events)
    return network, replace(case, unmerged_routes=unmerged), links


def reachable(network, source, failed):
    graph = nx.DiGraph()
    graph.add_node(source)
    for number, link in enumerate(network.links):
        for a, b in (link.spec.ends, link.spec.ends[::-1]):
            if number not in failed and (a == source or a[0] != "h"):
                graph.add_edge(a, b)
    return nx.descendants(graph, source)


def arrives(network, tables, failed, source, address):
    path = [source]
    while path[-1] != network.owner(address):
        node = path[-1]
        route = lookup(network, node, address, static=tables[node].values())
        hops = route and network.crossing(node, route.interface, route.via or address)
        if not hops or any(hop.link in failed for hop in hops) or (path[1:] and node[0] == "h"):
            return False
        path.append(network.interface(hops[-1].reverse).node)
        assert len(set(path)) == len(path)
    return True


@pytest.mark.parametrize("unmerged", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_all_that_is_still_connected_is_reached_and_repair_restores_the_routes(seed, unmerged):
    network, case, links = failing(seed, unmerged=unmerged)
    nodes = [name for name in network.nodes if name[0] != "w"]
    first = {node: {r.prefix: r for r in static_routes(network, case, node)} for node in nodes}
    tables = {node: dict(table) for node, table in first.items()}
    planner = RouteTables(network, case, nodes, 0)
    for old, failed in pairwise(((), links[:1], links[:2], links, ())):
        states = (RouteState(frozenset(each)) for each in (old, failed))
        for node, changes in planner.changes(*states).items():
            before = dict(tables[node])
            steps = []
            for route, withdrawn in changes:
                if withdrawn:
                    assert tables[node].pop(route.prefix) == route
                else:
                    tables[node][route.prefix] = route
                steps.append(list(tables[node].values()))
            for address in (addresses(network.nodes[each])[:1] for each in nodes):
                has = [address and lookup(network, node, *address, static=s) for s in steps]
                if has[-1] and lookup(network, node, *address, static=before.values()):
                    assert all(has)
        for source in nodes:
            connected = reachable(network, source, failed)
            for target in (network.nodes[each] for each in nodes if each != source):
                # As under OSPF, unmerged routes reach a router's link address by its subnet.
                only_loopback = unmerged and target.spec.role.is_router
                for address in [target.loopback] if only_loopback else addresses(target):
                    arrived = arrives(
                        network.without(frozenset(failed)), tables, failed, source, address
                    )
                    assert arrived == (target.spec.name in connected), (source, address)
    assert tables == first


RING = net("s x1 x2 x3 r", "x1 x4 x3")


def test_a_link_stays_down_until_its_node_is_up_too():
    link = (1,), ("x1", "x2"), None
    events = [LinkDown(*link), NodeDown("x2"), LinkUp(*link), NodeUp("x2")]
    network, case = planned(RING, flow("s", "r", "ip"), events=events)
    failures = planned_failures(network, case.spec).failures
    assert [each.links for each in failures] == [{1}, {1, 2}, {1, 2}, set()]


@pytest.mark.parametrize(
    ("keys", "in_containers", "delivery", "real", "virtual"),
    [
        ({}, False, "ip", ("static", None), ("static", None)),
        ({}, True, "ip", ("ospf", None), ("static", 50 * MS)),
        ({}, False, "mrt", ("ospf", None), ("static", 50 * MS)),
        ({"reroute_after_ns": 0}, True, "mrt", ("static", 0), ("static", 0)),
        ({"routing": "static"}, True, "mrt", ("static", None), ("static", None)),
        ({"routing": "ospf"}, False, "ip", ("ospf", None), ("ospf", None)),
    ],
)
def test_the_routing_in_force(keys, in_containers, delivery, real, virtual):
    testbed = replace(RING, **keys)
    network, case = planned(testbed, flow("s", "r", delivery), events=[NodeDown("x2")])
    for clock, expected in (("real", real), ("virtual", virtual)):
        engines = choose_engines(network, in_containers=in_containers, case=case, clock=clock)
        assert (engines.routing, engines.reroute_after_ns) == expected
