import pytest

from graftlab.linux.netns import entered_new
from tests.live.labs import TREE, down_all
from tests.support import graftlab, write_spec


@pytest.fixture(scope="module")
def private_host():
    """Labs are known within one network namespace, so these tests never see or end a user's."""
    with entered_new():
        yield
        down_all()


@pytest.fixture(scope="module")
def tree(private_host, tmp_path_factory):
    """The name of a lab in which s sends to r1 and r2 over a grafted tree."""
    flow = {"from": "s", "to": ["r1", "r2"], "delivery": "p2mp"}
    spec = write_spec(tmp_path_factory.mktemp("tree"), TREE, {"only": flow})
    return graftlab("up", spec, "--name", "tree").stdout.strip()
