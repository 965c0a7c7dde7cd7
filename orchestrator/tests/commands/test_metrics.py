"""A program's output becomes metrics, and they reach the tables, plots and comparisons."""

import pytest

import graftlab
from graftlab.measure.commands.metrics import ProgramMetric, metrics_in
from graftlab.results.compare import compare
from graftlab.results.csv_files import csv_files_of
from graftlab.results.night import ExperimentOutcome, Night, TrendPoint
from graftlab.results.report import canvas
from graftlab.results.report.readings import Readings
from graftlab.results.report.sweep_plots import sweeps
from graftlab.results.tables import tables
from graftlab.results.trend import trend_page
from tests.report.records import result, run, saved

ODD_LINES = [
    b"\xff\xfe\0",
    b"[1, 2]",
    b'{"cut": 1',
    b'{"a": NaN, "b": Infinity, "c": 1e999, "d": true, "e": null, "f": "1", "g": {"h": 1}}',
    b'{"a": ' + b"9" * 400 + b"}",
    b'{"a": ' + b"9" * 5000 + b"}",
    b'{"deep": ' + b"[" * 30_000,
    b'{"": 1, "\\ud800": 1, "\\u001b[2J": 1, "' + b"n" * 101 + b'": 1}',
    b'{"long": 1}' + b" " * 200_000,
]


@pytest.mark.parametrize("piece", [7_001, 1 << 20])
def test_the_last_value_of_each_number_counts_and_odd_output_does_not(piece):
    output = b"\n".join([b'{"a": 1, "z": 1}', b' {"a": -2.5}\r', *ODD_LINES, b'{"z": 7}'])
    pieces = (output[at : at + piece] for at in range(0, len(output), piece))
    assert metrics_in(pieces) == {"a": -2.5, "z": 7}


def test_a_program_has_only_so_many_metrics():
    found = metrics_in([*(b'{"m%d": 1}\n' % n for n in range(500)), b'{"m0": 2}'])
    assert (len(found), found["m0"]) == (100, 2)


def heard(*values, name="score", **changes):
    metrics = (ProgramMetric("f", f"r{n}", "receive", name, v) for n, v in enumerate(values))
    return run(metrics=tuple(metrics), **changes)


def test_nodes_are_averaged_and_runs_give_the_interval(tmp_path):
    runs = [
        heard(value - 5, value + 5, number=n, repeat=n) for n, value in ((1, 9), (2, 10), (3, 11))
    ]
    (table,) = (each for each in tables(result(*runs)) if each.title.startswith("Metrics"))
    assert table.lines[0].cells[-3:] == ("f", "2 receivers", "10 ±2.48")  # t is 4.303, s is 1
    saved(tmp_path, *runs)
    read = graftlab.read_result(tmp_path)
    assert list(read.metrics) == ["case", "flow", "node", "metric", "value", "run"]
    assert list(read.metrics["value"]) == [4, 14, 5, 15, 6, 16]
    assert read.sheets["metrics_summary"]["mean_ci95"][0] == pytest.approx(4.3027 / 3**0.5, 1e-4)


def test_a_small_value_keeps_its_digits():
    assert ",score,1.25e-09," in csv_files_of(result(heard(1.25e-9)))["metrics"].to_csv()


def test_a_sweep_plots_any_metric_below_zero_too():
    points = ({"n": "1"}, {"n": "2"})
    runs = [heard(-40 * n, name="$a/b$^", number=n, point=points[n - 1]) for n in (1, 2)]
    stored = result(*runs, points=points)
    with canvas.drawing():
        plot = next(sweeps(Readings(stored)))
    assert plot.name == "sweep-metric-$a%2Fb$^"
    assert "80<" in plot.svg


def test_compare_sees_a_metric_move_or_vanish():
    def reasons(after):
        (finding,) = compare(result(heard(100)), result(after))
        return finding.reasons

    assert reasons(heard(105)) == ()
    assert reasons(heard(80)) == ("score went from 100 to 80 (-20, noise ±10) at f: receive on r0",)
    assert reasons(heard()) == ("missing metrics: score at f: receive on r0",)


def test_the_trend_page_plots_metrics():
    point = TrendPoint("row", None, None, None, "ok", metrics={"score (f, receive)": 3.0})
    outcome = ExperimentOutcome("own", "same", 0, 1.0, readings=(point,))
    page = trend_page([Night("2026-01-01T00:00:00", "1", (outcome,))])
    assert "score (f, receive)" in page
    assert "Throughput" not in page
