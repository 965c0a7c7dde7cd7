"""GraphML and GML, as maps and editors write them."""

import html
from contextlib import suppress

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from graftlab.errors import SpecError
from graftlab.spec.importers.speeds import label_rate


def gml(nodes, edges=(), head=""):
    """Writes a GML file whose nodes have the ids 0, 1, ..., with the first on line 2."""
    lines = [f"graph [ {head}", *(f"node [ id {n} {body} ]" for n, body in enumerate(nodes))]
    lines += [f"edge [ source {a} target {b} {body} ]" for a, b, body in edges]
    return "\n".join([*lines, "]"])


def labelled(*labels):
    return gml([f'label "{html.escape(label)}"' for label in labels])


def graphml(body, keys="", prolog='<?xml version="1.0"?>'):
    return f"{prolog}\n<graphml>{keys}\n<graph>\n{body}\n</graph></graphml>"


def at(latitude, longitude):
    return f"Latitude {latitude} Longitude {longitude}"


@pytest.mark.parametrize(
    ("a", "b", "delay_us"),
    [
        ((0, 0), (90, 0), 50_038),  # a quarter of 2π × 6371 km, at 200 km a millisecond
        ((0, 0), (0, 180), 100_075),
        ((0, 179.5), (0, -179.5), 556),  # one degree, across the date line
        ((60, 0), (60, 180), 33_358),  # over the pole
        ((35.5, 139), (35.5, 139), 0),
    ],
)
def test_delay_is_the_great_circle_in_fibre(imported, a, b, delay_us):
    result = imported(gml([at(*a), at(*b)], [(0, 1, "")]))
    assert result.links[0].delay_ns == 1000 * delay_us
    assert "200,000 km/s" in result.notes


def test_a_junction_lies_between_its_neighbours_but_no_other_node_is_placed(imported):
    nodes = [at(0, 0), 'label "None" hyperedge 1', at(0, 2), 'label "peer" Internal 0']
    result = imported(gml(nodes, [(0, 1, ""), (1, 2, ""), (2, 3, "")]))
    assert list(result.roles) == ["0", "junction-1", "2", "peer"]
    assert [link.delay_ns for link in result.links] == [556_000, 556_000, 0]
    assert 'no coordinates, which take --delay or none (1): "2--peer"' in result.notes
    assert 'other networks, kept like the rest (1): "peer"' in result.notes


def test_parallel_links_stay_and_self_loops_go(imported):
    result = imported(gml(["", "", ""], [(0, 1, ""), (1, 0, ""), (0, 1, ""), (1, 1, "")]))
    assert [link.ends for link in result.links] == [("0", "1"), ("1", "0"), ("0", "1")]
    assert len(result.roles) == 3
    assert '# - self-loops dropped (1): "1"' in result.text
    assert "2 unconnected parts" in result.notes


def test_opposite_directed_edges_are_one_link(imported):
    result = imported(gml(["", "", ""], [(0, 1, ""), (1, 0, ""), (1, 2, "")], "directed 1"))
    assert [link.ends for link in result.links] == [("0", "1"), ("1", "2")]
    assert 'became two-way links (1): "1--2"' in result.notes


@pytest.mark.parametrize(
    ("attributes", "rate"),
    [
        ('LinkSpeedRaw 2500000000.0 LinkLabel "1 Gbps"', 2_500_000_000),
        ("LinkSpeedRaw 1.0E10", 10**10),
        ('LinkSpeed "622" LinkSpeedUnits "M"', 622_000_000),
        ('LinkSpeedRaw 0.0 LinkLabel "E1"', 2_048_000),
        ('bandwidth "30 Mbps"', 30_000_000),
        ('label "10GE"', 10**10),
        ("bandwidth 100", None),
        ('label "e1"', None),
        ('label "100 m"', None),
    ],
)
def test_rates(imported, attributes, rate):
    result = imported(gml(["", ""], [(0, 1, attributes)]))
    assert result.links[0].rate_bps == rate
    assert ("speeds not used" in result.notes) == (rate is None)


def test_labels_give_a_rate_only_if_it_is_definite():
    definite = {
        "OC-192c": 9_953_280_000,
        "OC12/STM4": 622_080_000,
        "STM-4x2": 1_244_160_000,
        "4x155Mbps": 620_000_000,
        "8*GbE": 8 * 10**9,
        "45 Mbps DS-3": 45_000_000,
        "DTP-Ring 2.5 Gbit/s": 2_500_000_000,
        "9600 bit/s": 9600,
    }
    assert {label: label_rate(label) for label in definite} == definite
    vague = ["< 10 Gbps", "10-100Mbps", "155Mbs/1Gbps", "N*10Gbit/s", "OC3 and below", "2,5 Gbps"]
    assert not any(map(label_rate, [*vague, "TAT-14", "1Q 2003", "1 Gbps + 1 Gbps", "Fibre"]))


def test_a_stated_delay_wins_only_with_its_unit(imported):
    result = imported(gml([at(0, 0), at(0, 1)], [(0, 1, 'delay "3ms"'), (0, 1, "delay 3")]))
    assert [link.delay_ns for link in result.links] == [3_000_000, 556_000]
    assert 'lack a unit or are out of range (1): "3"' in result.notes


def test_awkward_labels_stay_names_for_us_and_for_editors(imported):
    labels = ["no", "010", "1:5", "null", "<<", "a, b", "#1", "*x", "東京", 'St "K" & N', "- x"]
    result = imported(labelled(*labels))
    assert list(result.roles) == list(yaml.safe_load(result.text)["nodes"]) == labels


