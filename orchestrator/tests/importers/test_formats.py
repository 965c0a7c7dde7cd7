"""Node-link JSON, REPETITA and Rocketfuel, and what holds for every format."""

import json

import networkx as nx
import pytest

from graftlab.errors import SpecError
from graftlab.spec import limits
from graftlab.spec.model import Position
from tests.importers.conftest import ways
from tests.importers.samples import CCH, INTRA, NODE_LINK, REPETITA, SAMPLES


@pytest.mark.parametrize("key", ["links", "edges"])
def test_node_link_json(imported, key):
    result = imported(NODE_LINK.replace("links", key))
    assert result.nodes["Malmö"].position == Position(13, 55.6, on_globe=True)
    assert [link.ends for link in result.links] == [("Malmö", "Riga"), ("Riga", "Turku")]
    assert ways(result.links[0]) == [(10**9, 4 * 10**6, 0, 4), (2 * 10**9, 4 * 10**6, 0.005, 9)]
    assert ways(result.links[1]) == [(None, 2_500_000, 0, 1)] * 2
    assert '"load"' in result.notes and '"demands"' in result.notes


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_what_networkx_writes_is_read(imported):
    graph = nx.MultiGraph(nx.grid_2d_graph(2, 3))
    graph.add_edge((0, 0), (0, 1))
    nx.set_node_attributes(graph, {(x, y): (x / 2, y / 2) for x, y in graph}, "pos")
    result = imported(json.dumps(nx.node_link_data(graph)))
    assert (len(result.roles), len(result.links)) == (6, 8)
    assert result.nodes["1-2"].position == Position(0.5, 1, on_globe=False)
    assert "not carried over" not in result.notes and not any(e.delay_ns for e in result.links)


def test_d3s_links_count_their_way_to_the_nodes(imported):
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}'
    assert imported(text).links[0].ends == ("b", "a")


def test_straight_lengths_show_that_small_coordinates_are_on_a_plane(imported):
    nodes = [{"id": 0, "pos": [10, 10]}, {"id": 1, "pos": [40, 50]}]
    result = imported(
        json.dumps({"nodes": nodes, "edges": [{"source": 0, "target": 1, "dist": 50}]})
    )
    assert not result.nodes["0"].position.on_globe


def test_repetita(imported):
    result = imported(REPETITA)
    assert [node.position for node in result.nodes.values()] == [
        Position(13, 55.6, on_globe=True),
        Position(24.1, 56.95, on_globe=True),
        None,
    ]
    assert list(map(ways, result.links)) == [
        [(25 * 10**8, 3_500_000, 0, 10), (10**9, 3_500_000, 0, 30)],
        [(155 * 10**6, 40_000, 0, 5)] * 2,
    ]
    assert imported(REPETITA, units={"delay": "ms"}).links[1].delay_ns == 40 * 10**6


def test_rocketfuels_two_files_are_read_alone_or_together(imported):
    def second_link(*arguments, **options):
        return [way[1::2] for way in ways(imported(*arguments, **options).links[1])]

    weights = INTRA.replace(" 2\n", " 2.5\n")
    assert second_link(weights, "1.weights.intra") == [(0, 25), (0, 30)]
    assert second_link(INTRA, "2.latencies.intra") == [(2 * 10**6, 1), (3 * 10**6, 1)]
    both = [(2 * 10**6, 25), (3 * 10**6, 30)]
    assert second_link(INTRA, "1.latencies.intra") == both
    assert second_link(weights, "1.weights.intra") == both
    assert second_link(INTRA) == [(0, 2), (0, 3)]
    assert "taken for weights" in imported(INTRA).notes
    assert second_link(INTRA, units={"delay": "ms"}) == [(2 * 10**6, 1), (3 * 10**6, 1)]


def test_a_rocketfuel_router_map(imported):
    result = imported(CCH)
    ends = ["Riga,+Latvia2", "3", "external-7"]
    assert [link.ends for link in result.links] == [("Malmö,+Sweden1", end) for end in ends]
    assert '"bb", "DNS name", "radius"' in result.notes


