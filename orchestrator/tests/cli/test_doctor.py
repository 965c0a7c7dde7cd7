import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.support import GRAFTLAB


def doctor(folder, *prefix, **environment):
    """Runs it, and returns each row's cells by the first of them, and all that was printed."""
    environment = os.environ | {"DOCKER_HOST": f"unix://{folder}/none.sock"} | environment
    command = [*prefix, *GRAFTLAB, "doctor"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    rows = (re.split(r" {2,}", line) for line in done.stdout.splitlines())
    return {row[0]: row[1:] for row in rows}, done.stdout


@pytest.mark.lab
def test_it_finds_what_the_other_tests_use_and_what_is_broken(tmp_path):
    broken = tmp_path / "iperf3"
    broken.write_text("#!/bin/sh\necho 'libiperf.so.0: not found' >&2\nexit 127\n")
    broken.chmod(0o755)
    rows, text = doctor(tmp_path, PATH=f"{tmp_path}:{os.environ['PATH']}")
    for name in ("root", "namespaces", "veth", "bridge", "tc-BPF", "FRR", "--backend netns"):
        assert rows[name][0] == "yes", text
    assert rows["TUN"][0] == rows["mobility: dfp"][0] == "yes", text
    assert rows["iperf3"] == ["no", "libiperf.so.0: not found"]
    assert rows["tool: iperf3"] == ["no", "iperf3"]
    assert "iperf3: apt-get install iperf3" in text
    assert "apt-get install frr" not in text
    assert not Path("/sys/class/net/trial").exists()


@pytest.mark.lab
def test_without_privileges_it_says_what_it_could_not_try(tmp_path):
    rows, text = doctor(tmp_path, "setpriv", "--bounding-set=-sys_admin,-net_admin")
    assert rows["root"][0] == "no"
    assert rows["tc-BPF"][0] == rows["veth"][0] == "unknown"
    assert rows["iproute2"][0] == "yes"
    assert rows["--backend netns"] == ["no", "root, namespaces"]
    assert "CAP_SYS_ADMIN" in text
