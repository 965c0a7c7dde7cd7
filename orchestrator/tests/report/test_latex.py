import subprocess

import pytest

from graftlab.results.folder import write_tables
from tests.report.records import result, run

AWKWARD = [
    r"a_b & 100% #1 $x^2$ ~{\input}",
    "[*] <|>",
    '"q" --x !`',
    "東京 µ±é×÷ßÞ🙂",
    "long" * 900,
]


@pytest.mark.slow
def test_awkward_names_and_a_long_sweep_compile_and_stay_on_the_page(tmp_path):
    runs = [run(loss=1, case=name, point={"a_b.rate": "0Mbit/s"}) for name in AWKWARD]
    runs += [run(loss=1, point={"a_b.rate": f"{rate}Mbit/s"}) for rate in range(1, 900)]
    write_tables(result(*runs, folder=tmp_path, name=AWKWARD[0] + AWKWARD[3]))

    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert "too large" not in done.stdout
    text = subprocess.check_output(["pdftotext", "tables.pdf", "-"], cwd=tmp_path, text=True)
    assert text.count("Mbit/s") == 2 * len(runs)  # once in the results, and once in the drops
    assert "U+6771" in text
    assert "--x" in text
