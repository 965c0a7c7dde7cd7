"""What a program sees when it runs as a node of the namespace back end."""

import subprocess
import uuid
from pathlib import Path

import pytest

from graftlab.errors import SpecError
from graftlab.lab.backends.netns import unused_settings
from graftlab.lab.nodes import commands
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import chain, flow, graftlab, lab_of, write_spec


def with_commands(*lines):
    testbed = chain("transit")
    testbed["nodes"]["a"] = {"role": "transit", "run": list(lines)}
    return testbed


@pytest.mark.lab
def test_each_node_has_a_run_folder_of_its_own(tmp_path):
    mark = f"/run/{uuid.uuid4()}"
    testbed = with_commands(f"sleep 600 & echo $! > {mark}", f"test -s {mark}")
    with lab_of(tmp_path, testbed, flow("ip")) as lab:
        assert lab.nodes.run("s", ["ls", "-A", "/run"]).stdout == ""
        assert not Path(mark).exists()
        script = f"pwd -P; cat /proc/$(cat {mark})/comm; ls /sys/class/net; exit 7"
        argv = [*lab.nodes.enter_argv("a"), "sh", "-c", script]
        done = subprocess.run(argv, cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout.split() == [str(tmp_path), "sleep", "eth0", "eth1", "lo"]
        assert done.returncode == 7


@pytest.mark.lab
def test_a_failed_command_names_node_command_and_output(tmp_path):
    command = "echo $((6 * 7)) >&2; exit 5"
    spec = write_spec(tmp_path, with_commands(command), {"only": flow("ip")})
    errors = graftlab("run", spec, "--out", tmp_path / "out", status=2).stderr
    assert f"the command `{command}` on a failed with exit status 5: 42" in errors


@pytest.mark.lab
def test_a_command_that_never_ends_is_told_to_use_the_background(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "PATIENCE_S", 0.2)
    with (
        pytest.raises(SpecError, match="put & after it"),
        lab_of(tmp_path, with_commands("sleep 600"), flow("ip")),
    ):
        pass


def test_an_image_is_not_ignored_in_silence(tmp_path):
    testbed = chain("transit")
    testbed["nodes"]["r"] = {"role": "host", "image": "receiver:1"}
    plan = plan_experiment(load(write_spec(tmp_path, testbed, {"only": flow("ip")})))
    (warning,) = unused_settings(plan.network.spec)
    assert warning.message.startswith("`image` of r has no effect")
