"""Runs the commands that a testbed gives its nodes under `run`."""

from graftlab.errors import SpecError
from graftlab.lab.context import Nodes
from graftlab.lab.host.process import PATIENCE_S
from graftlab.lab.host.supervised import cause_of
from graftlab.spec.model import Node


def run_commands(nodes: Nodes, node: Node) -> None:
    """Runs them in order. Whatever they leave in the background runs until the lab stops it."""
    for number, command in enumerate(node.run, 1):
        program = nodes.programs.start(node.name, command, f"run-{number}")
        if (status := program.wait(PATIENCE_S)) == 0:
            continue
        message = f"the command `{command}` on {node.name} "
        if status is None:
            message += f"did not end within {PATIENCE_S:.0f} s; to leave it running, put & after it"
        else:
            nodes.programs.stop()  # only then is its log whole
            message += ": ".join(filter(None, (cause_of(status), program.last_lines())))
        raise SpecError.at(node.where, message)
