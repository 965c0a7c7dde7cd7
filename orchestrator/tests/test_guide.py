"""Holds the examples in docs/guide/ to the program. cli/test_tutorial.py runs the tutorial."""

import re
import shlex
import subprocess
import sys

import pytest
import yaml

from graftlab.cli.main import app
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import CHECKOUT, Folder, graftlab

GUIDE = {page.stem: page.read_text() for page in sorted(CHECKOUT.glob("docs/guide/*.md"))}


def blocks(language, *pages):
    text = "".join(GUIDE[page] for page in pages or GUIDE)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


# A whole spec begins with a comment that says where to save it.
SPECS = {text.split()[1]: text for text in blocks("yaml") if text.startswith("# ")}


@pytest.fixture
def study(tmp_path):
    """The folder of a reader who has saved every spec."""
    for name, text in SPECS.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def plan_with(path, **keys):
    """Plans the experiment at `path` with some of its top-level keys replaced."""
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | keys))
    return plan_experiment(load(path))


def test_every_whole_spec_says_where_to_save_it():
    whole = [text for text in blocks("yaml") if {"links", "cases"} & yaml.safe_load(text).keys()]
    assert whole
    assert whole == list(SPECS.values())


@pytest.mark.parametrize("name", SPECS)
def test_each_spec_loads_and_plans(study, name):
    assert "is valid" in graftlab("check", name, cwd=study).stdout


def test_the_predictions_are_those_shown(study):
    cases = plan_experiment(load(study / "experiments/show.yaml")).cases
    shown = re.findall(r"^  predicted +(\S+)", GUIDE["reading-results"], re.M)
    assert [f"{case.prediction.loss_pct:.5f}" for case in cases] == shown


def test_the_other_sweeps_plan(study):
    sweeps = [yaml.safe_load(text) for text in blocks("yaml", "sweeps") if text.startswith("sweep")]
    assert sweeps
    for sweep in sweeps:
        assert plan_with(study / "experiments/rates.yaml", **sweep).cases


def test_the_other_events_plan(study):
    events = [yaml.safe_load(text) for text in re.findall(r"`(\{at: .*?\})`", GUIDE["failures"])]
    assert events
    cases = {"all": {"flows": [{}], "events": events}}
    assert plan_with(study / "experiments/trouble.yaml", cases=cases).cases


def test_the_commands_and_flags_exist():
    commands = app.commands
    lines = re.findall(r"^(?:sudo )?graftlab (.*?)(?: -- .*| \| .*)?$", "".join(blocks("sh")), re.M)
    assert lines
    for line in lines:
        name, *words = shlex.split(line, comments=True)
        known = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {word for word in words if word.startswith("-")} <= known, line


@pytest.mark.lab
@pytest.mark.slow
def test_the_python_examples_run(study):
    script = "\n".join(blocks("python", "using-python"))
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=study, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    *_, hello, error = blocks("text", "using-python")
    assert done.stdout.endswith(hello + error)


@pytest.mark.lab
def test_the_own_programs_run(study):
    for text in blocks("python", "own-programs"):
        (study / text.split()[1]).write_text(text)
    options = ("--repeat", "1", "--set", "flow_defaults.env.COPIES=3", "--out", "out")
    graftlab("run", "copies", *options, cwd=study)
    messages = [row["value"] for row in Folder(study / "out").rows("metrics", metric="messages")]
    assert len(messages) == 2
    assert all(180 < each <= 200 for each in messages)  # 200 × (1 - 0.3³) is 194.6