def test_labels_that_cannot_stay_are_changed_without_taking_another_nodes(imported):
    labels = "a", "a", "a-2", "s1..s5", "x\nlinks: []", "h-a", "1..h-2"
    names = list(imported(labelled(*labels), hosts=True).roles)
    assert names[:7] == ["a", "a-3", "a-2", "s1-s5", "x links: []", "h-a", "1..h-2"]
    assert (names[7], names[-1], len(names)) == ("h-a-4", "h-1-h-2", 14)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0\ufffd")), min_size=1))
def test_any_labels_give_a_valid_testbed_with_every_node(imported, labels):
    assert len(imported(labelled(*labels), hosts=True).roles) == 2 * len(labels)


def test_roles(imported):
    nodes = ['type "Host"', 'type "bridge"', 'type "Switch"', 'role "graft"', 'type "PoP"']
    roles = imported(gml(nodes), hosts=True).roles
    assert list(roles.values()) == ["host", "switch", "router", "graft", "router", *["host"] * 3]


def test_gml_syntax(imported):
    text = """# a comment
    Creator "yEd" graph
    [ node [ id a label "Z&#252;rich &amp; R&copy [#1]" graphics [ x 1.0 label "no" ] ]
      Node[ID "b"] edge [ source a target b ] ]"""
    assert imported(text).links[0].ends == ("Zürich & R&copy [#1]", "b")


def test_graphml_defaults_nesting_hyperedges_and_drawn_labels(imported):
    keys = '<key id="k" for="edge" attr.name="rate"><default>1Gbit/s</default></key>'
    body = """<node id="a"><data key="g"><y:Shape><y:NodeLabel>Oslo</y:NodeLabel></y:Shape></data>
        <graph><node id="b"/></graph></node><node id="c"/>
        <edge source="a" target="b"><data key="k">5 Mbps</data></edge>
        <hyperedge><endpoint node="b"/><endpoint node="c"/></hyperedge>"""
    result = imported(graphml(body, keys))
    assert result.roles == {"Oslo": "router", "b": "router", "c": "router", "lan": "switch"}
    assert [(*link.ends, link.rate_bps) for link in result.links] == [
        ("Oslo", "b", 5_000_000),
        ("b", "lan", None),
        ("c", "lan", None),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "Shift_JIS", "EUC-JP"])
def test_graphml_in_its_declared_encoding(imported, encoding):
    text = graphml('<node id="東京"/>', prolog=f'\n<?xml version="1.0" encoding="{encoding}"?>')
    assert list(imported(text.replace("\n", "\r\n").encode(encoding)).roles) == ["東京"]


def test_an_undeclared_code_page_is_not_guessed(imported, refusal):
    data = labelled("Bern", "Zürich").encode("cp1252")
    line, message = refusal(data)
    assert line == 3 and "--encoding" in message
    assert list(imported(data, encoding="cp1252").roles) == ["Bern", "Zürich"]
    assert "is unknown" in refusal(data, encoding="zlib")[1]
    assert list(imported(gml(['label "a" Note "Zürich"']).encode("cp1252")).roles) == ["a"]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", 1, "is empty"),
        (b"\x1f\x8b\x08\0\0\0", 0, "binary"),
        ("just words", 1, "not GraphML, GML or a containerlab file"),
        ("<html>\n</html>", 1, "not GraphML"),
        (gml([]), 1, "no nodes"),
        (gml([""], [(0, 7, "")]), 3, 'no node has the id "7"'),
        (gml(["", "id 0"]), 3, "already used, on line 2"),
        (gml([at("35,6", 0)]), 2, "decimal degrees"),
        (gml([at("inf", 35)]), 2, "not a coordinate"),
        (gml([""])[:-1], 1, "no closing ]"),
        (gml([""]) + "\n]", 4, "where a key should"),
        (gml(['label "a']), 2, "never closed"),
        (gml([""]) + "\n" + gml([""]), 4, "second graph"),
        ("graph [\nnode [ label 1 ] ]", 2, "has no id"),
        ("graph [" + " a [" * 5000, 1, "nesting"),
        (graphml("<a>" * 5000), 4, "nesting"),
        (graphml("<node/>"), 4, "has no id"),
        (graphml('<node id="a & b"/>'), 4, "not valid XML"),
        (graphml('<node id="a"/>')[:-12], 5, "cut short"),
        (graphml("&a;", prolog='<!DOCTYPE g [\n<!ENTITY a "text">]>'), 2, "not expanded"),
        (graphml("&a;", prolog='<!DOCTYPE g [<!ENTITY a SYSTEM "topology">]>'), 1, "not expanded"),
        (graphml("&a;", prolog='<!DOCTYPE g SYSTEM "absent.dtd">'), 4, "not expanded"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_files_are_refused_at_their_line(refusal, content, line, cause):
    found, message = refusal(content)
    assert (found, cause in message) == (line, True), message


@pytest.mark.parametrize(
    "text",
    [gml([at(1, 2), 'label "b"'], [(0, 1, "")]), graphml('<node id="a"><data key="k"/></node>')],
    ids=["gml", "graphml"],
)
def test_a_file_cut_anywhere_is_refused(imported, text):
    accepted = []
    for length in range(len(text) + 1):
        with suppress(SpecError):
            imported(text[:length])
            accepted.append(length)
    assert accepted == [len(text)]
