"""Runs spread over a real Dask scheduler and workers, on a loopback of their own."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from graftlab.linux.netns import entered_new
from tests.background import CASES, check_one_of_each, one_of_each
from tests.commands.programs import TREE, printed, save_programs, saved
from tests.live.labs import background, descendants
from tests.support import (
    Folder,
    chain,
    eventually,
    flow,
    graftlab,
    run,
    run_spec,
    tshark,
    write_spec,
)

pytestmark = pytest.mark.lab
ADDRESS = "tcp://127.0.0.1:8786"


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with entered_new(), ExitStack() as stack:
        subprocess.run(["ip", "link", "set", "dev", "lo", "up"], check=True)

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
            child = subprocess.Popen(
                [*command, "--no-dashboard"], cwd=folder, stderr=subprocess.DEVNULL
            )
            stack.enter_context(child)
            stack.callback(child.kill)
            return child

        start("scheduler")
        yield [start("worker", ADDRESS, "--no-nanny", "--nthreads", "2") for _ in range(2)]


def test_a_lost_workers_run_is_done_again_and_counted_once(tmp_path, workers):
    def busy():
        return next((each for each in workers if len(descendants(each.pid)) > 2), None)

    cases = {"plain": flow("ip"), "tree": flow("p2mp")}
    spec = write_spec(tmp_path, chain("router", "router"), cases, duration="500ms", repeat=2)
    options = ("--out", tmp_path / "out", "--cluster", ADDRESS, "--capture")
    with background("run", spec, *options, text=True) as study:
        eventually(busy).kill()
        _, said = study.communicate(timeout=240)
    assert study.returncode == 0, said
    assert "was lost; case" in said

    folder = Folder(tmp_path / "out")
    runs = folder.rows("runs", counted="yes")
    assert sorted((run["case"], run["repeat"]) for run in runs) == [
        (case, repeat) for case in cases for repeat in (1, 2)
    ]
    assert all(run["worker"].startswith("tcp://127.0.0.1:") and run["machine"] for run in runs)
    assert [(row["sent"], row["received"]) for row in folder.rows("summary")] == [(168, 168)] * 2
    assert json.loads((folder.path / "runs" / "0001.json").read_text())["host"]["cpus"]
    last = folder.rows("runs", case="tree")[-1]["run"]
    capture = folder.path / "captures" / "tree" / f"run-{last}" / "b--r.pcap"
    assert len(tshark(capture, "udp", "frame.number")) == 84


def test_the_papers_counts_are_those_of_one_machine(tmp_path, workers):
    options = ["--case", "p2mp-1to5", "--duration", "300ms", "--set", "flow_defaults.rate=1Mbit/s"]
    here = run_spec("graft-1to5", tmp_path / "here", *options)
    there = run_spec("graft-1to5", tmp_path / "there", *options, "--cluster", ADDRESS)
    assert there.row()["received"] == here.row()["received"] == 5 * 26
    assert there.rows("links") == here.rows("links")


def test_virtual_runs_share_a_worker_and_give_the_packets_of_one_machine(tmp_path, workers):
    cases = {"plain": flow("ip"), "tree": flow("p2mp")}
    spec = write_spec(tmp_path, chain("router", "router", loss="5%"), cases, clock="virtual")
    here = run_spec(spec, tmp_path / "here")
    there = run_spec(spec, tmp_path / "there", "--cluster", ADDRESS, "--jobs", 2, "--capture")
    assert there.packets() == here.packets()
    assert all(run["worker"] and run["clock"] == "virtual" for run in there.rows("runs"))
    arrived = tshark(there.path / "captures" / "tree" / "b--r.pcap", "udp", "frame.number")
    assert len(arrived) == there.row(case="tree")["received"]


def test_an_address_that_is_none_is_bad_input(tmp_path):
    spec = write_spec(tmp_path, chain("router"), {"only": flow("ip")})
    done = graftlab("run", spec, "--cluster", "pigeon://nowhere", cwd=tmp_path, status=2)
    assert "--cluster: 'pigeon://nowhere' is no scheduler's address" in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_programs_log_and_failure_come_back_from_a_worker(tmp_path, workers, clock):
    result = run(tmp_path, one_of_each(), CASES, "--cluster", ADDRESS, clock=clock)
    check_one_of_each(result)
    assert f"{result.path}/logs/run-1/r-run-1.log ends with" in result.stderr


def test_a_workers_command_flow_runs_in_the_specs_folder(tmp_path, workers):
    save_programs(tmp_path)
    result = run(tmp_path, TREE, {"only": saved("p2mp")}, "--cluster", ADDRESS, duration="30s")
    assert printed(result, "bytes") == {"r1": 1000, "r2": 1000}
    assert (result.path / "logs/run-1/r1-flow1-receive.log").read_text() == '{"bytes": 1000}\n'
