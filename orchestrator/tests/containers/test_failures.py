"""A failed pull, build, daemon or role names the node and the cause, and keeps its log."""

import re

import pytest

from tests.containers.engine import own_role
from tests.support import chain, flow, graftlab, write_spec

pytestmark = [pytest.mark.lab, pytest.mark.slow]


def failure(folder, step, node="s", **keys):
    """Returns the message and the log of a run in which the node has these keys."""
    testbed = chain("router") | {"routing": "static"}
    testbed["nodes"][node] = {"role": testbed["nodes"][node], **keys}
    spec = write_spec(folder, testbed, {"only": flow("ip")})
    done = graftlab("run", spec, "--backend", "docker", "--out", folder / "out", status=3)
    log = folder / "out" / "logs" / "run-1" / f"{step}.log"
    assert f"(log: {log})" in done.stderr
    return done.stderr, log.read_text()


def test_a_pull(docker, tmp_path, absent):
    message, log = failure(tmp_path, "pull", image=absent)
    assert f"no image for s: cannot pull {absent}: " in message
    assert "dial tcp 127.0.0.1" in message
    assert "dial tcp 127.0.0.1" in log


def test_a_build(docker, tmp_path, monkeypatch):
    base = docker.build("test/no-apt", f"FROM {docker.images['host']}")
    monkeypatch.setenv("GRAFTLAB_BASE_IMAGE", base)
    monkeypatch.setenv("GRAFTLAB_CACHE", str(tmp_path / "cache"))
    before = docker.api.containers(all=True)
    message, log = failure(tmp_path, "build")
    assert "no image for s, r: cannot build graftlab/base:" in message
    assert "returned a non-zero code: 127" in message
    assert "apt-get: not found" in log
    assert docker.api.containers(all=True) == before


def test_a_daemon(tmp_path, monkeypatch):
    (tmp_path / "cache/engine-0").mkdir(parents=True)
    (tmp_path / "cache/engine-0/containers").touch()  # where dockerd wants a folder
    monkeypatch.setenv("GRAFTLAB_CACHE", str(tmp_path / "cache"))
    message, log = failure(tmp_path, "dockerd")
    assert re.search("no container for s, a, r: dockerd did not start: .*not a directory", message)
    assert "Starting up" in log


def test_a_task_of_a_role(docker, tmp_path):
    tasks = "- name: Try it\n  ansible.builtin.raw: echo no such luck >&2; false\n"
    message, log = failure(tmp_path, "ansible", "r", roles=own_role(tmp_path, tasks))
    assert re.search('role mine failed on r, in the task "Try it": .*no such luck', message)
    assert "node2 is r\n" in log
    assert "fatal: [node2]" in log


def test_a_role_that_cannot_be_parsed(docker, tmp_path):
    message, log = failure(tmp_path, "ansible", "r", roles=own_role(tmp_path, "- no_such: {}\n"))
    assert re.search("could not apply the roles of r: .*no_such", message)
    assert "mine/tasks/main.yml" in log


def test_an_image_without_a_shell(docker, tmp_path):
    image = docker.build("test/no-sh", f"FROM {docker.images['host']}", 'RUN ["rm", "/bin/sh"]')
    message, _ = failure(tmp_path, "container", image=image)
    assert re.search("cannot start s from test/no-sh: .*needs the shell sh", message)


def test_a_routers_image_without_python(docker, tmp_path):
    image = docker.build("test/no-python", f"FROM {docker.images['host']}", "RUN rm /bin/python3")
    message, log = failure(tmp_path, "image", "a", image=image)
    assert "a is a router, so its image test/no-python needs Python 3.11" in message
    assert "FROM graftlab/router:" in message
    assert "python3" in log
