"""Programs that a node leaves in the background, and what must become of them on any back end."""

import shlex

from tests.support import chain, flow

# It says when it is ready, and on SIGINT takes a moment to show that the network is still up.
_POLITE = """
import os, signal, subprocess, sys, time
if sys.argv[2:]:
    os.fork() and os._exit(0)
    os.setsid()
    os.fork() and os._exit(0)
try:
    open("/run/" + sys.argv[1], "w").close()
    time.sleep(600)
except KeyboardInterrupt:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    status = subprocess.run(["ping", "-c1", "-W1", "r"], capture_output=True).returncode
    print("interrupted, ping", status)
"""
POLITE = f"python3 -c {shlex.quote(_POLITE)}"
GOODBYE = "interrupted, ping 0\n"
CASES = {"only": flow("ip", rate="100kbit/s")}


def until(*files):
    return f"until {' && '.join(f'test -e {each}' for each in files)}; do sleep 0.02; done"


def with_commands(*commands, **keys):
    """The host s has the commands, and reaches r through the router a."""
    testbed = chain("router") | {"routing": "static"}
    testbed["nodes"]["s"] = {"role": "host", "run": list(commands), **keys}
    return testbed


def one_of_each():
    testbed = with_commands("hostname; getent hosts a", f"{POLITE} up & {until('/run/up')}")
    crash = "sh -c 'echo no such port >&2; exit 3' & wait"
    testbed["nodes"]["r"] = {"role": "host", "run": crash}
    return testbed


def log_of(result, name, run=1):
    return (result.path / "logs" / f"run-{run}" / f"{name}.log").read_text()


def check_one_of_each(result, run=1):
    assert log_of(result, "s-run-1", run).split()[:3] == ["s", "10.0.0.1", "a"]
    assert log_of(result, "s-run-2", run) == GOODBYE
    assert log_of(result, "r-run-1", run) == "no such port\n"
    row = result.row("failed_programs", run=run)
    assert (row["node"], row["cause"]) == ("r", "failed with exit status 3")