@pytest.mark.parametrize("name", SAMPLES)
def test_encoding_line_ends_and_file_name_make_no_difference(imported, name):
    text = SAMPLES[name]
    expected = imported(text).text
    for encoding, end in [
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r"),
        ("utf-16-be", "\n"),
        ("utf-32", "\r\n"),
    ]:
        assert imported(f"\n{text}".replace("\n", end).encode(encoding)).text == expected
    assert imported(text.encode("cp1252"), encoding="cp1252").text == expected
    for wrong in ("a.gml", "a.json", "a.graph", "a.intra"):
        assert imported(text, wrong).text == expected.replace("from topology", f"from {wrong}")


@pytest.mark.parametrize("name", SAMPLES)
def test_an_undeclared_code_page_is_refused_with_the_flag_for_it(imported, name):
    with pytest.raises(SpecError, match="--encoding"):
        imported(SAMPLES[name].encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (NODE_LINK, '"target": 2', '"target": 7', 12, 'no node has the id "7"'),
        (NODE_LINK, '"target": 2,', "", 12, 'no usable "target"'),
        (NODE_LINK, '{"id": 2', '{"id": 1}, {"id": 2', 7, "already used, on line 6"),
        (NODE_LINK, '"weight": 1}', '"weight": 1},', 13, "stray or missing comma"),
        (NODE_LINK, "]\n}\n", "", 12, "cut short"),
        (NODE_LINK, '"links"', '"adjacency"', 1, "node_link_data"),
        (NODE_LINK, "true", '"yes"', 2, "true or false"),
        (NODE_LINK, '{"a": 1}', "[" * 100_000, 10, "nesting"),
        (REPETITA, "NODES 3", "NODES 4", 1, "counts 4, but 3 follow"),
        (REPETITA, "NODES 3", "NODES 2", 5, "check the number after NODES"),
        (REPETITA, "EDGES 4", "EDGES 3", 12, "more than EDGES counts"),
        (REPETITA, "EDGES 4", "EDGES 5", 7, "cut short"),
        (REPETITA, "label x y\n", "", 2, "heading"),
        (REPETITA, "Riga", "Old Riga", 4, "has 4 fields"),
        (REPETITA, "2500000", "fast", 9, 'bw "fast" is not a number'),
        (REPETITA, "edge_2 1 2", "edge_2 1 3", 11, 'no node has the id "3"'),
        (INTRA, "Turku3 2", "Turku3", 3, "has 2 fields"),
        (INTRA, "Turku3 2", "Turku3 2,5", 3, "not a number"),
        (INTRA, "Turku3 Riga,+Latvia2", "Riga,+Latvia2 Turku3", 4, "repeated, after line 3"),
        (CCH, "-> <1> \t=192.0.2.3", "", 3, "no router of a Rocketfuel map"),
        (CCH, "<3>", "<4>", 1, 'no node has the id "4"'),
    ],
    ids=lambda value: str(value)[:16],
)
def test_bad_files_are_refused_at_their_line(refusal, text, old, new, line, cause):
    found, message = refusal(text.replace(old, new))
    assert (found, cause in message) == (line, True), message


@pytest.mark.parametrize(
    ("head", "row", "limit"),
    [
        ("<graphml><graph>", '<node id="N"/>', limits.NODES),
        ("<graphml><graph>", '<edge source="a" target="b"/>', limits.LINKS),
        ("graph [", "node [ id N ]", limits.NODES),
        ("graph [", "edge [ ]", limits.LINKS),
        ('{"nodes": [', '{"id": N},', limits.NODES),
        ('{"directed": false, "links": [', '{"source": 0, "target": 1},', limits.LINKS),
        ("NODES 400000\nlabel x y", "rN 0 0", limits.NODES),
        ("", "rN rN 1", limits.NODES),
        ("", "N @a (0) -> =a r0", limits.NODES),
        ("topology:\n nodes:", "  rN:", limits.NODES),
        ("nodes:", "- rN", limits.NODES),
        ("groups:\n core:\n  members:", "  - rN", limits.NODES),
        ("links:", "- a-b", limits.LINKS),
    ],
    ids=lambda value: str(getattr(value, "what", value))[:12],
)
def test_a_file_is_refused_as_it_passes_a_limit(refusal, head, row, limit):
    """The nonsense after the last row shows that no reader went on to the end."""
    rows = "".join(f"{row}\n".replace("N", str(number)) for number in range(limit.most + 1))
    line = head.count("\n") + limit.most + 2
    assert refusal(f'{head}\n{rows}{rows[:2000]}]]> "') == (line, limit.refusal)
