"""The VM's kernel routes multicast, so a node's own `frr` can run PIM there."""

import subprocess

import pytest

from tests.support import GRAFTLAB, Folder, chain, flow, write_spec

pytestmark = [pytest.mark.slow, pytest.mark.long]

PIM = """
interface eth0
 ip pim
interface eth1
 ip pim
 ip igmp
 ip igmp join 232.1.1.1 10.9.0.1
"""
JOINED = "until vtysh -c 'show ip pim upstream' | grep -q 232.1.1.1; do sleep 0.2; done; sleep 2"


def test_pimd_forwards_a_group(tmp_path):
    testbed = chain({"role": "router", "frr": {"text": PIM}, "run": [JOINED]})
    testbed["links"][0] = {"ends": ["s", "a"], "subnet": "10.9.0.0/30"}
    cases = {"c": flow("manual", address="232.1.1.1", rate="20kbit/s", size=250)}
    spec = write_spec(tmp_path, testbed | {"routing": "static"}, cases, duration="2s")
    options = ["--backend", "vm", "--out", tmp_path / "out"]
    subprocess.run([*GRAFTLAB, "run", spec, *options], check=True, timeout=900)
    row = Folder(tmp_path / "out").row()
    assert (row["sent"], row["received"]) == (20, 20)
