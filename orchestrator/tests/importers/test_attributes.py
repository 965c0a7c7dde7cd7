"""What a graph says of its nodes and edges is kept, or named as dropped."""

import pytest

from graftlab.spec import load
from graftlab.spec.importers import import_topology
from graftlab.spec.model import Position
from tests.importers.conftest import ways
from tests.importers.samples import GRAPHML
from tests.importers.test_graphs import at, gml, graphml
from tests.support import graftlab, run


def edge(attributes, head=""):
    return gml(["", ""], [(0, 1, attributes)], head)


def test_coordinates_that_are_not_degrees_lie_on_a_plane_and_give_no_delay(imported):
    text = gml(["lon 120.0 lat 310.0", "lon 40 lat 25"], [(0, 1, "dist 4000")])
    result = imported(text)
    assert [node.position for node in result.nodes.values()] == [
        Position(120, 310, on_globe=False),
        Position(40, 25, on_globe=False),
    ]
    assert result.links[0].delay_ns == 0
    assert "not degrees" in result.notes and '"dist"; --length-unit' in result.notes
    assert imported(text, units={"length": "km"}).links[0].delay_ns == 20_000_000


@pytest.mark.parametrize(
    ("attributes", "position"),
    [
        (at(35.7, 139.7), Position(139.7, 35.7, on_globe=True)),
        (at(21.3, 202.2), Position(-157.8, 21.3, on_globe=True)),
        ("x 3 y 4", Position(3, 4, on_globe=False)),
        ("pos 0.25 pos -0.5", Position(0.25, -0.5, on_globe=False)),
        ("graphics [ x 3 y 4 ]", Position(3, -4, on_globe=False)),
        ("Latitude 5", None),
    ],
)
def test_positions(imported, attributes, position):
    result = imported(gml([attributes]))
    assert result.nodes["0"].position == position
    assert ("not carried over" in result.notes) == (position is None)


def test_each_direction_keeps_its_own_settings(imported):
    (link,) = imported(GRAPHML).links
    assert ways(link) == [(10**6, 5_000_000, 0.01, 1), (20 * 10**6, 5_000_000, 0, 1)]


def test_a_direction_without_a_setting_takes_the_flags_and_not_its_opposites(tmp_path, reload):
    edges = [(0, 1, 'rate "1Mbps" delay "1ms" mtu 9000'), (1, 0, 'jitter "1ms" mtu 1400 queue 7')]
    (path := tmp_path / "a.gml").write_text(gml(["", ""], edges, "directed 1"))
    topology = import_topology(path)
    topology.route_by_delay({"delay": "3ms"})
    (link,) = reload(topology, delay="3ms").links
    assert ways(link) == [(10**6, 10**6, 0, 100), (None, 3 * 10**6, 0, 300)]
    assert [(way.jitter_ns, way.queue, way.mtu) for way in link.ways] == [
        (0, 100, 1400),
        (10**6, 7, 1400),
    ]


@pytest.mark.lab
def test_packets_meet_the_delay_of_their_own_direction(tmp_path):
    edges = [(0, 1, 'delay "2ms"'), (1, 0, 'delay "30ms"')]
    (tmp_path / "a.gml").write_text(gml(["", ""], edges, "directed 1"))
    graftlab("import", tmp_path / "a.gml", "--hosts", "--out", testbed := tmp_path / "net.yaml")
    flows = {a: {"from": f"h-{a}", "to": f"h-{b}", "delivery": "ip"} for a, b in ("01", "10")}
    folder = run(tmp_path, str(testbed), flows, duration="100ms", clock="virtual")
    delays = [folder.row("receivers", receiver=host)["delay_max_ms"] for host in ("h-1", "h-0")]
    assert delays == pytest.approx([2, 30], abs=0.01)


def test_flags_give_bare_numbers_their_units(tmp_path):
    (path := tmp_path / "a.gml").write_text(edge("bandwidth 50.0 delay 7.0 loss 0.02 weight 30"))
    flags = "--rate-unit", "Mbit/s", "--delay-unit", "ms", "--loss-unit", "fraction"
    graftlab("import", path, *flags, "--out", tmp_path / "a.yaml")
    done = graftlab("import", path, "--metric", "hops", "--out", tmp_path / "b.yaml")
    given, bare = (load(tmp_path / name) for name in ("a.yaml", "b.yaml"))
    assert ways(given.links[0]) == [(50 * 10**6, 7 * 10**6, 0.02, 30)] * 2
    assert ways(bare.links[0]) == [(None, 0, 0, 1)] * 2
    for words in ('"bandwidth"; --rate-unit', '"delay"; --delay-unit', "--loss-unit", "weights"):
        assert words in " ".join(done.stderr.split())


