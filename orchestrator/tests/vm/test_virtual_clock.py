"""The virtual clock on the VM's kernel and emulated processor, which must change no result."""

import pytest

from graftlab.study.runner import Observer, open_result, run_study
from graftlab.study.schedule import load_experiment, prepare
from tests.support import Folder, chain, flow, run_spec, write_spec
from tests.virtual.scenario import eventful_spec, tables_of

pytestmark = [pytest.mark.slow, pytest.mark.lab]


def run_in_vm(spec, out, executor):
    study = prepare(load_experiment(spec))
    run_study(study, executor, open_result(study, executor, out), Observer(), capture=False)
    return Folder(out)


def test_the_guest_gives_the_hosts_packets_and_tables(tmp_path, executor):
    spec = eventful_spec(tmp_path)
    guest, host = run_in_vm(spec, tmp_path / "guest", executor), run_spec(spec, tmp_path / "host")

    assert (guest.row()["clock"], guest.row()["fidelity"]) == ("virtual", "ok")
    assert tables_of(guest) == tables_of(host)


def test_kernel_mpls_gives_the_times_of_the_label_engine(tmp_path, executor):
    testbed = chain("ingress", "transit", "egress", delay="1ms", rate="10Mbit/s")
    cases = {
        "c": {"flows": [flow(each, rate="200kbit/s", size=250) for each in ("unicast", "ldp")]}
    }
    spec = write_spec(tmp_path, testbed | {"forwarding": "kernel"}, cases, "virtual")
    guest = run_in_vm(spec, tmp_path / "guest", executor)
    host = run_spec(write_spec(tmp_path, testbed, cases, "virtual"), tmp_path / "host")

    assert guest.row()["received"] == 40
    assert guest.packets() == host.packets()
