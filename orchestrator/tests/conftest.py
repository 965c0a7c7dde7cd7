import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["GRAFTLAB_NO_REPORT"] = "1"  # it adds seconds to each run; its own tests unset this
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's captures, topologies and configurations, kept beside the checkout."""
    folder = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the outside test files in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def chromium():
    """Gives a browser's path. Ubuntu's is a snap, which cannot read the tests' files in /tmp."""
    for path in filter(None, map(shutil.which, ("chromium", "google-chrome", "chromium-browser"))):
        with Path(path).open("rb") as program:
            is_wrapper = b"/snap/" in program.read(1 << 14)
        if not is_wrapper and Path(path).resolve().name != "snap":
            return path
    pytest.skip("needs Chromium or Chrome, and not as a snap")


@pytest.fixture(params=["real", "virtual"])
def clock(request):
    """Runs a test on each clock."""
    return request.param


@pytest.fixture(scope="module")
def real(request, tmp_path_factory):
    """Gives what the module's `run_on(clock, folder)` makes on the real clock."""
    return request.module.run_on("real", tmp_path_factory.mktemp("real"))


@pytest.fixture(scope="module")
def virtual(request, tmp_path_factory):
    """Gives what it makes on the virtual clock."""
    return request.module.run_on("virtual", tmp_path_factory.mktemp("virtual"))


@pytest.fixture
def result(request, clock):
    """Gives each of those two in turn."""
    return request.getfixturevalue(clock)


def pytest_runtest_setup(item):
    if item.get_closest_marker("lab") and os.geteuid() != 0:
        pytest.skip("building a network needs root")


def pytest_collection_modifyitems(items):
    """The VM's tests take longest, so they go first and the others run beside them."""
    items.sort(key=lambda item: item.path.parent.name not in ("vm", "containers"))
