"""Virtual runs side by side."""

import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

import graftlab as api
from graftlab.executors.base import Job
from graftlab.executors.capacity import Capacity
from graftlab.study.schedule import load_experiment, prepare
from tests.live.labs import background, descendants, state_of
from tests.support import Folder, chain, eventually, flow, run_spec, write_spec

TESTBED = chain("router", "router", rate="10Mbit/s", loss="5%")
CASES = {"a": flow("ip"), "b": flow("p2mp"), "c": flow("unicast")}


def contents(folder):
    tables = {name: folder.rows(name) for name in ("summary", "receivers", "links", "drops")}
    runs = [(each["run"], each["case"], each["seed"]) for each in folder.rows("runs")]
    return tables, runs, folder.packets()


@pytest.mark.lab
def test_the_folder_depends_neither_on_jobs_nor_on_which_runs_were_resumed(tmp_path):
    spec = write_spec(tmp_path, TESTBED, CASES, clock="virtual")
    alone = contents(run_spec(spec, tmp_path / "alone", "--jobs", 1))
    out = tmp_path / "together"
    assert api.run(spec, jobs=3, out=out).passed
    assert contents(Folder(out)) == alone
    (out / "runs/0001.json").unlink()  # as if it had been the only one still running
    assert contents(run_spec(spec, out, "--resume")) == alone


def clocks_of(process):
    try:
        commands = {p: Path(f"/proc/{p}/cmdline").read_text() for p in descendants(process.pid)}
    except OSError:
        return []
    return [pid for pid, command in commands.items() if "graftlab-virtual-clock" in command]


@contextmanager
def two_labs(tmp_path):
    spec = write_spec(tmp_path, TESTBED, CASES, clock="virtual", duration="3600s")
    with background("run", spec, "--jobs", 2, "--out", tmp_path / "out", text=True) as process:
        eventually(lambda: len(clocks_of(process)) == 2)
        parts = descendants(process.pid)
        yield process
        eventually(lambda: not any(map(state_of, parts)))


@pytest.mark.lab
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_lab_outlives_the_study(tmp_path, number, status):
    with two_labs(tmp_path) as process:
        process.send_signal(number)
        _, said = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in said) == (status, False)


@pytest.mark.lab
def test_a_failure_in_one_job_names_its_case_and_ends_the_others(tmp_path):
    with two_labs(tmp_path) as process:
        os.kill(clocks_of(process)[0], signal.SIGKILL)
        _, said = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in said) == (3, False)
    assert "graftlab: case " in said
    assert "the virtual clock died" in said
    assert Folder(tmp_path / "out").manifest["status"] == "failed"


def test_large_runs_take_turns_if_memory_is_short(tmp_path):
    def job(duration):
        spec = write_spec(tmp_path, TESTBED, {"c": flow("ip")}, duration=duration)
        return Job(prepare(load_experiment(spec)).trials()[0].plan(), None, tmp_path)

    small, large, room = job("1s"), job("80000s"), Capacity(runs=2, memory_bytes=1 << 30)
    assert room.holds([small, small])
    assert not room.holds([small] * 3)
    assert room.holds([large])
    assert not room.holds([large, small])


@pytest.mark.parametrize("jobs", [0, "2", 1.5])
def test_jobs_must_be_a_count(jobs):
    with pytest.raises(api.SpecError, match="give a whole number from 1"):
        api.run("graft-1to5", jobs=jobs)
