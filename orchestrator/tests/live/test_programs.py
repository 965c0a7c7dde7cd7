"""In a live lab, `run` and `exec` see the same node, and `down` looks after the programs."""

import json
from pathlib import Path

import pytest

from tests.background import CASES, GOODBYE, one_of_each, with_commands
from tests.support import graftlab, write_spec

pytestmark = [pytest.mark.lab, pytest.mark.usefixtures("private_host")]


def up(folder, testbed, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(folder))
    done = graftlab("up", write_spec(folder, testbed, CASES))
    name = done.stdout.strip()
    logs = json.loads(graftlab("ls", name, "--json").stdout)["logs"]
    assert f"goes to {logs}." in done.stderr
    return name, Path(logs)


def test_failures_are_told_and_down_interrupts_the_rest(tmp_path, monkeypatch):
    name, logs = up(tmp_path, one_of_each(), monkeypatch)
    warning = f"in the background; {logs}/r-run-1.log ends with:\n    no such port\n"
    assert warning in graftlab("ls", name).stderr
    assert (logs / "s-run-2.log").read_text() == ""
    assert warning in graftlab("down", name).stderr
    assert (logs / "s-run-2.log").read_text() == GOODBYE


def test_exec_shares_the_names_and_folders_of_run(tmp_path, monkeypatch):
    (hidden := tmp_path / "state" / "hidden").mkdir(parents=True)
    testbed = with_commands(f"hostname > {hidden.parent}/name", private=[str(hidden.parent)])
    name, logs = up(tmp_path, testbed, monkeypatch)
    script = "hostname; traceroute -q1 -N1 -w30 r | tail -n +2 | cut -d' ' -f4"
    assert graftlab("exec", name, "s", "--", "sh", "-c", script).stdout == "s\na\nr\n"
    assert graftlab("exec", name, "s", "--", "ls", hidden.parent).stdout == "name\n"
    assert graftlab("exec", name, "r", "--", "ls", hidden.parent).stdout == "hidden\n"
    refused = graftlab("exec", name, "s", "--", "true", cwd=hidden, status=3)
    assert "a private folder of s hides the working directory" in refused.stderr
    graftlab("down", name)
    assert not logs.exists()  # nothing was printed
