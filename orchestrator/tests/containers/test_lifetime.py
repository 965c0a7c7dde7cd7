"""Containers are confined and labelled, end with their owner, and only ours are ever removed."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from graftlab.lab.backends.containers import leftovers
from graftlab.lab.backends.containers.leftovers import LAB_LABEL, NODE_LABEL, OWNER_LABEL
from tests.lab.test_lifetime import children, host_network, is_alive, is_sending
from tests.support import GRAFTLAB, Folder, chain, eventually, flow, graftlab, write_spec

pytestmark = [pytest.mark.lab, pytest.mark.slow]


@pytest.fixture
def start(tmp_path):
    started = []

    def start(out="out", duration="120s"):
        testbed = chain("router") | {"routing": "static"}
        spec = write_spec(tmp_path, testbed, {"only": flow("unicast")}, duration=duration)
        command = [*GRAFTLAB, "run", spec, "--backend", "docker", "--out", tmp_path / out]
        started.append(process := subprocess.Popen(command))
        eventually(lambda: process.poll() is not None or is_sending(process), 240)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    direct = [int(child) for each in lists for child in each.read_text().split()]
    return direct + [further for child in direct for further in descendants(child)]


def dead_owner():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        return leftovers.owner(process.pid)


def test_a_lab_is_confined_outlasts_another_and_ends_on_kill_9(docker, start, tmp_path):
    owner = start()
    made = [docker.api.inspect_container(each["Id"]) for each in docker.labs()]
    assert sorted(each["Config"]["Labels"][NODE_LABEL] for each in made) == ["a", "r", "s"]
    for each in made:
        labels, limits = each["Config"]["Labels"], each["HostConfig"]
        assert labels[LAB_LABEL] in each["Name"]
        assert (limits["Privileged"], limits["NetworkMode"]) == (False, "none")
        assert ("SYS_ADMIN" in limits["CapAdd"]) == (labels[NODE_LABEL] == "a")
        assert each["Mounts"] == []

    assert start("other", "200ms").wait(240) == 0
    assert Folder(tmp_path / "other").row()["loss_pct"] == 0
    assert "Nothing" in graftlab("clean", env=os.environ | {"TMPDIR": str(tmp_path)}).stdout
    assert {each["Id"] for each in docker.labs()} == {each["Id"] for each in made}
    assert owner.poll() is None

    owner.kill()
    eventually(lambda: not docker.labs())


def test_a_private_engine_changes_nothing_and_ends_on_kill_9(start):
    before = host_network()
    owner = start()
    (init,) = (pid for command, pid in children(owner).items() if "dockerd" in command)
    processes = descendants(init)
    commands = "".join(Path(f"/proc/{pid}/cmdline").read_text() for pid in processes)
    assert "graftlab.router.agent" in commands
    assert host_network() == before
    owner.kill()
    eventually(lambda: not any(map(is_alive, [init, *processes])), 120)


def test_ctrl_c_during_set_up_leaves_nothing(docker, tmp_path):
    command = [*GRAFTLAB, "run", "graft-1to5", "--backend", "docker", "--out", tmp_path / "out"]
    command += ["--clock", "real"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as owner:
        eventually(docker.labs, 240)
        owner.send_signal(signal.SIGINT)
        assert "Traceback" not in owner.communicate(timeout=240)[1]
    assert owner.returncode == 130
    assert list(tmp_path.glob("graftlab-scratch.*")) == []


@pytest.mark.parametrize("command", ["clean", "run"])
def test_only_what_a_dead_lab_left_is_removed(docker, tmp_path, monkeypatch, absent, command):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    labels = {
        "graftlab-dead": {LAB_LABEL: "1", OWNER_LABEL: dead_owner()},
        "graftlab-alive": {LAB_LABEL: "2", OWNER_LABEL: leftovers.owner()},
        "graftlab-0badcafe-0-stranger": {},
    }
    for name, each in labels.items():
        docker.api.create_container(docker.images["host"], "true", name=name, labels=each)
        (tmp_path / f"graftlab-scratch.{each.get(OWNER_LABEL, 'stranger')}.{name}").mkdir()
    if command == "clean":
        assert "Removed graftlab-dead\n" in graftlab("clean").stdout
    else:  # a run that ends early, but has opened the engine
        testbed = chain() | {"nodes": {"s": {"role": "host", "image": absent}, "r": "host"}}
        spec = write_spec(tmp_path, testbed, {"only": flow("ip")})
        graftlab("run", spec, "--backend", "docker", "--out", tmp_path / "out", status=3)

    left = {each["Names"][0][1:] for each in docker.api.containers(all=True)} & set(labels)
    for name in left:
        docker.api.remove_container(name)
    assert left == set(labels) - {"graftlab-dead"}
    assert {path.suffix[1:] for path in tmp_path.glob("graftlab-scratch.*")} == left
