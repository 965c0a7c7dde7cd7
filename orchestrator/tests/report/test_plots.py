import re
from dataclasses import replace
from itertools import combinations, pairwise
from math import dist
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest

from graftlab.lab.tables import ResultTable
from graftlab.results.report import canvas
from graftlab.results.report.layout import lay_out
from graftlab.results.report.loads import loads_of
from graftlab.results.report.packet_plots import timeline
from graftlab.results.report.page import write_report
from graftlab.results.report.scales import scale_of
from graftlab.results.report.topology import TopologyMap
from graftlab.results.report.traces import Mark, Trace, event_marks, quantiles_ms, stalls
from tests.report.records import result, run
from tests.report.test_compare import TCP


def texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).findall(".//{*}text")]


@pytest.mark.parametrize(
    ("key", "values", "label", "positions"),
    [
        ("flow_defaults.rate", ["500kbit/s", "10 Mbps"], "Flow rate (Mbit/s)", [0.5, 10]),
        ("testbed.links.a.delay", ["0", "250us", "5ms"], "Link delay (ms)", [0, 0.25, 5]),
        ("x.loss", ["0.1%", "2%"], "Loss (%)", [0.1, 2]),
        ("x.queue", ["50", "10"], "Queue (packets)", [50, 10]),
        ("x.to", ["r1", "r1..r5", "[r9..r10, 東京]"], "Receivers", [1, 5, 3]),
        ("x.to", ["r1", "r2"], "Receivers", None),
        ("x.rate", ["none", "1Mbit/s"], "Rate", None),
        ("x.delivery", ["ip", "p2mp"], "Delivery", None),
    ],
)
def test_swept_values_become_numbers_where_they_are(key, values, label, positions):
    scale = scale_of(key, values)
    assert (scale.label, scale.numeric) == (label, positions is not None)
    assert list(scale.positions.values()) == pytest.approx(positions or [0, 1])


def test_a_load_counts_the_whole_wire():
    made = result(run())
    load = next(loads_of(made.manifest, made.runs))
    assert load.mbps == load.percent == pytest.approx(2514 * (1492 + 38) * 8 / 1e6)


def test_a_trace_keeps_loss_in_its_place_and_delay_to_a_thousandth():
    sent = np.arange(25140) * 400_000
    received = sent + np.where(np.arange(25140) % 4, 2e6, 30e6)
    received[sent > 0.75 * sent[-1]] = np.nan
    trace = Trace(run(), sent[-1])
    trace.add(sent, received)
    assert trace.due.sum() == 25140
    assert (trace.received[:149] == trace.due[:149]).all()
    assert not trace.received[151:].any()
    shares = np.array([0, 0.7, 0.8, 1])
    assert quantiles_ms(trace.histogram, shares) == pytest.approx([2, 2, 30, 30], rel=1.1e-3)


def test_events_become_marks_and_a_leave_is_no_stall():
    table = ResultTable("events", ("event", "target", "time_s"), (("join", "r1", 0.75),))
    marked = replace(run(), findings=(table,), first_packet_s=0.25)
    assert event_marks(marked) == [Mark("join r1", 0.5)]
    sequences = np.array([*range(10), *range(500, 510)])
    assert not list(stalls(sequences * 400_000, sequences))


def test_stalls_and_other_marks_reach_the_timeline():
    sent = np.arange(1000) * 400_000 + np.random.default_rng(1).integers(0, 200_000, 1000)
    sent[500:] += 8_000_000
    (stall,) = stalls(sent)
    assert (stall.at_s, stall.until_s) == (sent[499] / 1e9, sent[500] / 1e9)
    trace = Trace(run(), sent[-1])
    trace.add(sent, np.full(1000, np.nan))
    with canvas.drawing():
        plot = timeline(
            trace, [stall, Mark("link_down $a$", 0.3)], "timeline", {"loss_pct": "Lost"}
        )
    assert {"sender stalled", "link_down $a$", "Lost (%)"} <= set(texts(plot.svg))


@pytest.mark.parametrize(
    "graph",
    [
        nx.cycle_graph(3),
        nx.star_graph(6),
        nx.balanced_tree(2, 3),
        nx.complete_bipartite_graph(2, 4),
    ],
)
def test_no_two_nodes_share_a_place(graph):
    graph = nx.relabel_nodes(graph, str)
    positions = lay_out(graph, ["1"], {"2"}, 6).positions
    assert positions.keys() == set(graph)
    assert min(dist(a, b) for a, b in combinations(positions.values(), 2)) > 0.25


def test_a_large_network_shows_the_part_in_use():
    grid = [(str(a), str(b)) for a, b in nx.grid_2d_graph(25, 25).edges]
    used = list(pairwise(["s", *(str((0, at)) for at in range(5)), "r"]))
    made = result(run(edges=[*grid, used[0], used[-1]], used=used))
    with canvas.drawing():
        plot = TopologyMap(made.manifest, made.rows).draw(made.rows[0], "map")
    assert "Idle nodes left out: 620" in plot.caption
    assert texts(plot.svg).count("30.8") == len(used)


def test_rows_without_packets_or_delay_get_a_page(tmp_path):
    settings = dict(matplotlib.rcParams)
    runs = (run(**TCP, links=(), case=case) for case in "ab")
    page = write_report(result(*runs, folder=tmp_path)).read_text()
    assert "over time are missing for this folder" in page
    assert not re.search(r"\b(None|nan)\b", page.partition("<body>")[2])
    assert dict(matplotlib.rcParams) == settings
