"""Kernel MPLS forwards again after a flap, which flushes the routes that push labels."""

import pytest

from tests.lab import test_label_stacks as stacks
from tests.support import flow
from tests.vm import in_guest
from tests.vm.test_kernel_mpls import deliveries, plan_of

pytestmark = pytest.mark.slow


def test_labels_and_prefixes_outlast_a_flap_and_a_new_mac(tmp_path, machine):
    testbed = stacks.network()
    prefixes = f"""
        mpls static prefix {stacks.TARGET} next-hop 10.9.1.2 out-label 100 101 102
        mpls static prefix {stacks.TARGET6} next-hop fd00::a09:102 out-label 100 101 102
    """
    testbed["nodes"]["a"] = {"role": "transit", "config": {"text": prefixes}}
    for number, name in enumerate("abd"):
        testbed["nodes"][name]["run"] = [
            f"ip link set eth0 address 02:11:22:33:44:0{number}",
            "ip link set eth1 down; ip link set eth1 up",
        ]
    flows = [
        flow("manual", address=stacks.TARGET, size=1500, rate="100kbit/s", family=each)
        for each in ("ipv4", "ipv6")
    ]
    measured, seen = machine.call(in_guest.measure_and_look, plan_of(tmp_path, testbed, *flows))

    assert seen["engines"].forwarding == "kernel"
    assert list(deliveries(measured).values()) == [2, 2]
