import json
import os
import shutil
from xml.etree import ElementTree

import pytest
import yaml

from graftlab.errors import SpecError
from graftlab.results.compare import RowComparison
from graftlab.results.folder import NO_REPORT
from graftlab.results.night import ExperimentOutcome, Night, TrendPoint, junit, summary
from graftlab.results.reference import store_reference
from graftlab.results.result import read_result
from graftlab.study.nightly import adopt_as_reference, publish
from tests.report.records import result, run
from tests.support import CHECKOUT, chain, flow, graftlab, write_spec

NAME = "<b>|x"
FINDINGS = (
    RowComparison("calm", "same"),
    RowComparison("noisy", "inconclusive", ("disturbed",)),
    RowComparison("slower", "changed", ("median delay went up",)),
)
NIGHT = Night(
    "2030-01-02T03:04:05+00:00",
    "1.0",
    (
        ExperimentOutcome(
            NAME, "changed", 1, 2.0, (), FINDINGS, (), (TrendPoint("calm", 0, None, 3, "ok"),)
        ),
        ExperimentOutcome("broken", "error", 3, 1.0, ("no \x1b[31mroom",)),
        ExperimentOutcome("fresh", "no reference", 0, 1.0),
    ),
)


def counts(xml):
    root = ElementTree.fromstring(xml)
    return [int(root.get(key)) for key in ("tests", "failures", "errors", "skipped")]


def test_junit_and_markdown_say_what_happened():
    assert counts(junit(NIGHT)) == [7, 1, 1, 2]
    assert NIGHT.status == 3
    text = summary(NIGHT)
    assert "FAILED" in text
    assert r"| \<b\>\|x | real | changed | 1 | 1 | 1 | 2 |" in text
    assert "- slower: changed: median delay went up" in text


def test_the_trend_spans_the_history_and_survives_a_damaged_night(tmp_path):
    said = []
    publish(NIGHT, tmp_path, "1", said.append)
    (tmp_path / "history" / "2.json").write_text("{")
    publish(NIGHT, tmp_path, "3", said.append)
    page = (tmp_path / "trend.html").read_text()
    assert "nights shown: 2" in page
    assert page.count("<svg") == 1
    assert "<b>" not in page
    assert ["2.json: is damaged" in line for line in said] == [True]


def test_a_reference_holds_no_path_and_replaces_the_last(tmp_path):
    folder = tmp_path / "reference"
    store_reference(result(run(), run(), run()), folder)
    made = result(run(counted=False, misses=("/home/me/a.yaml:3: too slow",)), run())
    made.manifest.spec["testbed"]["nodes"]["a"]["roles"] = ["/home/me/roles/extra"]
    store_reference(made, folder)
    assert len(read_result(folder).runs) == 2
    assert not any("/home" in path.read_text() for path in folder.rglob("*.*"))
    assert list(tmp_path.iterdir()) == [folder]


def test_only_a_good_result_replaces_only_a_reference(tmp_path):
    (tmp_path / "thesis.tex").touch()
    for made, why in (
        (result(run(), status="interrupted"), "unfinished"),
        (result(run(misses=("too slow",))), "too slow"),
        (result(run()), "in the way"),
    ):
        with pytest.raises(SpecError, match=why):
            store_reference(made, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_the_workflow_is_scheduled_and_only_calls_make():
    workflow = yaml.safe_load((CHECKOUT / ".github/workflows/nightly.yaml").read_text())
    assert "schedule" in workflow[True]  # YAML 1.1 reads `on` so
    commands = [
        step["run"].split() for step in workflow["jobs"]["nightly"]["steps"] if "run" in step
    ]
    assert {command[0] for command in commands} == {"make"}


@pytest.mark.lab
@pytest.mark.slow
def test_a_night_goes_on_after_a_failure_and_finds_a_change(tmp_path):
    def nightly(*arguments, status):
        environment = os.environ | {NO_REPORT: "1"}
        return graftlab("nightly", *arguments, status=status, cwd=tmp_path, env=environment)

    spec = write_spec(
        tmp_path, chain("router"), {"only": flow("ip", rate="10Mbit/s")}, name="small"
    )
    (broken := tmp_path / "broken.yaml").write_text("testbed: nowhere\n")
    nightly(broken, spec, "--update-references", "--duration", "300ms", status=2)
    out, reference = tmp_path / "results/nightly", tmp_path / "results/small/reference"
    assert counts((out / "junit.xml").read_text()) == [2, 0, 1, 0]
    files = list(reference.rglob("*.*"))
    assert {path.suffix for path in files} == {".json", ".csv", ".md", ".tex"}
    assert not any(str(tmp_path) in path.read_text() for path in files)
    assert json.loads((reference / "run.json").read_text())["duration_s"] == 0.3

    write_spec(
        tmp_path, chain("router", loss="50%"), {"only": flow("ip", rate="10Mbit/s")}, name="small"
    )
    assert "small: only: changed: loss" in nightly(spec, status=1).stdout
    assert counts((out / "junit.xml").read_text()) == [2, 1, 0, 0]
    assert "only: changed: loss" in (out / "summary.md").read_text()
    assert "nights shown: 2" in (out / "trend.html").read_text()

    nightly("--adopt", out / "runs/latest/small", status=0)
    assert read_result(reference).rows[0].figures.loss_pct > 0


@pytest.mark.parametrize(
    ("folder", "name"), [("mine", "graft-1to5"), ("graft-1to5-real", "graft-1to5-real")]
)
def test_a_run_is_adopted_under_its_experiments_name_or_its_nights(tmp_path, folder, name):
    shutil.copytree(CHECKOUT / "results/graft-1to5-real/reference", tmp_path / folder)
    adopt_as_reference(read_result(tmp_path / folder), tmp_path / "references", print)
    assert [each.name for each in (tmp_path / "references").iterdir()] == [name]
