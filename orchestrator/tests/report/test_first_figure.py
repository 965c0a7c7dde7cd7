"""A report opens with what its cases expect or differ in."""

import math
import re
import shutil
from dataclasses import replace

import pytest
from matplotlib.figure import Figure

from graftlab.lab.tables import ResultTable
from graftlab.results.disturbances import disturbance_notes
from graftlab.results.report import canvas, comparisons, scales
from graftlab.results.report.cells import Part
from graftlab.results.report.choice import choose
from graftlab.results.report.page import write_report
from graftlab.results.report.readings import Readings
from graftlab.results.result import read_result
from tests.report.records import result, run
from tests.report.test_plots import texts
from tests.support import CHECKOUT


def reference(name):
    return read_result(CHECKOUT / "results" / name / "reference")


def costly(case, point=None, **cells):
    cells = {"upgraded_routers": 0, **cells}
    table = ResultTable.one_row("costs", cells, "Costs", "")
    return run(case=case, point=point or {}, findings=(table,))


def with_spec(made, **keys):
    return replace(made, manifest=replace(made.manifest, spec=made.manifest.spec | keys))


def drawn(made):
    readings = Readings(made)
    with canvas.drawing():
        return {plot.name: plot for plot in comparisons.first_figures(readings, choose(readings))}


@pytest.mark.parametrize(
    ("name", "kind", "columns"),
    [
        ("graft-1to5", "", "loss_pct delay_mean_ms"),
        ("graft-backbone", "", "load_mbps label_entries upgraded_routers"),
        ("graft-failover", "", "outage_ms"),
        ("graft-churn", "", "join_latency_ms leave_latency_ms steady_loss_pct"),
        ("graft-fanout", "", "loss_pct delay_mean_ms busiest_pct"),
        ("classes", "flow", "loss_pct delay_p50_ms"),
        ("planes", "flow", "loss_pct delay_p50_ms"),
        ("bufferbloat", "flow", "delay_p50_ms throughput_mbps"),
        ("tcp-fairness", "flow", "share_pct jain_index"),
        ("lossy-last-mile", "receiver", "loss_pct outage_ms busiest_mbps"),
        ("own-program", "", "metrics.delivered_pct"),
    ],
)
def test_a_shipped_experiment_leads_with_what_its_description_asks(name, kind, columns):
    choice = choose(Readings(reference(name)))
    assert choice.kind == kind
    assert set(columns.split()) <= {column.name for column in choice.columns}


def test_zeros_give_way_to_the_costs_that_differ():
    made = result(
        costly("a", label_entries=9, header_bytes=4), costly("b", label_entries=3, header_bytes=4)
    )
    made.manifest.spec["cases"]["a"]["expect"] = {"loss": {"max": "0.1%"}}
    assert [column.name for column in choose(Readings(made)).columns] == ["label_entries"]
    plot = drawn(made)["summary"]
    assert plot.leads and plot.caption.endswith("Zero in every row: loss.")


def test_bounds_are_those_of_the_case_or_of_the_flow():
    readings = Readings(reference("classes"))
    fifo, loss = readings.rows[0], readings.column("loss_pct")
    whole, urgent, bulk = (
        readings.get(loss, fifo, *part)
        for part in ([], [Part("flow", "urgent")], [Part("flow", "bulk")])
    )
    assert [(each.least, each.most) for each in (whole, urgent, bulk)] == [
        (34, 38),
        (10, None),
        (None, None),
    ]
    assert whole.mean == pytest.approx((urgent.mean + bulk.mean) / 2)  # both send as much


def test_a_sender_that_joins_is_no_loss_to_those_who_stay():
    readings = Readings(reference("graft-churn"))
    assert {each.mean for each in readings.across(readings.column("steady_loss_pct"))} == {0}


def test_a_refused_join_and_a_perfect_picture_are_words():
    assert "never" in texts(drawn(reference("mrt-hierarchy"))["summary"].svg)
    whole = run(case="a", frames=30, frames_damaged_pct=0.0)
    broken = run(case="b", frames=30, frames_damaged_pct=50.0, psnr_db=18.5)
    words = texts(drawn(result(whole, broken))["summary"].svg)
    assert {"Damaged frames (%)", "perfect", "18.5"} <= set(words)


def test_a_figure_shows_a_saving_against_another_column_and_two_keys_get_a_heat_map():
    runs = [
        costly(
            case,
            {"testbed": net, "k": str(k)},
            upgraded_routers=k * saves,
            lsps=80 - 10 * k * saves,
        )
        for case, saves in (("plain", 0), ("tree", 1))
        for net in ("east", "west")
        for k in (1, 2, 3)
    ]
    figure = {"show": ["lsps"], "against": "upgraded_routers", "baseline": "plain"}
    labels = {"plain": "Unicast", "testbed": "Backbone", "lsps": "State"}
    plots = drawn(with_spec(result(*runs), figure=figure, labels=labels))
    assert [(name, plot.leads) for name, plot in plots.items()] == [
        ("summary", True),
        ("heat-map-lsps", False),
    ]
    words = set(texts(plots["summary"].svg))
    assert {"Backbone: west", "Upgraded routers", "State: saving against Unicast (%)"} <= words
    cells = [word for word in texts(plots["heat-map-lsps"].svg) if word in ("12.5", "25", "37.5")]
    assert cells == ["12.5", "25", "37.5"] * 2
    assert "<image" not in plots["heat-map-lsps"].svg  # which the page would refuse to load


