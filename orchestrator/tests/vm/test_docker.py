"""As much of the whole stack as the project can install: images, Ansible, FRR and kernel MPLS."""

import subprocess

import pytest

from tests.support import GRAFTLAB, Folder, chain, flow, tshark, write_spec

pytestmark = [pytest.mark.lab, pytest.mark.slow, pytest.mark.long]  # root builds the images


def test_containers_with_ospf_forward_by_kernel_mpls(tmp_path):
    testbed = chain("ingress", "egress") | {"forwarding": "kernel"}
    cases = {"c": flow("unicast", rate="100kbit/s", size=1250)}
    spec = write_spec(tmp_path, testbed, cases, duration="1s")
    options = ["--backend", "vm", "--inside", "docker", "--capture", "--out", tmp_path / "out"]
    subprocess.run([*GRAFTLAB, "run", spec, *options], check=True, timeout=1800)
    result = Folder(tmp_path / "out")

    assert result.manifest["engines"] == {
        "routing": "ospf",
        "forwarding": "kernel",
        "links": "veth",
    }
    assert (result.row()["sent"], result.row()["received"]) == (10, 10)
    capture = result.path / "captures/c/a--b.pcap"
    assert tshark(capture, "ospf", "ip.src")
    assert len(tshark(capture, "mpls && udp", "mpls.label")) == 10
