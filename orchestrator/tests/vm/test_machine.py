"""The VM as an executor: what comes back from it, and how it ends."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from graftlab.errors import HostError, SpecError
from graftlab.executors.vm.kernel import OVERRIDE, find_kernel
from graftlab.executors.vm.machine import ACCELERATOR
from graftlab.lab.host.kernel_support import has_kernel_mpls, has_netem
from graftlab.study.runner import Observer, open_result, run_study
from graftlab.study.schedule import load_experiment, prepare
from tests.lab.test_lifetime import is_alive, part
from tests.support import (
    GRAFTLAB,
    UNPRIVILEGED,
    Folder,
    chain,
    eventually,
    flow,
    graftlab,
    tshark,
    write_spec,
)
from tests.vm import in_guest

slow = pytest.mark.slow


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path, chain(), {"c": flow("ip", rate="100kbit/s")})


@slow
def test_the_guest_has_mpls_and_netem_but_no_network_card(machine):
    assert (machine.call(has_kernel_mpls), machine.call(has_netem)) == (True, True)
    assert machine.call(os.listdir, "/sys/class/net") == ["lo"]
    assert "0x0200" not in machine.call(subprocess.getoutput, "cat /sys/bus/pci/devices/*/class")


@slow
def test_what_the_guest_writes_never_reaches_the_host(tmp_path, machine):
    (path := tmp_path / "file").write_text("host")
    machine.call(Path.write_text, path, "guest")
    assert (machine.call(Path.read_text, path), path.read_text()) == ("guest", "host")


@slow
@pytest.mark.parametrize(
    ("kind", "error", "text"),
    [
        ("spec", SpecError, "^a.yaml:3: wrong$"),
        ("host", HostError, "^lacking$"),
        ("bug", RuntimeError, "KeyError: 'ours'"),
    ],
)
def test_an_error_comes_back_as_what_it_was(machine, kind, error, text):
    with pytest.raises(error, match=text):
        machine.call(in_guest.fail, kind)


@slow
def test_a_study_has_the_guests_host_and_captures_and_distrusts_its_timing(tmp_path, executor):
    cases = {"c": flow("unicast", rate="100kbit/s", size=1250)}
    spec = write_spec(tmp_path, chain("ingress", "transit", "egress"), cases, duration="1s")
    study, heard = prepare(load_experiment(spec)), []

    class Listener(Observer):
        def progressed(self, trial, fraction):
            heard.append(fraction)

    run_study(
        study, executor, open_result(study, executor, tmp_path / "out"), Listener(), capture=True
    )
    result = Folder(tmp_path / "out")

    assert (result.row()["received"], result.row()["fidelity"]) == (10, "disturbed")
    assert "timing is not to be trusted" in (result.path / "tables.md").read_text()
    assert len(heard) > 1
    manifest = result.manifest
    assert (manifest["backend"], manifest["engines"]["forwarding"]) == ("vm", "kernel")
    assert manifest["host"]["kernel"] == find_kernel().modules.name
    before, after = (
        tshark(result.path / f"captures/c/{link}.pcap", "mpls && udp", "mpls.label", "mpls.ttl")
        for link in ("a--b", "b--c")
    )
    assert [ttl for _, ttl in before + after] == ["254"] * 10 + ["253"] * 10
    assert before[0][0] != after[0][0]


@slow
@pytest.mark.usefixtures("needs_vm")
def test_it_runs_without_privilege(tmp_path, spec):
    command = [*UNPRIVILEGED, *GRAFTLAB, "run", spec, "--backend", "vm", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=900)
    assert Folder(tmp_path / "out").row()["loss_pct"] == 0


@slow
@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [("owner", signal.SIGINT, 130), ("owner", signal.SIGKILL, -9), ("qemu", signal.SIGKILL, 3)],
)
@pytest.mark.usefixtures("needs_vm")
def test_the_vm_and_its_owner_end_together(tmp_path, spec, victim, number, status):
    command = [*GRAFTLAB, "run", spec, "--backend", "vm"]
    (scratch := tmp_path / "scratch").mkdir()
    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(scratch)}}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as owner:
        qemu = eventually(lambda: part(owner, "-nodefaults"))
        eventually(lambda: Path(f"/proc/{qemu}/comm").read_text().startswith("qemu"))
        os.kill(qemu if victim == "qemu" else owner.pid, number)
        _, stderr = owner.communicate(timeout=60)

    assert (owner.returncode, "Traceback" in stderr) == (status, False)
    assert ("the VM stopped" in stderr) == (victim == "qemu")
    eventually(lambda: not is_alive(qemu))
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "variables", "status", "text"),
    [
        (["--inside", "docker"], {}, 2, "--inside: this says what a VM runs; add --backend vm"),
        (["--backend", "vm"], {ACCELERATOR: "fast"}, 2, '"fast" is unknown; use tcg or kvm'),
        (["--backend", "vm"], {OVERRIDE: "/nowhere"}, 3, "under /nowhere/boot: unset"),
        (["--backend", "vm"], {"PATH": ""}, 3, "apt-get install qemu-system-"),
    ],
)
@pytest.mark.usefixtures("needs_vm")
def test_what_is_wrong_or_missing_is_named_before_anything_is_made(
    tmp_path, spec, options, variables, status, text
):
    done = graftlab("run", spec, *options, status=status, cwd=tmp_path, env=os.environ | variables)
    assert text in done.stderr
    assert list(tmp_path.iterdir()) == [spec]


@pytest.mark.lab
def test_naming_kernel_mpls_where_there_is_none_says_how_to_get_it(tmp_path, spec):
    if has_kernel_mpls():
        pytest.skip("this host's kernel has MPLS routing")
    done = graftlab("run", spec, "--set", "testbed.forwarding=kernel", status=3, cwd=tmp_path)
    assert "modprobe mpls_router" in done.stderr and "--backend vm" in done.stderr
    assert list(tmp_path.iterdir()) == [spec]
