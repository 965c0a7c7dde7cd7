"""What the tests of live labs share."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

from graftlab.live.client import all_labs
from tests.support import GRAFTLAB

TREE = {
    "nodes": {
        "s": "host",
        "in": "ingress",
        "g": "graft",
        "r1": "host",
        "r2": "host",
        "東京": "host",
    },
    "links": [
        ["s", "in"],
        {"ends": ["in", "g"], "name": "trunk", "rate": "100Mbit/s"},
        ["g", "r1"],
        ["g", "r2"],
        ["g", "東京"],
        ["g", "東京"],
    ],
}


def down_all():
    with all_labs() as labs:
        for lab in labs:
            lab.take_down()


@contextmanager
def background(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*GRAFTLAB, *map(str, arguments)], **pipes | options) as child:
        try:
            yield child
        finally:
            child.kill()


def state_of(pid):
    """Returns the kernel's letter for a process's state, or None once it has ended."""
    try:
        state = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0]
    except (FileNotFoundError, ProcessLookupError):
        return None
    return None if state == "Z" else state


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(each) for path in lists for each in path.read_text().split()]
    return [each for child in children for each in (child, *descendants(child))]
