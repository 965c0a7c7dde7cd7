import subprocess

import pytest

import graftlab
from tests.support import GRAFTLAB

pytestmark = pytest.mark.lab


@pytest.mark.parametrize(("encoding", "status"), [("cp1252", 2), ("utf-16", 0)])
def test_a_pipe_is_decoded_like_a_file(tree, encoding, status):
    lines = "! né\rip filter café enable\r".encode(encoding)
    done = subprocess.run([*GRAFTLAB, "cli", tree, "g"], input=lines, capture_output=True)
    assert (done.returncode, b"stdin:2: this text is not" in done.stderr) == (status, bool(status))
    with graftlab.connect(tree, "g") as router:
        lines = [row["line"] for row in router.show("running-config")]
    assert [each for each in lines if "filter" in each] == ["ip filter café enable"] * (not status)
