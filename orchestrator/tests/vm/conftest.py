import pytest

from graftlab.executors.vm.executor import VmExecutor
from graftlab.executors.vm.machine import ACCELERATOR, booted, needs


@pytest.fixture(scope="package", autouse=True)
def software_emulation():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(ACCELERATOR, "tcg")
        yield


@pytest.fixture(scope="package")
def needs_vm():
    if missing := needs():
        pytest.skip("the VM lacks " + "; ".join(f"{what} ({fix})" for what, fix in missing))


@pytest.fixture(scope="package")
def machine(software_emulation, needs_vm):
    """Boots one VM for all tests. They pass it plans, as it would not notice a changed file."""
    with booted() as running:
        yield running


@pytest.fixture(scope="package")
def executor(machine):
    return VmExecutor(machine, "netns", print)
