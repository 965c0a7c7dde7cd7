"""The map draws nodes where their `position` says."""

from itertools import combinations
from math import dist
from xml.etree import ElementTree

import networkx as nx
import pytest

from graftlab.results.report import canvas
from graftlab.results.report.stated_layout import lay_out_stated, positions_in
from graftlab.results.report.topology import TopologyMap
from graftlab.spec import load, resolved
from tests.report.records import result, run


def laid_out(stated, edges=()):
    graph = nx.Graph(edges)
    graph.add_nodes_from(stated)
    return lay_out_stated(graph, stated, 6)


def on_globe(**places):
    return {name: {"lat": lat, "lon": lon} for name, (lat, lon) in places.items()}


def test_north_is_up_and_a_degree_east_is_shorter_far_from_the_equator():
    at = laid_out(on_globe(a=(59, 10), north=(61, 10), east=(59, 12))).positions
    assert at["north"][0] == at["a"][0] < at["east"][0]
    assert at["east"][1] == at["a"][1] < at["north"][1]
    assert dist(at["a"], at["east"]) == pytest.approx(dist(at["a"], at["north"]) / 2)


def test_a_network_across_the_pacific_is_not_cut_at_the_date_line():
    at = laid_out(on_globe(tokyo=(36, 140), hawaii=(21, -158), seattle=(48, -122))).positions
    assert sorted(at, key=at.get) == ["tokyo", "hawaii", "seattle"]


def test_every_node_gets_a_place_of_its_own():
    stated = {name: {"x": x, "y": 0} for name, x in {"a": 0, "twin": 0, "b": 9}.items()}
    edges = [("a", "host"), ("a", "between"), ("between", "b"), ("far", "farther")]
    layout = laid_out(stated, edges)
    at = layout.positions
    assert min(dist(a, b) for a, b in combinations(at.values(), 2)) > 0.1
    assert dist(at["a"], at["host"]) < 0.6
    assert dist(at["a"], at["between"]) == pytest.approx(dist(at["b"], at["between"]))
    assert len(at) == 7
    assert all(-1e-9 < x < 6 + 1e-9 and 0 <= y <= layout.height for x, y in at.values())


def test_one_place_alone_makes_no_map():
    assert laid_out({"a": {"x": 1, "y": 1}, "b": {"x": 1, "y": 1}, "c": None}) is None
    assert laid_out({"a": None}) is None


@pytest.mark.parametrize("sender_north", [50, -50])
def test_the_picture_follows_the_positions(sender_north):
    made = result(run())
    nodes = made.manifest.spec["testbed"]["nodes"]
    for name, position in on_globe(s=(sender_north, 0), r=(0, 0)).items():
        nodes[name]["position"] = position
    with canvas.drawing():
        plot = TopologyMap(made.manifest, made.rows).draw(made.rows[0], "map")
    texts = ElementTree.fromstring(plot.svg).findall(".//{*}text")
    down = {each.text: float(each.get("y")) for each in texts if each.text in ("s", "r")}
    assert (down["r"] - down["s"]) * sender_north > 200 * 50


def test_a_folder_from_before_abilene_had_positions_borrows_them():
    testbed = resolved(load("abilene"))
    for node in testbed["nodes"].values():
        node.pop("position", None)
    at = positions_in(testbed)
    assert at["Seattle"]["lat"] > at["Houston"]["lat"]
    del testbed["links"][0]  # another network of the same name
    assert not positions_in(testbed)
