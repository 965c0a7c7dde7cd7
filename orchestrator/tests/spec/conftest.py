from pathlib import Path

import pytest

from graftlab.errors import SpecError
from graftlab.spec import load
from tests.spec.samples import TESTBED


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files in an empty working directory that has the testbed "net"."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    write("testbeds/net.yaml", TESTBED)
    return write


@pytest.fixture
def read(write):
    return lambda content, *overrides: load(write("spec.yaml", content), overrides=overrides)


@pytest.fixture
def problems(read):
    def problems(content, *overrides):
        with pytest.raises(SpecError) as caught:
            read(content, *overrides)
        return [str(problem) for problem in caught.value.problems]

    return problems


@pytest.fixture
def problem(problems):
    """Returns the message for a spec with one fault, and checks that there is no second one."""

    def problem(content, *overrides):
        [only] = problems(content, *overrides)
        return only

    return problem
