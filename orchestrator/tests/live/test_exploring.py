"""`ls`, `exec` and `capture` on one lab."""

import json
import os
import pty
import select
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from tests.live.labs import background, descendants, state_of
from tests.support import GRAFTLAB, eventually, graftlab, tshark

pytestmark = pytest.mark.lab

SEND = """
import socket, sys
sender = socket.socket(type=socket.SOCK_DGRAM)
for number in range(int(sys.argv[1])):
    sender.sendto(b"%d" % number, ("239.1.0.1", 42000))
"""


def send(lab, count):
    graftlab("exec", lab, "s", "--", sys.executable, "-c", SEND, count)


def test_ls_shows_the_addresses_that_a_node_really_has(tree):
    lab = json.loads(graftlab("ls", tree, "--json").stdout)
    (address,) = (node["address"] for node in lab["nodes"] if node["name"] == "r1")
    hosts_own = socket.gethostname(), Path("/etc/hosts").read_bytes()
    script = "hostname; getent hosts r1; ip -o -4 address show dev eth0"
    name, resolved, device = graftlab("exec", tree, "r1", "sh", "-c", script).stdout.splitlines()
    assert (name, resolved.split(), device.split()[3]) == ("r1", [address, "r1"], f"{address}/30")
    assert (socket.gethostname(), Path("/etc/hosts").read_bytes()) == hosts_own
    text = graftlab("ls", tree).stdout
    assert all(word in text for word in (address, "東京", "trunk", "239.1.0.1", "42000"))


def test_exec_passes_on_input_folder_arguments_and_status(tree, tmp_path):
    command = ["sh", "-c", 'cat; pwd; echo "$@" >&2; exit 42', "sh", "--help", "--", "$(id)"]
    done = graftlab("exec", tree, "東京", "--", *command, input="in\n", cwd=tmp_path, status=42)
    assert (done.stdout, done.stderr) == (f"in\n{tmp_path}\n", "--help -- $(id)\n")
    assert "not found" in graftlab("exec", tree, "s", "--", "no-such-program", status=127).stderr


def test_exec_passes_on_signals(tree):
    script = "trap 'echo caught' USR1; echo ready; for n in $(seq 1200); do sleep 0.05; done"
    with background("exec", tree, "s", "--", "sh", "-c", script) as child:
        assert child.stdout.readline() == b"ready\n"
        child.send_signal(signal.SIGUSR1)
        assert child.stdout.readline() == b"caught\n"
        child.terminate()
        assert child.wait(60) == 128 + signal.SIGTERM


def test_a_command_does_not_outlive_a_killed_exec(tree):
    with background("exec", tree, "s", "--", "sh", "-c", "echo; exec sleep 600") as child:
        child.stdout.readline()
        (command,) = descendants(child.pid)
    eventually(lambda: state_of(command) is None)


def test_a_shell_has_the_terminal_and_survives_ctrl_c(tree):
    ours, theirs = pty.openpty()
    command = ["setsid", "--ctty", *GRAFTLAB, "exec", tree, "r2"]
    shell = {**os.environ, "SHELL": "/bin/bash", "HOME": "/nonexistent"}
    child = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=shell)

    def type_and_await(keys, wanted):
        os.write(ours, keys)
        screen = b""
        while wanted not in screen:
            assert select.select([ours], [], [], 60)[0], screen
            screen += os.read(ours, 4096)

    try:
        type_and_await(b"sh -c 'test -t 0 && echo on-$(hostname); exec sleep 600'\n", b"on-r2")
        type_and_await(b"\x03", b"# ")
        type_and_await(b"echo status-$?\n", b"status-130")
        os.write(ours, b"exit 5\n")
        assert child.wait(60) == 5
    finally:
        child.kill()
        os.close(ours)
        os.close(theirs)


def test_a_capture_streams_each_frame_at_once_and_ends_with_its_reader(tree):
    with background("capture", tree, "s", "in") as capture:
        assert capture.stdout.read(24)[:4] == struct.pack("=I", 0xA1B23C4D)
        send(tree, 1)
        length = struct.unpack("=4I", capture.stdout.read(16))[2]
        assert capture.stdout.read(length)[42:] == b"0"
        capture.stdout.close()
        assert capture.wait(60) == 0


def test_a_capture_stops_at_its_count_and_shows_labels(tree, tmp_path):
    path = tmp_path / "trunk.pcap"
    with background("capture", tree, "trunk", "-w", path, "-c", 20) as capture:
        assert b"in--g" in capture.stderr.readline()
        send(tree, 50)
        assert capture.wait(60) == 0
    frames = tshark(path, "frame", "mpls.ttl", "ip.checksum.status", "udp.dstport")
    data = [frame for frame in frames if frame[2]]  # an RSVP refresh may be among them
    assert len(frames) == 20
    assert set(data) == {("254", "1", "42000")}


def test_a_capture_of_a_silent_link_ends_on_time_or_ctrl_c(tree, tmp_path):
    graftlab("capture", tree, "g--東京--2", "--duration", "50ms", "-w", tmp_path / "a.pcap")
    assert (tmp_path / "a.pcap").stat().st_size == 24
    with background("capture", tree, "r1", "g") as capture:
        capture.stderr.readline()
        capture.send_signal(signal.SIGINT)
        assert capture.wait(60) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["exec", "tre", "s"], 'there is no lab "tre"; did you mean "tree"?'),
        (["exec", "tree", "r11"], 'there is no node "r11"; did you mean "r1"?'),
        (["capture", "tree", "s", "r1"], "no links join s and r1; name one of s--in"),
        (["capture", "tree", "g", "東京"], "2 links join"),
        (["capture", "tree", "trunk", "--duration", "5"], "has no unit"),
        (["capture", "tree", "trunk", "-w", "/nonexistent/a.pcap"], "cannot be written"),
        (["down"], "name a lab or give --all"),
    ],
)
def test_mistakes_are_explained(tree, arguments, message):
    assert message in graftlab(*arguments, status=2).stderr
