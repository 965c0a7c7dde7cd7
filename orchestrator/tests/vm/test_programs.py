"""The logs and failures of programs come back from the guest."""

import pytest

from tests.background import CASES, check_one_of_each, one_of_each
from tests.support import write_spec
from tests.vm.test_virtual_clock import run_in_vm

pytestmark = [pytest.mark.slow, pytest.mark.lab]


def test_they_are_in_the_hosts_result_folder(tmp_path, executor):
    spec = write_spec(tmp_path, one_of_each(), CASES, "virtual")
    check_one_of_each(run_in_vm(spec, tmp_path / "out", executor))
