"""Containers look after their programs, and know their names, as namespaces do."""

import shlex
import sys
import tarfile

import pytest

from graftlab.executors.vm.kernel import static_busybox
from tests.background import CASES, check_one_of_each, log_of, one_of_each, until, with_commands
from tests.commands.programs import TREE, command, printed, save_programs, saved
from tests.containers.engine import skip_unless_available
from tests.own_etc import in_own_etc
from tests.support import graftlab, run, write_spec

pytestmark = [pytest.mark.lab, pytest.mark.slow]


@pytest.mark.parametrize("name", ["docker", "containernet"])
def test_logs_warnings_interrupts_names_and_private_folders(docker, tmp_path, name):
    skip_unless_available(name)
    testbed = one_of_each()
    commands = ["ls -A /var/lib; touch /data/file", "cat /etc/resolv.conf; ! getent hosts no.test"]
    testbed["nodes"]["a"] = {"role": "router", "private": ["/var/lib", "/data"], "run": commands}
    result = run(tmp_path, testbed, CASES, "--backend", name)
    check_one_of_each(result)
    assert log_of(result, "a-run-1") == ""
    assert log_of(result, "a-run-2").startswith("nameserver 127.0.0.1\n")


@pytest.mark.skipif(not static_busybox(), reason="needs a static busybox")
def test_an_image_needs_no_c_library(docker, tmp_path):
    with tarfile.open(tmp_path / "image.tar", "w", dereference=True) as archive:
        archive.add(static_busybox(), "bin/sh")
    docker.api.import_image_from_data((tmp_path / "image.tar").read_bytes(), "test/busybox")
    waiting = f"(trap 'echo bye; exit' INT; touch /up; sleep 600) & {until('/up')}"
    testbed = with_commands(waiting, "(exit 6) & wait", "ping -c 1 r", image="test/busybox")
    result = run(tmp_path, testbed, CASES, "--backend", "docker")
    assert log_of(result, "s-run-1") == "bye\n"
    assert result.row("failed_programs")["cause"] == "failed with exit status 6"


def test_a_private_folder_may_not_hide_the_agent(docker, tmp_path):
    testbed = with_commands("true")
    testbed["nodes"]["a"] = {"role": "router", "private": ["/opt"]}
    spec = write_spec(tmp_path, testbed, CASES)
    done = graftlab("run", spec, "--backend", "docker", cwd=tmp_path, status=2)
    assert "/opt cannot be private to a: that would hide the router's agent" in done.stderr


_PULL = """
import socket, subprocess
from graftlab.lab.backends.containers.engine import open_engine
from threading import Thread

subprocess.run(["ip", "link", "set", "dev", "lo", "up"], check=True)
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.53", 53))

def refuse():
    while True:
        query, asker = server.recvfrom(512)
        print("asked", b"registry" in query, flush=True)
        server.sendto(query[:2] + b"\\x81\\x83" + query[4:], asker)  # no such name

Thread(target=refuse, daemon=True).start()
with open_engine(online=True) as engine:
    try:
        engine.api.pull("registry.test/tiny:1")
    except OSError as error:
        print(error)
"""


def test_the_private_engine_asks_a_name_server_that_is_named_under_run(tmp_path, monkeypatch):
    """The network namespace stands for the host's, and has only this test's name server."""
    monkeypatch.setenv("GRAFTLAB_CACHE", str(tmp_path / "cache"))
    printed = in_own_etc(
        tmp_path,
        "mkdir /run/stub; echo nameserver 127.0.0.53 > /run/stub/resolv.conf; "
        "ln -sf ../run/stub/resolv.conf /etc/resolv.conf; "
        + shlex.join(["unshare", "--net", "env", "NO_PROXY=*", sys.executable, "-c", _PULL]),
    )
    assert "asked True" in printed
    assert "no such host" in printed


@pytest.mark.parametrize("name", ["docker", "containernet"])
def test_a_command_flow_runs_in_the_specs_folder(docker, tmp_path, name):
    skip_unless_available(name)
    save_programs(tmp_path)
    flows = [saved("p2mp"), command(to="r1", send="echo $GRAFTLAB_NODE > made; exit 4")]
    cases = {"only": {"flows": flows}}
    result = run(tmp_path, TREE, cases, "--backend", name, status=1, duration="30s")
    assert printed(result, "bytes") == {"r1": 1000, "r2": 1000}
    assert "of flow flow2 on s failed with exit status 4" in result.stderr
    assert (tmp_path / "made").read_text() == "s\n"
