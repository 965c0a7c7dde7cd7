"""No result is half-written, out of step with the others, or written by two runs at once."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import graftlab
from graftlab.errors import HostError, SpecError
from graftlab.results.files import write_together
from graftlab.results.folder import Recorder, claim_folder
from tests.report.records import result, run, saved


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_files_are_replaced_all_or_none(tmp_path):
    write_together(tmp_path, {"a.csv": "1", "b.csv": "1"})
    with pytest.raises(HostError, match=r"cannot write .*: File name too long"):
        write_together(tmp_path, {"a.csv": "2", "b" * 300: "2"})
    assert contents(tmp_path) == {"a.csv": "1", "b.csv": "1"}


def test_a_folder_has_one_writer_at_a_time(tmp_path):
    first = Recorder(made := result(run(), folder=tmp_path))
    with pytest.raises(SpecError, match="another run is writing to this folder"):
        Recorder(made)
    first.finish("interrupted")
    Recorder(made).finish("complete")


def test_the_packets_of_an_experiment_that_never_ended_are_found(tmp_path):
    (tmp_path / "runs").mkdir()
    for number in (1, 2):  # the second has no record, so it did not finish
        pq.write_table(pa.table({"run": [number]}), tmp_path / "runs" / f"000{number}.parquet")
    assert list(graftlab.read_result(saved(tmp_path, run())).packets["run"]) == [1]


def test_what_a_killed_writer_left_is_no_obstacle_and_goes(tmp_path):
    (tmp_path / ".files.7.partial").mkdir()
    (tmp_path / ".packets.parquet.7.partial").write_text("PAR")
    Recorder(result(run(), folder=claim_folder("any", tmp_path))).finish("complete")
    assert not [*tmp_path.rglob(".*")]
