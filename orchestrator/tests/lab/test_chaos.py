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
COMING_AND_GOING = """
import subprocess, sys
from pathlib import Path
sys.path.append(sys.argv[1])
import leftovers

leftovers.isolate()
witness = leftovers.Witness()
visit = (
    "from graftlab.linux.netns import entered_new\\n"
    "with entered_new(): print(); input()\\n"
    "print(); input()"
)
visitor = subprocess.Popen([sys.executable, "-uc", visit], stdin=-1, stdout=-1, bufsize=0)
visitor.stdout.readline()
readlink = Path.readlink

def readlink_then_go_home(path):
    target = readlink(path)
    if path == Path(f"/proc/{visitor.pid}/ns/net"):
        visitor.stdin.write(b"\\n")
        print("went home", visitor.stdout.readline())
    return target

Path.readlink = readlink_then_go_home
witness.note()
visitor.kill()
assert witness.leftovers() == []
"""


def test_signals_in_set_up_traffic_and_teardown_leave_nothing():
    options = ["--backend", "netns", "--scene", "nims", "--first", "2", "--rounds", "5"]
    command = [sys.executable, BENCHMARKS / "chaos.py", *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "netns: 5 kills survived" in done.stdout


def witnessed(folder, source):
    (script := folder / "script.py").write_text(source)
    command = ["unshare", "--net", sys.executable, script, BENCHMARKS, folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_each_kind_of_leftover_is_found(tmp_path):
    found = witnessed(tmp_path, PLANTING)
    kinds = ("process ", "namespace", "BPF prog", "BPF map", "stray@", "mount stray", "ttl 7")
    assert [kind for kind in kinds if kind not in found] == []


def test_the_hosts_namespace_is_not_taken_for_a_leftover(tmp_path):
    """A run enters a node's namespace and returns, perhaps just as the witness is looking."""
    assert "went home" in witnessed(tmp_path, COMING_AND_GOING)
