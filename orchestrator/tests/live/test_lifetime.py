"""How a live lab starts and ends."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from graftlab.lab.host.processor import claimed_processor
from graftlab.live import control
from graftlab.live.client import describe_all
from tests.live.labs import background, descendants, down_all, state_of
from tests.support import chain, eventually, flow, graftlab, write_spec

pytestmark = pytest.mark.lab


@pytest.fixture
def spec(private_host, tmp_path):
    yield write_spec(tmp_path, chain("router", "router"), {"only": flow("unicast")}, name="my lab")
    down_all()


def owner():
    (lab,) = describe_all()
    return lab["pid"]


def test_one_spec_is_up_twice_and_goes_down_without_its_file(spec):
    first = graftlab("up", spec)
    assert first.stdout == "my-lab\n"
    assert ":42000 reaches r" in first.stderr
    assert graftlab("up", spec).stdout == "my-lab-2\n"
    assert "is up already" in graftlab("up", spec, "--name", "my-lab", status=2).stderr
    spec.unlink()
    graftlab("down", "my-lab")
    assert [lab["name"] for lab in json.loads(graftlab("ls", "--json").stdout)] == ["my-lab-2"]
    graftlab("exec", "my-lab-2", "s", "--", "ping", "-c", "1", "-W", "30", "r")
    graftlab("down", "--all")
    assert describe_all() == []


def test_down_ends_all_that_runs_in_a_lab_even_under_ctrl_z(spec):
    graftlab("up", spec)
    script = "setsid sleep 600 & echo; exec sleep 600"
    with (
        background("exec", "my-lab", "r", "--", "sh", "-c", script) as command,
        background("capture", "my-lab", "a", "b") as capture,
    ):
        command.stdout.readline()
        capture.stderr.readline()
        processes = [owner(), *descendants(owner()), *descendants(command.pid)]
        command.send_signal(signal.SIGSTOP)
        eventually(lambda: state_of(command.pid) == "T")
        graftlab("down", "my-lab")
        assert not any(map(state_of, processes))
        assert (command.wait(60), capture.wait(60)) == (128 + signal.SIGKILL, 0)


def test_a_killed_owner_leaves_nothing(spec):
    graftlab("up", spec)
    graftlab("exec", "my-lab", "s", "--", "true")
    processes = [owner(), *descendants(owner())]
    os.kill(owner(), signal.SIGKILL)
    eventually(lambda: not any(map(state_of, processes)))
    assert graftlab("ls", "--json").stdout == "[]\n"
    assert graftlab("up", spec).stdout == "my-lab\n"


def test_an_idle_lab_claims_no_processor_and_serves_only_its_user(spec):
    graftlab("up", spec)
    with claimed_processor() as processor:
        assert processor == max(os.sched_getaffinity(0))
    for table in ("tcp", "udp"):
        assert Path(f"/proc/{owner()}/net/{table}").read_text().splitlines()[1:] == []
    ask = f"""
import os, socket, sys
os.seteuid(int(sys.argv[1]))
with socket.socket(socket.AF_UNIX) as connection:
    connection.connect({control.address_of("my-lab")!r})
    try:
        connection.sendall(b'{{"ask": "describe"}}\\n')
        print(bool(connection.recv(1)))
    except ConnectionError:
        print(False)
"""
    answered = [subprocess.check_output([sys.executable, "-c", ask, uid]) for uid in ("0", "65534")]
    assert answered == [b"True\n", b"False\n"]

    (agent,) = (
        pid
        for pid in descendants(owner())
        if b"graftlab.router.agent" in Path(f"/proc/{pid}/cmdline").read_bytes()
    )
    os.kill(agent, signal.SIGKILL)
    eventually(lambda: describe_all()[0]["state"] == "broken")
    assert "the router agent died" in graftlab("ls").stderr


def test_a_lab_whose_up_is_killed_does_not_stay(private_host, tmp_path):
    testbed = chain("router", "router", delay="5s")  # its LSP takes ten seconds to signal
    with background("up", write_spec(tmp_path, testbed, {"only": flow("unicast")})):
        (lab,) = eventually(describe_all)
        assert lab["state"] == "starting"
    eventually(lambda: state_of(lab["pid"]) is None)


def test_errors_at_start_come_back_with_their_status(spec):
    assert 'did you mean "only"?' in graftlab("up", spec, "--case", "onyl", status=2).stderr
    assert "one word" in graftlab("up", spec, "--name", "", status=2).stderr
    unprivileged = ["setpriv", "--bounding-set=-sys_admin", sys.executable, "-m", "graftlab"]
    done = subprocess.run([*unprivileged, "up", spec], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (3, "")
    assert "needs root" in done.stderr
    assert describe_all() == []
