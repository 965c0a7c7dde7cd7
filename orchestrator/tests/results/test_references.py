"""The committed results are also the stored folders that each later version must open."""

import json

import pytest

from graftlab.results.csv_files import csv_files_of
from graftlab.results.result import read_result
from graftlab.spec import load
from tests.support import CHECKOUT, Folder

NAMES = [path.stem for path in sorted(CHECKOUT.glob("experiments/*.yaml"))]


@pytest.mark.parametrize("name", NAMES)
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


def test_the_papers_reference_is_of_the_papers_length():
    rows = Folder(CHECKOUT / "results/graft-1to5/reference").rows("receivers")
    assert [row["sent"] for row in rows] == [150_805] * 16
