"""The report of a real sweep, with names that would be markup if they were not escaped."""

import os
import re
import shutil
import subprocess
from html import unescape

import pyarrow.parquet as pq
import pytest

from graftlab.results.folder import NO_REPORT
from graftlab.results.report.traces import read_traces
from graftlab.results.result import read_result
from tests.report.test_plots import texts
from tests.support import graftlab, run

pytestmark = [pytest.mark.lab, pytest.mark.slow]

CASE = "_<script>document.title=1</script>"
SENDER, ROUTER = r"$\nosuch$", "東京<b>&"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    testbed = {
        "nodes": {SENDER: "host", ROUTER: "router", "r": "host"},
        "links": [[SENDER, ROUTER], {"ends": [ROUTER, "r"], "rate": "1Mbit/s", "queue": 2}],
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(NO_REPORT, raising=False)
        return run(
            tmp_path_factory.mktemp("page"),
            testbed,
            {CASE: {"from": SENDER, "to": "r", "delivery": "ip"}},
            description="<img src=x> {{ 7 * 7 }}",
            sweep={"flow_defaults.rate": ["500kbit/s", "4Mbit/s"]},
        )


def plots(folder):
    return {path.name: path.read_bytes() for path in (folder / "plots").iterdir()}


def test_a_run_saves_each_plot_twice_with_names_as_text(made):
    saved = plots(made.path)
    stems = {name.rpartition(".")[0] for name in saved}
    assert {stem.partition("-_")[0] for stem in stems} == {
        *("summary", "sweep-loss", "sweep-delay", "sweep-throughput", "sweep-link-load"),
        *("delay-distribution", "topology", "timeline", "queues", "drops"),
    }
    for stem in stems:
        assert b"/FontFile2" in saved[f"{stem}.pdf"]  # embedded TrueType
    (topology,) = (saved[f"{stem}.svg"] for stem in stems if stem.startswith("topology"))
    assert {SENDER, ROUTER, "with drops"} <= set(texts(topology))
    assert {CASE, "Flow rate (Mbit/s)"} <= set(texts(saved["sweep-loss.svg"]))
    assert f"{ROUTER}: queue" in texts(saved["drops.svg"])
    assert not re.search("Warning|Glyph|findfont", made.stderr)


def test_chromium_shows_the_page_on_its_own(made, tmp_path, chromium):
    page = shutil.copy(made.path / "report.html", tmp_path)
    command = [
        *(chromium, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--enable-logging=stderr"),
        *("--dump-dom", f"file://{page}"),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, check=True)
    dom = done.stdout
    assert "CONSOLE" not in done.stderr  # where a refused resource or a faulty SVG would show
    assert dom.count("<svg") == len(plots(made.path)) // 2
    assert not re.search(r"<(script|img|b|link)\b", dom)
    ids = re.findall(r' id="([^"]+)"', dom)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="([^"]*)"', dom)) <= {f"#{each}" for each in ids}
    cells = [unescape(cell) for cell in re.findall(r"<td[^>]*>([^<]*)", dom)]
    row = made.rows("summary")[1]
    assert {CASE, ROUTER, "predicted", f"{row['loss_pct']:.5f}"} <= set(cells)
    assert "<img src=x> {{ 7 * 7 }}" in unescape(dom)


def test_the_plots_rest_on_the_same_packets_as_the_tables(made):
    result = read_result(made.path)
    traces = read_traces(result, [run.number for run in result.runs])
    for each in result.runs:
        trace, figures = traces[each.number], each.figures
        assert (trace.due.sum(), trace.histogram.sum()) == (figures.expected, figures.received)
        assert trace.total_ms.sum() / figures.received == pytest.approx(figures.delay_mean_ms)


def test_all_is_rebuilt_from_what_a_crash_leaves(made, tmp_path):
    left = tmp_path / "left"
    shutil.copytree(made.path / "runs", left / "runs")
    shutil.copy(made.path / "run.json", left)
    with pq.ParquetFile(made.path / "packets.parquet") as whole:
        for group in map(whole.read_row_group, range(whole.num_row_groups)):
            pq.write_table(group, left / "runs" / f"{group['run'][0].as_py():04}.parquet")
    (made.path.parent / "spec.json").unlink()

    assert graftlab("report", left).stdout.strip() == str(left / "report.html")
    assert plots(left) == plots(made.path)
    for name in ("report.html", "summary.csv", "links.csv", "tables.tex", "tables.md"):
        assert (left / name).read_bytes() == (made.path / name).read_bytes()

    (left / "packets.parquet").write_text("cut short")
    assert "packets.parquet: is damaged" in graftlab("report", left, status=2).stderr
