import pytest

from graftlab.study.vm.machine import ACCELERATOR, booted
from graftlab.study.vm.venue import VmVenue


@pytest.fixture(scope="package", autouse=True)
def software_emulation():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(ACCELERATOR, "tcg")
        yield


@pytest.fixture(scope="package")
def machine(software_emulation):
    """One boot for all. Tests hand it plans, as it would not notice a file that has changed."""
    with booted() as running:
        yield running


@pytest.fixture(scope="package")
def venue(machine):
    return VmVenue(machine, "netns", print)
