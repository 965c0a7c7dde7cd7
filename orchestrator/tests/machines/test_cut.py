import random
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from graftlab.executors.multihost.cut import cut_network
from graftlab.executors.multihost.lab.clocks import ClockOffset, ClockSample
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import chain, flow, write_spec


def planned(folder, graph, source, sink):
    """Plans routers that are joined as the graph is, with a flow between hosts on two of them."""
    nodes = {f"n{each}": "router" for each in graph} | {"s": "host", "r": "host"}
    links = [[f"n{a}", f"n{b}"] for a, b in graph.edges] + [["s", f"n{source}"], ["r", f"n{sink}"]]
    return plan_of(folder, {"nodes": nodes, "links": links})


def plan_of(folder, testbed):
    plan = plan_experiment(load(write_spec(folder, testbed, {"only": flow("ip")})))
    return plan.network, plan.cases[0]


def titles(network, cut):
    return {network.links[each].title for each in cut.links}


def test_a_ring_is_cut_where_no_traffic_goes(tmp_path):
    for source in range(12):
        network, case = planned(tmp_path, nx.cycle_graph(12), source, (source + 4) % 12)
        cut = cut_network(network, case, 2, {})
        assert len(cut.links) == 2
        assert cut.links.isdisjoint(hop.link for hop in case.loads_bps)


def test_clusters_are_cut_at_their_bridges(tmp_path):
    network, case = planned(tmp_path, nx.ring_of_cliques(4, 6), 0, 12)
    cut = cut_network(network, case, 4, {})
    assert len(cut.links) == 4
    assert sorted(Counter(cut.machine_of.values()).values()) == [6, 6, 7, 7]


def test_a_grid_is_cut_straight_and_evenly(tmp_path):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(16, 16))
    network, case = planned(tmp_path, grid, 0, 1)
    cut = cut_network(network, case, 4, {})
    assert len(cut.links) <= 36  # two straight lines have 32
    assert all(50 <= size <= 80 for size in Counter(cut.machine_of.values()).values())


def test_hosts_stay_with_their_routers_and_a_lan_stays_whole(tmp_path):
    nodes = {"s": "host", "h1..h3": "host", "lan": "switch", "a": "router", "b": "router"}
    nodes |= {"r": "host", "g1..g3": "host"}
    links = [["s", "lan"], ["h1..h3", "lan"], ["lan", "a"], ["a", "b"], ["b", "r"], ["b", "g1..g3"]]
    network, case = plan_of(tmp_path, {"nodes": nodes, "links": links})
    assert titles(network, cut_network(network, case, 2, {})) == {"a--b"}


def test_more_machines_than_nodes(tmp_path):
    network, case = plan_of(tmp_path, chain("router"))
    assert len(set(cut_network(network, case, 5, {}).machine_of.values())) == 3


@pytest.mark.parametrize("seed", range(12))
def test_pins_hold_and_no_machine_is_idle(tmp_path, seed):
    chance = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(chance.randint(8, 30), 4, 0.3, seed=seed)
    network, case = planned(tmp_path, graph, 0, 5)
    count = chance.randint(1, 5)
    pins = {name: chance.randrange(count) for name in chance.sample([*network.nodes], seed % 5)}
    cut = cut_network(network, case, count, pins)
    assert cut.machine_of.items() >= pins.items()
    assert set(cut.machine_of.values()) == set(range(count))
    for number, link in enumerate(network.links):
        assert (number in cut.links) == (len({cut.machine_of[end] for end in link.spec.ends}) == 2)


def test_the_offset_is_within_its_bound_however_unequal_the_two_directions():
    offset = 2**55 + 1
    for there, back in combinations((1, 30_000, 7_000_001, 2), 2):
        reading = ClockSample.of(offset, there, there + 500, offset + there + 500 + back)
        assert abs(reading.offset_ns - offset) <= reading.error_ns <= (there + back + 1) // 2


def test_drift_is_followed_and_a_queued_reading_is_left_out():
    base = 2**55
    timeline = ClockOffset(
        [
            ClockSample(base, base + 1, 10),
            ClockSample(base + 1000, base + 101, 15),
            ClockSample(base + 1500, base + 9000, 9000),
            ClockSample(base + 2000, base + 121, 10),
        ]
    )
    times = np.array([base, base + 500, base + 1500], np.int64)
    assert timeline.convert(times).tolist() == [-1, 449, 1389]
    assert (timeline.drift_ns, timeline.error_ns) == (120, 15)
