"""Runs the commands of docs/guide/tutorial.md, and checks that the page shows what they print."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import CHECKOUT, Folder

PAGE = (CHECKOUT / "docs" / "guide" / "tutorial.md").read_text()
SHORTER = " --duration 200ms --repeat 2 --set 'sweep={flow_defaults.rate: [2Mbit/s, 15Mbit/s]}'"


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


@pytest.mark.lab
@pytest.mark.slow
def test_the_tutorial_ends_in_a_figure_with_error_bars(tmp_path):
    script, runs = re.subn(r"(?m)^sudo (.* run west)$", rf"\1{SHORTER}", "".join(blocks("sh")))
    assert runs == 1
    script = script.replace(".venv/bin", f"'{Path(sys.executable).parent}'")
    done = subprocess.run(
        ["sh", "-e", "-c", script],
        cwd=CHECKOUT,
        env=os.environ | {"HOME": str(tmp_path), "GRAFTLAB_NO_REPORT": ""},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout

    study = tmp_path / "first-study"
    shown = done.stdout + (study / "testbeds" / "japan.yaml").read_text()
    assert [block.rstrip() in shown for block in blocks("text")] == [True] * 3

    result = Folder(study / "results" / "west" / "latest")
    rows = {(row["case"], row["flow_defaults.rate"]): row for row in result.rows("summary")}
    assert [row["repeats"] for row in rows.values()] == [2] * 4
    assert rows["unicast", "15Mbit/s"]["loss_pct"] > rows["p2mp", "15Mbit/s"]["loss_pct"]
    assert (result.path / "plots" / "sweep-loss.pdf").read_bytes().startswith(b"%PDF")
    figure = (result.path / "plots" / "sweep-loss.svg").read_text()
    assert "unicast" in figure and "p2mp" in figure
    assert "LineCollection" in figure  # what Matplotlib draws error bars with
