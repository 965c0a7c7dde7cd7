"""The VM's kernel routes multicast, so a node's own `frr` can run PIM there."""

import subprocess

import pytest

from tests.support import GRAFTLAB, Folder, chain, flow, write_spec
from tests.vm.test_virtual_clock import run_in_vm

pytestmark = pytest.mark.slow

PIM = """
interface eth0
 ip pim
interface eth1
 ip pim
 ip igmp
 ip igmp join 232.1.1.1 10.9.0.1
"""
JOINED = "until vtysh -c 'show ip pim upstream' | grep -q 232.1.1.1; do sleep 0.2; done; sleep 2"


@pytest.mark.long
def test_pimd_forwards_a_group(tmp_path):
    testbed = chain({"role": "router", "frr": {"text": PIM}, "run": [JOINED]})
    testbed["links"][0] = {"ends": ["s", "a"], "subnet": "10.9.0.0/30"}
    cases = {"c": flow("manual", address="232.1.1.1", rate="20kbit/s", size=250)}
    spec = write_spec(tmp_path, testbed | {"routing": "static"}, cases, duration="2s")
    options = ["--backend", "vm", "--out", tmp_path / "out"]
    subprocess.run([*GRAFTLAB, "run", spec, *options], check=True, timeout=900)
    row = Folder(tmp_path / "out").row()
    assert (row["sent"], row["received"]) == (20, 20)


@pytest.mark.lab
def test_a_channel_crosses_pimd_between_two_of_our_routers(tmp_path, executor):
    """Router c joins pimd, which joins a. Nothing else could make a or pimd forward."""
    pimd = {"role": "router", "frr": {"text": "interface eth0\n ip pim\ninterface eth1\n ip pim"}}
    testbed = chain("router", pimd, "router") | {"routing": "static"}
    cases = {"c": flow("pim-ssm", rate="20kbit/s", size=250)}
    made = run_in_vm(
        write_spec(tmp_path, testbed, cases, duration="1s"), tmp_path / "out", executor
    )
    row = made.row()
    assert (row["sent"], row["received"], row["duplicates"]) == (10, 10, 0)
    assert [made.row("state", node=each)["lsps"] for each in "abc"] == [1, 0, 1]
