"""The committed results are also the stored folders that each later version must open."""

import json
from dataclasses import replace

import pytest

from graftlab.plan.virtual import real_time_need
from graftlab.results.csv_files import csv_files_of
from graftlab.results.result import read_result
from graftlab.spec import load
from graftlab.study.nightly_schedule import PAPER_IN_REAL_TIME, entries
from graftlab.study.schedule import load_experiment, prepare
from tests.support import CHECKOUT, Folder

NAMES = [path.stem for path in sorted(CHECKOUT.glob("experiments/*.yaml"))]


@pytest.mark.parametrize("name", [*NAMES, PAPER_IN_REAL_TIME])
def test_each_experiment_has_a_reference_that_opens_whole(tmp_path, name):
    folder = CHECKOUT / "results" / name / "reference"
    result = read_result(folder)
    for sheet, made in csv_files_of(result).items():
        (tmp_path / f"{sheet}.csv").write_text(made.to_csv())
        for old, new in zip(Folder(folder).rows(sheet), Folder(tmp_path).rows(sheet), strict=True):
            assert {column: new[column] for column in old} == pytest.approx(old, abs=1e-5)
    (tmp_path / "spec.json").write_text(json.dumps(result.manifest.spec))
    assert (
        tuple(case.name for case in load(tmp_path / "spec.json").cases)
        == result.manifest.case_names
    )


@pytest.mark.parametrize("name", [*NAMES, PAPER_IN_REAL_TIME])
def test_a_reference_is_virtual_wherever_it_can_be_and_matches_the_nights_run(name):
    (entry,) = entries([name], None, None)
    spec = load_experiment(entry.spec, [f"duration={entry.duration}"] if entry.duration else [])
    result = read_result(CHECKOUT / "results" / name / "reference")
    manifest = result.manifest
    assert (manifest.seed, manifest.duration_s) == (spec.seed, spec.duration_ns / 1e9)
    study = prepare(spec)
    for case in study.case_names:
        plans = replace(study, case_names=(case,)).chosen
        needs = (real_time_need(plan.network, plan.cases[0]) for plan in plans)
        real = "real" in (entry.clock, spec.clock) or any(needs)
        runs = [run for run in result.runs if run.case == case and run.counted]
        found = {(run.clock, bool(run.packets_digest)) for run in runs}
        assert found == {("real", False) if real else ("virtual", True)}, case


def test_the_papers_reference_is_of_the_papers_length():
    rows = Folder(CHECKOUT / "results/graft-1to5/reference").rows("receivers")
    assert [row["sent"] for row in rows] == [150_805] * 16
