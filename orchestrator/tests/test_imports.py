"""What each kind of process has to load before it can start."""

import subprocess
import sys


def test_a_planned_case_runs_without_the_reader_of_specs():
    """As in a VM's guest and in the NIMS, where loading it would only cost time."""
    script = """
import sys
import graftlab.nims.config, graftlab.executors.local
from graftlab.registry import features
parts = [(each.attach, each.finish_plan, each.content) for each in features().values()]
assert all(part.load() for each in parts for part in each if part)
print(*(name for name in sys.modules if name.startswith(("pydantic", "graftlab.spec.parse"))))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == ([], "")


def test_check_loads_none_of_the_large_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "graftlab", "check", "graft-1to5"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "yaml" in loaded
    assert not loaded & {"jinja2", "networkx", "numpy", "pydantic", "rich"}
