"""A disk that fills gives a clear error, and costs no run that had finished."""

import subprocess

import pytest

from graftlab.results.result import read_result
from tests.support import GRAFTLAB, Folder, chain, flow, graftlab, write_spec

pytestmark = pytest.mark.lab
ON_A_SMALL_DISK = """
mount -t tmpfs -o size=$0 small disk
"$@" --out disk/out
status=$?
cp -a disk/out out
exit $status
"""
CASES = {"small": flow("ip", rate="100kbit/s"), "big": flow("ip", rate="100Mbit/s", size=64)}


@pytest.mark.parametrize(
    ("options", "unwritten", "finished"),
    [([], "0002.parquet", ["small", "big"]), (["--capture"], "the capture", ["small"])],
)
def test_a_full_disk(tmp_path, options, unwritten, finished):
    spec = write_spec(tmp_path, chain(), CASES, seed=1)  # which runs the small one first
    (tmp_path / "disk").mkdir()
    script = ["unshare", "--mount", "sh", "-c", ON_A_SMALL_DISK, "1120k"]
    command = [*script, *GRAFTLAB, "run", spec, *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert (done.returncode, "Traceback" in done.stderr) == (3, False), done.stderr
    error = done.stderr.splitlines()[-1]
    assert unwritten in error
    assert "No space left on device" in error
    folder = Folder(tmp_path / "out")
    assert folder.manifest["status"] == "failed"
    assert [row["case"] for row in folder.rows("summary")] == finished
    assert not [*folder.path.rglob(".*")]

    graftlab("run", spec, "--out", folder.path, "--resume")
    assert [row.case for row in read_result(folder.path).rows] == ["small", "big"]