def test_a_heat_map_leads_where_curves_would_be_too_many():
    runs = (run(loss=a * b, point={"a": str(a), "b": str(b)}) for a in range(5) for b in range(5))
    assert [(name, plot.leads) for name, plot in drawn(result(*runs)).items()] == [
        ("heat-map-loss_pct", True)
    ]


@pytest.mark.parametrize("points", [[{}], [{"n": "1"}, {"n": "2"}]])
def test_a_disturbed_point_is_hollow_and_the_notes_are_one_line(points):
    late = ("the sender was stalled",)
    runs = [
        run(loss=n, case=f"c{n}", point=at, disturbances=late[:n])
        for n in range(3)
        for at in points
    ]
    made = result(*runs)
    svg = drawn(made)["summary"].svg
    assert "disturbed by the host" in texts(svg)
    assert (
        len(re.findall(r"<use [^>]*fill: #ffffff", svg)) == 2 * len(points) + 1
    )  # and the legend's
    (note,) = disturbance_notes(made.runs)
    assert note.startswith(f"{2 * len(points)} of {len(runs)} runs were disturbed. In run ")


@pytest.mark.parametrize(
    ("values", "whole", "scale", "ticks"),
    [
        ([0, 1, 2], True, "linear", [0, 1, 2]),
        ([0, 0], True, "linear", [0, 1]),
        ([1, 40, 1000], True, "log", [1, 10, 100, 1000]),
        ([0, 3, 30, 3000], True, "symlog", [0, 1, 10, 100, 1000]),
        ([0, 0.5, 2], False, "linear", [0, 0.5, 1, 1.5, 2]),
    ],
)
def test_an_axis_has_whole_ticks_for_whole_numbers_and_is_logarithmic_over_decades(
    values, whole, scale, ticks
):
    axes = Figure().add_subplot()
    scales.fit(axes, "y", values, whole=whole, log=scales.over_decades(values))
    assert (axes.get_yscale(), list(axes.get_yticks())) == (scale, ticks)
    bottom, top = axes.get_ylim()
    assert bottom < min(values) <= max(values) < top < math.inf


@pytest.mark.parametrize(
    "values",
    [
        [f"traces/commute-{way}-by-train-at-eight.trace" for way in ("north", "south", "nor")],
        [f"{{kind: red, min: {a}, max: {b}, weight: 0.002}}" for a in (5, 6) for b in (15, 16)],
        ["x" * 40, "x" * 41, "東京" * 20 + "a" + "東京" * 20, "東京" * 20 + "b" + "東京" * 20],
    ],
)
def test_long_values_stay_distinct(values):
    short = canvas.shorten_all(values, 14)
    assert len(set(short)) == len(values)
    assert max(map(len, short)) < 30


def test_twelve_series_differ_without_their_colours():
    styles = [canvas.series_style(index) for index in range(12)]
    assert (
        len({each["marker"] for each in styles})
        == len({each["linestyle"] for each in styles})
        == 12
    )


def test_an_old_folder_gets_the_new_plots_and_one_load(tmp_path):
    folder = shutil.copytree(
        CHECKOUT / "orchestrator/tests/stored/format-1/events/result", tmp_path / "old"
    )
    old = read_result(folder)
    page = write_report(old).read_text()
    names = {path.stem for path in folder.glob("plots/*.svg")}
    assert {"summary", "costs", "outage", "tree-grafted"} <= names
    assert "has no record of when packets crossed each link" in page
    assert page.index("plots/summary.pdf") < page.index("<table")
    (costs,) = (each for each in old.runs[0].findings if each.sheet == "costs")
    stored = costs.rows[0][costs.columns.index("busiest_mbps")]
    on_wire = max(each.bytes + 24 * each.packets for each in old.runs[0].links)
    busiest = Readings(old).get(Readings(old).column("busiest_mbps"), old.rows[0]).mean
    assert busiest == pytest.approx(8e-6 * on_wire / old.runs[0].duration_s, rel=0.02)
    assert f">{busiest:.3f}<" in page and f">{stored:.3f}<" not in page


def test_many_cases_with_costs_or_with_events_get_a_band_each():
    def joining(n):
        cells = {
            "event": "join",
            "target": "r",
            "planned_s": 1,
            "latency_ms": n,
            "resolution_ms": 1,
        }
        return run(case=f"join{n}", findings=(ResultTable.one_row("events", cells, "", ""),))

    runs = [*(costly(f"cost{n}", label_entries=n) for n in range(7)), *map(joining, range(7))]
    words = texts(drawn(result(*runs))["summary"].svg)
    order = "cost6", "Forwarding entries in all routers", "join0", "Slowest join (ms)"
    assert [words.count(each) for each in order] == [1] * 4
    assert words.index("cost6") < words.index("Slowest join (ms)")


def test_cases_that_share_a_label_stay_apart():
    made = with_spec(result(run(case="a"), run(case="b")), labels={"a": "Tree", "b": "Tree"})
    names = Readings(made).names
    assert names.titles(made.rows, 30) == ["Tree, a", "Tree, b"]
    assert names.titles(made.rows[:1], 30) == ["Tree"]


def test_the_wait_after_a_join_is_not_shown_as_a_failures_outage():
    def eventful(case, outage_ms):
        columns = "event", "target", "planned_s", "latency_ms", "outage_ms", "resolution_ms"
        rows = ("join", "r", 1, 40, None, 1), ("link_down", "a--b", 2, None, outage_ms, 1)
        table = ResultTable("events", columns, rows)
        return run(case=case, outage_ms=max(39, outage_ms), findings=(table,))

    words = texts(drawn(result(eventful("one", 55), eventful("two", 7)))["summary"].svg)
    assert {"Outage after a failure (ms)", "55", "7"} <= set(words)
    assert "39" not in words
