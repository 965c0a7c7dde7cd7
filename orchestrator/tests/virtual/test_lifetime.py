"""A lab on the virtual clock ends with its owner, and a crash never passes for packet loss."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.lab.test_lifetime import host_network, is_alive
from tests.support import GRAFTLAB, Folder, chain, eventually, flow, write_spec

pytestmark = pytest.mark.lab
CLOCK, AGENT = "graftlab-virtual-clock", "graftlab.router.agent"
WELL_UNDER_WAY_NS = 1010 * 10**9  # the clock starts at 1,000 s


def descendants(pid):
    """Gives their command lines, by process id."""
    found = {}
    with suppress(OSError):  # a short-lived one
        for task in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in map(int, task.read_text().split()):
                found |= {child: Path(f"/proc/{child}/cmdline").read_text(), **descendants(child)}
    return found


def running(owner, program):
    return [pid for pid, command in descendants(owner.pid).items() if program in command]


def time_ns(clock):
    with suppress(OSError):
        for file in Path(f"/proc/{clock}/fd").iterdir():
            if "graftlab-time" in str(file.readlink()):
                return int.from_bytes(file.read_bytes(), sys.byteorder)
    return 0


@pytest.fixture
def start(tmp_path):
    """Starts runs of an hour's traffic side by side, and returns once each is sending."""
    started = []

    def start(jobs):
        case = {"flows": [flow("p2mp")], "events": [{"at": "1s", "join": "r"}]}
        cases = {f"c{number}": case for number in range(jobs)}
        testbed = chain("router", "router", rate="100Mbit/s")
        spec = write_spec(tmp_path, testbed, cases, "virtual", duration="3600s")
        command = [*GRAFTLAB, "run", spec, "--out", tmp_path / "out", "--jobs", str(jobs)]
        owner = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0)
        started.append(owner)

        def sending():
            assert owner.poll() is None, owner.stderr.read()
            return sum(time_ns(pid) > WELL_UNDER_WAY_NS for pid in running(owner, CLOCK))

        eventually(lambda: sending() == jobs)
        return owner

    yield start
    for owner in started:
        owner.kill()
        owner.communicate()


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_leaves_nothing(tmp_path, start, jobs):
    before = host_network()
    owner = start(jobs)
    parts = descendants(owner.pid)
    os.killpg(owner.pid, signal.SIGINT)  # as a terminal does
    errors = owner.communicate(timeout=60)[1]
    assert (owner.returncode, "Traceback" in errors) == (130, False), errors
    eventually(lambda: not any(map(is_alive, parts)), seconds=10)
    assert Folder(tmp_path / "out").manifest["status"] == "interrupted"
    assert host_network() == before


@pytest.mark.parametrize("jobs", [1, 2])
def test_kill_9_leaves_nothing(start, jobs):
    before = host_network()
    owner = start(jobs)
    parts = descendants(owner.pid)
    assert len(running(owner, AGENT)) == len(running(owner, "graftlab.nims")) == jobs
    owner.kill()
    eventually(lambda: not any(map(is_alive, parts)), seconds=10)
    assert host_network() == before


@pytest.mark.parametrize(
    ("program", "name"), [(CLOCK, "the virtual clock"), (AGENT, "the router agent")]
)
def test_a_crash_under_traffic_fails_its_case_by_name(tmp_path, start, program, name):
    owner = start(1)
    (victim,) = running(owner, program)
    os.kill(victim, signal.SIGKILL)
    errors = owner.communicate(timeout=60)[1]
    assert (owner.returncode, "Traceback" in errors) == (3, False), errors
    assert f"case c0: {name} died" in errors
    assert Folder(tmp_path / "out").rows("summary") == []
