import random
from collections import Counter
from itertools import pairwise

import networkx as nx
import pytest

from graftlab.errors import SpecError
from graftlab.lab.nodes.roles import agent_config
from graftlab.plan import NodeSetup, plan_network
from graftlab.router.config.language import parse
from graftlab.spec.model import LinkSettings

from .build import flow, net, planned
from .model_kernel import Walk, lookup

SEEDS = range(120)


def random_testbed(seed):
    """A testbed may have parallel links, switch loops, linked or multi-homed hosts and islands.

    In every third, each direction of a link has its own metric.
    """
    rng = random.Random(seed)
    hosts = [f"h{n}" for n in range(rng.randint(3, 6))]
    inner = [f"x{n}" for n in range(rng.randint(1, 7))]
    inner += [f"w{n}" for n in range(rng.randint(0, 3))]
    pairs = [(host, rng.choice(inner)) for host in hosts]
    pairs += [(a, b) for a, b in pairwise(rng.sample(inner, len(inner))) if rng.random() < 0.8]
    pairs += [rng.sample(hosts + inner, 2) for _ in range(rng.randint(0, 7))]
    rng.shuffle(pairs)
    links = [(" ".join(pair), {"metric": rng.choice([1, 1, 1, 2, 5])}) for pair in pairs]
    for _, keys in links if seed % 3 == 2 else ():
        keys["reverse"] = LinkSettings(metric=rng.choice([1, 2, 5]))
    return net(*links, lone=inner, loopbacks={"x0": "10.0.0.3", "h0": "10.1.0.5"})


def distances(network, source):
    graph = nx.MultiDiGraph()
    graph.add_node(source)
    for link in network.links:
        for end, (a, b) in enumerate((link.spec.ends, link.spec.ends[::-1])):
            if not link.blocked and (a == source or a[0] != "h"):
                graph.add_edge(a, b, weight=link.spec.way(end).metric)
    return nx.single_source_dijkstra_path_length(graph, source)


def addresses(node):
    own = [each.ip for port in node.interfaces for each in port.addresses]
    return [*own, node.loopback] if node.loopback else own


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_reach_every_address_without_loops_and_agree_with_forward(seed):
    network = plan_network(random_testbed(seed))
    nodes = {name: node for name, node in network.nodes.items() if name[0] != "w"}
    tables = {name: network.routes(name) for name in nodes}
    everything = [address for node in nodes.values() for address in addresses(node)]
    assert len(set(everything)) == len(everything)

    next_nodes = {}
    for name in nodes:
        for address in {*everything, *(each + 1 for each in everything)} - {
            *addresses(nodes[name])
        }:
            route = lookup(network, name, address, static=tables[name])
            hops = route and network.crossing(name, route.interface, route.via or address)
            assert network.forward(name, address, NodeSetup()) == (hops or None)
            next_nodes[name, address] = hops and network.interface(hops[-1].reverse).node

    for source in nodes:
        reachable = distances(network, source)
        for address in everything:
            owner, path = network.owner(address), [source]
            while path[-1] and path[-1] != owner and (path == [source] or path[-1][0] != "h"):
                path.append(next_nodes[path[-1], address])
                assert len(set(path)) == len(path)
            assert (path[-1] == owner) == (owner in reachable)


@pytest.mark.parametrize("seed", SEEDS)
def test_paths_are_shortest(seed):
    network = plan_network(random_testbed(seed))
    for target, cost in distances(network, "h0").items():
        if target[0] != "w":
            assert sum(adjacency.cost for adjacency in network.paths.between("h0", target)) == cost


@pytest.mark.parametrize("seed", SEEDS)
def test_configuration_gives_each_receiver_one_copy_on_the_planned_links(seed):
    testbed = random_testbed(seed)
    others = " ".join(n.name for n in testbed.nodes if n.name[0] == "h" and n.name != "h0")
    flows = [flow("h0", others, delivery) for delivery in ("ip", "unicast", "p2mp")]
    flows.insert(0, flow("h0", others, "p2mp", address="192.168.1.1"))
    try:
        network, case = planned(testbed, *flows)
    except SpecError as error:
        assert "has several links to the LAN" in str(error)
        network, case = planned(testbed, *flows[:-1])
    reachable = distances(network, "h0")
    for stream in case.streams:
        walk = Walk(network, case, stream)
        due = Counter(copy.receiver for copy in stream.copies if copy.receiver)
        assert walk.delivered == due
        assert set(due.values()) <= {1}
        if due:
            assert walk.crossed == Counter((copy.hop, copy.labels) for copy in stream.copies)
        if stream.flow.delivery != "p2mp":
            assert set(due) == set(stream.receivers) & set(reachable)
        for receiver in stream.receivers:
            lost = receiver not in due
            assert case.predictions[stream.id, receiver].loss_pct == (100 if lost else 0)
            assert not lost or any(f'"{receiver}"' in each.message for each in case.unreachable)
    for name, setup in case.setups.items():
        assert parse(agent_config(network.nodes[name], setup), name) == setup.config
