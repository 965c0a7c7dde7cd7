"""BIER on the VM's older kernel, whose verifier is stricter."""

import pytest

from tests.features.bier.networks import bier, figure_1
from tests.support import run_spec, write_spec
from tests.vm.test_virtual_clock import run_in_vm

pytestmark = [pytest.mark.slow, pytest.mark.lab]


def test_the_guest_gives_the_hosts_packets_through_kernel_mpls_and_the_engine(tmp_path, executor):
    testbed = figure_1(delay="1ms", rate="100Mbit/s")
    testbed["nodes"]["C"]["role"] = "transit"
    cases = {"c": bier(grafts=["A"], size=1500, rate="600kbit/s")}
    spec = write_spec(tmp_path, testbed | {"forwarding": "kernel"}, cases, "virtual")
    guest = run_in_vm(spec, tmp_path / "guest", executor)
    host = run_spec(write_spec(tmp_path, testbed, cases, "virtual"), tmp_path / "host")

    assert guest.row()["received"] == 30
    assert guest.packets() == host.packets()
