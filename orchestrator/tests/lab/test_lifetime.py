"""A lab ends with its owner, and a crashed process never passes for packet loss."""

import json
import os
import signal
import subprocess
import threading
from pathlib import Path

import pytest

from graftlab.lab.host.sandbox import Sandbox
from graftlab.linux.netns import NamespaceType, entered
from tests.support import GRAFTLAB, UNPRIVILEGED, Folder, chain, eventually, flow, run, write_spec

pytestmark = pytest.mark.lab
TESTBED = chain("router", "router", rate="100Mbit/s")


def children(process):
    """Process ids by command line."""
    found = {}
    for task in Path(f"/proc/{process.pid}/task").glob("*/children"):
        for pid in task.read_text().split():
            try:
                found[Path(f"/proc/{pid}/cmdline").read_text()] = int(pid)
            except OSError:
                continue
    return found


def part(process, name):
    return next((pid for command, pid in children(process).items() if name in command), None)


def is_sending(process):
    try:
        pid = part(process, "graftlab-send")
        return pid and "nanosleep" in Path(f"/proc/{pid}/wchan").read_text()
    except OSError:
        return False


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def host_network():
    commands = (["link"], ["route", "show", "table", "all"], ["netns"])
    shown = [subprocess.check_output(["ip", *command]) for command in commands]
    return shown, Path("/proc/sys/net/ipv4/ip_forward").read_text()


@pytest.fixture
def start(tmp_path):
    started = []

    def start(out="out", cases=("c",), duration="3s", **case_keys):
        cases = {name: {"flows": [flow("p2mp")], **case_keys} for name in cases}
        spec = write_spec(tmp_path, TESTBED, cases, duration=duration)
        command = [*GRAFTLAB, "run", spec, "--out", tmp_path / out]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, text=True, **pipes))
        eventually(lambda: is_sending(started[-1]))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_finished_cases_and_removes_the_lab(tmp_path, start, number):
    process = start(cases=("one", "two"))
    eventually(lambda: (tmp_path / "out/runs/0001.json").exists() and is_sending(process))
    parts = children(process).values()
    process.send_signal(number)
    stdout, stderr = process.communicate(timeout=60)

    assert (process.returncode, "Traceback" in stderr) == (130, False)
    assert not any(map(is_alive, parts))
    result = Folder(tmp_path / "out")
    assert result.row()["received"] == len(result.packets()) == 503
    assert result.manifest["status"] == "interrupted"
    assert "1 of 2 runs" in stdout


def test_a_process_that_an_interrupt_left_unrecorded_does_not_hold_up_teardown():
    sandbox = Sandbox()
    with entered(sandbox.pids, NamespaceType.PID):
        stray = subprocess.Popen(["sleep", "600"])
    closing = threading.Thread(target=sandbox.close, daemon=True)
    closing.start()
    closing.join(30)
    assert not closing.is_alive()
    assert not Path(f"/proc/{stray.pid}").exists()


def test_kill_9_leaves_nothing_and_spares_an_identical_lab(tmp_path, start):
    before = host_network()
    victim, twin = start("victim", duration="60s"), start("twin")
    found = children(victim)
    parts = found.values()
    # Init, agent, link emulator, receiver and sender, and a spinner if the lab got a processor.
    assert sum("graftlab-spinner" not in command for command in found) == 5
    victim.kill()
    eventually(lambda: not any(map(is_alive, parts)))

    assert twin.wait(60) == 0
    assert Folder(tmp_path / "twin").row()["received"] == 503
    assert host_network() == before


@pytest.mark.parametrize(
    ("program", "name"),
    [
        ("graftlab-link-emulator", "the link emulator"),
        ("graftlab-send", "the probe's sender"),
        ("graftlab-receive", "the probe's receiver"),
        ("graftlab.router.agent", "the router agent"),
    ],
)
def test_a_crashed_process_fails_its_case_by_name(tmp_path, start, program, name):
    process = start()
    os.kill(part(process, program), signal.SIGKILL)
    _, stderr = process.communicate(timeout=60)
    assert process.returncode == 3
    assert f"case c: {name} died" in stderr
    assert Folder(tmp_path / "out").rows("summary") == []


def stall(process, program):
    pid = part(process, program)
    os.kill(pid, signal.SIGSTOP)
    subprocess.run(["sleep", "0.3"], check=True)
    os.kill(pid, signal.SIGCONT)


@pytest.mark.parametrize(
    ("program", "cause"),
    [("graftlab-link-emulator", "over 1 ms late"), ("graftlab-send", "stalled")],
)
def test_a_stall_disturbs_the_row_and_loses_nothing(tmp_path, start, program, cause):
    process = start()
    stall(process, program)
    stdout, _ = process.communicate(timeout=60)
    row = Folder(tmp_path / "out").row()
    assert (row["fidelity"], row["received"]) == ("disturbed", 503)
    assert cause in stdout


def test_a_case_that_misses_its_bound_while_disturbed_is_run_again(tmp_path, start):
    process = start(expect={"delay_p99": {"max": "200ms"}})
    stall(process, "graftlab-link-emulator")
    assert process.wait(90) == 0
    runs = Folder(tmp_path / "out").rows("runs")
    assert (runs[0]["counted"], runs[0]["fidelity"], runs[-1]["counted"]) == (
        "no",
        "disturbed",
        "yes",
    )
    assert Folder(tmp_path / "out").row()["sent"] == 503


def test_a_missed_bound_exits_with_1_and_names_its_line(tmp_path):
    cases = {"c": flow("ip", name="video", expect={"loss": {"max": "1%"}})}
    result = run(tmp_path, chain(loss="100%"), cases, status=1)
    assert "spec.json:" in result.stderr
    assert "flow video: loss is 100 %, over the expected maximum of 1 %" in result.stderr


def test_results_go_to_a_dated_folder_that_belongs_to_the_caller_of_sudo(tmp_path):
    spec = write_spec(tmp_path, TESTBED, {"c": flow("ip")})
    environment = os.environ | {"SUDO_UID": "1234", "SUDO_GID": "5678"}
    for _ in range(2):
        command = [*GRAFTLAB, "run", spec, "--capture"]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    *dated, latest = sorted((tmp_path / "results" / "spec").iterdir())
    assert (len(dated), latest.resolve()) == (2, dated[1])
    assert json.loads((latest / "run.json").read_text())["status"] == "complete"
    everything = [tmp_path / "results", *(tmp_path / "results").rglob("*")]
    assert {(path.lstat().st_uid, path.lstat().st_gid) for path in everything} == {(1234, 5678)}


def test_without_privilege_it_says_so_and_makes_nothing(tmp_path):
    command = [*UNPRIVILEGED, *GRAFTLAB, "run", "graft-1to5"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (3, [])
    assert "needs root" in done.stderr


def test_a_folder_with_results_is_never_overwritten(tmp_path):
    first = run(tmp_path, chain(), {"c": flow("ip")}).manifest
    again = run(tmp_path, chain(), {"c": flow("ip")}, status=2)
    assert "not empty" in again.stderr
    assert again.manifest == first
