"""Each table, plot and row names its clock."""

import subprocess

import pytest

from graftlab.lab.tables import ResultTable
from graftlab.results.csv_files import csv_files_of
from graftlab.results.folder import write_tables
from graftlab.results.report.page import write_report
from graftlab.results.result import read_result
from graftlab.results.tables import notes, tables
from tests.report.records import result, run
from tests.report.test_plots import texts
from tests.stored.test_formats import FORMAT_1

EVENTS = (ResultTable("events", ("event",), (("join",),), "Events"),)


def clocks_in(made, name):
    file = csv_files_of(made)[name]
    return [row[file.columns.index("clock")] for row in file.rows]


def test_an_old_folder_is_real():
    old = read_result(FORMAT_1 / "events/result")
    assert set(clocks_in(old, "summary") + clocks_in(old, "runs")) == {"real"}
    assert all(table.title.endswith(" (real time)") for table in tables(old))
    assert not any("virtual" in note for note in notes(old))


def test_only_a_table_that_mixes_clocks_marks_its_rows():
    virtual = run(loss=1, case="a", clock="virtual", findings=EVENTS)
    figures, drops, events = tables(result(virtual, run(case="b", findings=EVENTS)))
    assert drops.title == "Where packets died (virtual time)"
    assert "clock" not in drops.header
    for table in (figures, events):
        assert table.title.endswith(" (real and virtual time)")
        marks = [(line.cells[0], line.cells[-1]) for line in table.lines if line.kind != "aside"]
        assert marks == [("a", "virtual"), ("b", "real")]


def test_a_page_shows_the_real_runs_that_were_set_aside(tmp_path):
    late = run(9, counted=False, disturbances=("the sender was stalled",))
    made = result(run(counted=False), late, run(loss=1, clock="virtual"), folder=tmp_path)
    assert clocks_in(made, "summary") == ["virtual"]
    assert clocks_in(made, "runs") == ["real", "real", "virtual"]
    write_tables(made)
    for name in ("tables.md", "tables.tex"):
        assert "trial (virtual time)" in (tmp_path / name).read_text()
    page = write_report(made).read_text()
    assert "Runs that were set aside (real time)" in page
    assert ">9.010<" in page
    assert "In virtual time, " in page
    assert "the host kept up" not in page
    printed = subprocess.check_output(["pdftotext", tmp_path / "plots/drops.pdf", "-"], text=True)
    assert "virtual time" in printed


@pytest.mark.parametrize("points", [[{}], [{"queue": "1"}, {"queue": "2"}]])
def test_each_plot_names_its_clock_and_a_mixed_one_each_row(tmp_path, points):
    cases = {"a": "virtual", "b": "real"}
    runs = (run(loss=1, case=case, clock=cases[case], point=at) for case in cases for at in points)
    write_report(result(*runs, folder=tmp_path))
    plots = {path.stem: texts(path.read_bytes()) for path in tmp_path.glob("plots/*.svg")}
    assert len(plots) >= 4
    for name, words in plots.items():
        if name.startswith("topology"):
            assert f"{cases[name.split('-')[1]]} time" in words
        else:
            assert "real and virtual time" in words
            marked = {(word[0], word.rpartition(" ")[2]) for word in words if "[" in word}
            assert marked == {("a", "[virtual]"), ("b", "[real]")}
