"""graftlab works once installed, away from its checkout."""

import subprocess
import sys

import pytest

from tests.support import CHECKOUT, Folder

pytestmark = [pytest.mark.lab, pytest.mark.slow]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def wheel(folder):
    options = ("--no-deps", "--no-build-isolation", "-w", folder)
    call(sys.executable, "-m", "pip", "wheel", *options, CHECKOUT)
    (built,) = folder.glob("graftlab-*-linux_*.whl")
    return built


def git_url(folder):
    if not (CHECKOUT / ".git").exists():
        pytest.skip("this is not a git checkout")
    # A copy of our own, as git will not let root clone from another user's repository.
    call("cp", "-r", CHECKOUT / ".git", folder / "graftlab.git")
    return f"git+file://{folder / 'graftlab.git'}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_a_new_environment_runs_the_paper(tmp_path, source):
    programs = tmp_path / "venv" / "bin"
    call(sys.executable, "-m", "venv", programs.parent)
    call(programs / "pip", "install", "--no-compile", source(tmp_path))
    options = ("--case", "p2mp-1to5", "--duration", "200ms", "--clock", "real")
    call(programs / "graftlab", "run", "graft-1to5", *options, cwd=tmp_path)
    assert Folder(tmp_path / "results/graft-1to5/latest").row()["received"] == 5 * 503
