"""Imports published topologies, and sends packets across them."""

import json
from collections import Counter

import networkx as nx
import pytest

from graftlab.spec.importers import import_topology
from tests.support import graftlab, run


@pytest.fixture
def topologies(shared_data):
    return shared_data / "topologies"


@pytest.mark.parametrize(
    ("name", "nodes", "links", "note"),
    [
        ("Abilene.gml", 11, 14, "14 of 14 links"),
        ("Abilene.graphml", 11, 14, "14 of 14 links"),
        ("Geant2012.graphml", 40, 61, f"or are unlimited ({61 - 39})"),
        ("WideJpn.gml", 30, 33, "cannot be a name (1)"),
        ("WideJpn.graphml", 30, 33, "cannot be a name (1)"),
        ("Interoute.gml", 110, 158 - 2, "self-loops dropped (2)"),
        ("Ntt.graphml", 47, 216, "16 unconnected parts"),
        ("Kdl.graphml", 754, 899, "899 of 899 links"),
        ("martimy-mpls-frr-ldp.clab.yml", 7, 6, 'route (2): "host4", "host5"'),
        ("srl-labs-frr01.clab.yml", 6, 6, 'route (3): "PC1", "PC2", "PC3"'),
        ("topohub-atlanta.gml", 15, 22, "not degrees"),
        ("topohub-polska.json", 12, 18, '"demands", "stats"'),
        ("repetita-Abilene.graph", 11, 14, "kbit/s"),
        ("rocketfuel-1221.latencies.intra", 108, 153, "from rocketfuel-1221.weights.intra"),
        ("rocketfuel-1221.weights.intra", 108, 153, "from rocketfuel-1221.latencies.intra"),
        ("netlab-ldp-lfib.yml", 6, 5, '"module", "bgp"'),
    ],
)
def test_each_imports_as_a_valid_testbed(topologies, reload, name, nodes, links, note):
    result = reload(import_topology(topologies / name))
    assert (len(result.roles), len(result.links)) == (nodes, links)
    assert note in result.notes


@pytest.mark.parametrize("name", ["Abilene", "WideJpn"])
def test_both_formats_give_one_testbed(topologies, reload, name):
    gml, graphml = (
        reload(import_topology(topologies / f"{name}.{suffix}")) for suffix in ("gml", "graphml")
    )
    assert gml.text.partition("\nnodes:")[2] == graphml.text.partition("\nnodes:")[2] != ""


def test_links_join_the_nodes_that_networkx_joins(topologies, reload):
    graph = nx.read_graphml(topologies / "Ntt.graphml")
    result = reload(import_topology(topologies / "Ntt.graphml"))
    names = dict(zip(graph, result.roles, strict=True))
    expected = Counter(frozenset((names[a], names[b])) for a, b in graph.edges())
    assert Counter(frozenset(link.ends) for link in result.links) == expected


def test_check_plans_a_tree_over_the_largest(topologies, tmp_path):
    graftlab("import", topologies / "Kdl.graphml", "--hosts", "--out", "kdl.yaml", cwd=tmp_path)
    graftlab("new", "far", "--testbed", "kdl.yaml", cwd=tmp_path)
    plan = json.loads(graftlab("check", "far", "--json", cwd=tmp_path).stdout)
    assert (len(plan["nodes"]), len(plan["links"])) == (2 * 754, 899 + 754)
    assert [case["predicted_loss_pct"] for case in plan["cases"]] == [0, 0]


@pytest.mark.lab
@pytest.mark.parametrize(
    ("name", "sender", "least_ms"),
    [
        # No path is shorter than the great circle from the sender, at 200 km a millisecond.
        ("Abilene.graphml", "New York", {"Seattle": 19, "Los Angeles": 19, "Houston": 11}),
        ("WideJpn.gml", "Nezu", {"Sendai": 1.4, "Fukuoka": 4, "Bangkok": 22}),
    ],
)
def test_a_tree_runs_with_the_predicted_delays(topologies, tmp_path, name, sender, least_ms):
    testbed = tmp_path / "network.yaml"
    graftlab("import", topologies / name, "--hosts", "--out", testbed)
    tree = {"from": f"h-{sender}", "to": [f"h-{city}" for city in least_ms], "delivery": "p2mp"}
    folder = run(tmp_path, str(testbed), {"tree": tree}, duration="500ms", clock="virtual")
    for city, least in least_ms.items():
        row = folder.row("receivers", receiver=f"h-{city}")
        predicted = row["predicted_delay_ms"]
        assert row["received"] == row["expected"] == 84
        assert (row["delay_min_ms"], row["delay_max_ms"]) == pytest.approx(
            [predicted] * 2, abs=1e-4
        )
        assert predicted > least