@pytest.mark.parametrize(("quantity", "unit"), [("rate", "MB/s"), ("delay", "0ms"), ("loss", "")])
def test_a_flag_that_names_no_unit_is_refused(refusal, quantity, unit):
    assert f"is not a unit of {quantity}; use" in refusal(edge(""), units={quantity: unit})[1]


@pytest.mark.parametrize(
    ("attributes", "head", "rate", "delay_ns"),
    [
        ('LinkDelay "4 ms" link_capacity "3Mbps"', "", 3 * 10**6, 4 * 10**6),
        ("latency_us 250 bandwidth_Gbps 2.5", "", 25 * 10**8, 250_000),
        ('LinkDelay 4 LinkDelayUnits "us" bw_MBps 3', "", None, 4000),
        ("capacity 10 delay 0.1234567891", 'capacity_unit "Mbps" delay_unit "ms"', 10**7, 123_457),
        ('length "100 km" rate "1kbit/s"', "", 1000, 500_000),
    ],
)
def test_a_unit_in_the_file_wins_over_the_flag(imported, attributes, head, rate, delay_ns):
    link = imported(edge(attributes, head), units={"rate": "bit/s", "delay": "s"}).links[0]
    assert (link.rate_bps, link.delay_ns) == (rate, delay_ns)


@pytest.mark.parametrize(
    ("weights", "metrics", "note"),
    [
        (["1", "2.5", None], [10, 25, 10], "multiplied by 10,"),
        (["0", "3"], [1, 3], "are rounded"),
        (["1e9", "5e8"], [10**7, 5 * 10**6], "divided by 100,"),
        (["-4", "2"], [1, 2], 'no number in range (1): "-4"'),
    ],
)
def test_weights_become_metrics_in_proportion(imported, weights, metrics, note):
    edges = [(0, 1, f"weight {weight}" if weight else "") for weight in weights]
    result = imported(gml(["", ""], edges))
    assert [link.metric for link in result.links] == metrics
    assert note in result.notes


def test_a_box_around_a_group_is_no_router(imported):
    shape = '<data key="g"><y:Geometry x="10" y="20" width="30" height="30"/></data>'
    body = f"""<node id="box" yfiles.foldertype="group">
        <data key="g"><y:GroupNode><y:NodeLabel>Campus</y:NodeLabel></y:GroupNode></data>
        <graph><node id="a">{shape}</node><node id="b"/></graph></node>
        <edge source="a" target="b"/>"""
    result = imported(graphml(body))
    assert result.roles == {"a": "router", "b": "router"}
    assert result.nodes["a"].position == Position(25, -35, on_globe=False)
    assert 'and their nodes kept (1): "Campus"' in result.notes
    assert list(imported(gml(["isGroup 1", "gid 0", "gid 0"], [(1, 2, "")])).roles) == ["1", "2"]


@pytest.mark.parametrize("key", ["device_type", "DeviceType", "node_type", "kind", "type", "role"])
def test_servers_and_switches_are_no_routers(imported, key):
    result = imported(gml([f'{key} "{word}"' for word in ("Server", "switch", "router", "PC")]))
    assert list(result.roles.values()) == ["host", "switch", "router", "host"]
    assert "not carried over" not in result.notes


def test_all_that_is_dropped_is_named_in_full(imported):
    keys = [f"Extra{number}" for number in range(9)] + ["Long" * 30]
    extras = " ".join(f"{key} 1" for key in keys)
    nodes = [f'{at(0, 0)} device_type "toaster" label "a" name "b"', f"{at(0, 1)} box [ a 1 ]"]
    loops = [(n, n, "") for n in range(2, 8)]
    result = imported(gml([*nodes, *[""] * 6], [(0, 1, f"{extras} LinkDelay 4"), *loops], "Year 1"))
    for name in (*keys, "LinkDelay", "device_type", "name", "box", "Year", *"234567"):
        assert f'"{name}"' in result.notes
    assert "..." not in result.notes
