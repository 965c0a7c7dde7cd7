"""Runs the commands that a testbed gives its nodes under `run`."""

import subprocess

from graftlab.errors import SpecError
from graftlab.lab.context import Nodes
from graftlab.lab.host.process import PATIENCE_S
from graftlab.spec.model import Node

# The output goes to a file, as a program left in the background would hold a pipe open for ever.
_WRAPPER = """
sh -c "$1" < /dev/null > "/run/graftlab-run-$0.log" 2>&1
status=$?
tail -c 4000 "/run/graftlab-run-$0.log"
exit $status
"""


def run_commands(nodes: Nodes, node: Node) -> None:
    """Runs them in order. Whatever they leave in the background ends with the lab."""
    for number, command in enumerate(node.run, 1):
        subject = f"the command `{command}` on {node.name}"
        try:
            done = nodes.run(node.name, ["sh", "-c", _WRAPPER, str(number), command], PATIENCE_S)
        except subprocess.TimeoutExpired:
            why = f"did not end within {PATIENCE_S:.0f} s; to leave it running, put & after it"
            raise SpecError.at(node.where, f"{subject} {why}") from None
        if done.returncode:
            output = (done.stdout + done.stderr).strip()
            message = f"{subject} failed with exit status {done.returncode}"
            raise SpecError.at(node.where, f"{message}: {output}" if output else message)
