"""A short form of `make chaos`, and proof that its search for leftovers finds them."""

import subprocess
import sys

import pytest

from tests.support import CHECKOUT

pytestmark = pytest.mark.lab
BENCHMARKS = CHECKOUT / "orchestrator" / "benchmarks"
PLANTING = """
import subprocess, sys
from pathlib import Path
sys.path.append(sys.argv[1])
import leftovers

leftovers.isolate()
witness = leftovers.Witness()
assert witness.leftovers(patience_s=0) == []
holder = '''
from graftlab.router.forwarding.ebpf import EbpfEngine
engine = EbpfEngine()
print(flush=True)
input()'''
planted = subprocess.Popen(["unshare", "--net", sys.executable, "-c", holder], stdin=-1, stdout=-1)
planted.stdout.readline()
witness.note()
subprocess.run("ip link add name stray type veth".split(), check=True)
subprocess.run(["mount", "-t", "tmpfs", "stray", sys.argv[2]], check=True)
Path("/proc/sys/net/ipv4/ip_default_ttl").write_text("7")
print(*witness.leftovers(patience_s=0), sep="\\n")
planted.kill()
assert all(each.startswith(("setting", "mount")) for each in witness.leftovers())
"""


def test_signals_in_set_up_traffic_and_teardown_leave_nothing():
    options = ["--backend", "netns", "--scene", "nims", "--first", "2", "--rounds", "5"]
    command = [sys.executable, BENCHMARKS / "chaos.py", *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "netns: 5 kills survived" in done.stdout


def test_each_kind_of_leftover_is_found(tmp_path):
    (script := tmp_path / "planting.py").write_text(PLANTING)
    command = ["unshare", "--net", sys.executable, script, BENCHMARKS, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    kinds = ("process ", "namespace", "BPF prog", "BPF map", "stray@", "mount stray", "ttl 7")
    assert [kind for kind in kinds if kind not in done.stdout] == []
