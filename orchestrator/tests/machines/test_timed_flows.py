"""Flows that start late or replay, with their hosts on two machines."""

import pytest

from tests.captures import pcap, raw
from tests.machines.rig import rig_of
from tests.support import chain, flow, run

pytestmark = [pytest.mark.lab, pytest.mark.slow]
MS = 10**6


def test_each_machine_sends_its_flows_in_their_own_spans(tmp_path, monkeypatch):
    monkeypatch.setenv("ANSIBLE_HOME", str(tmp_path / "ansible"))
    (tmp_path / "call.pcap").write_bytes(pcap(raw([(0, 100), (10 * MS, 900), (20 * MS, 500)])))
    there = flow("ip", name="there", size=1000, stop="40ms")
    back = flow("ip", "s", name="back", replay="call.pcap", start="150ms") | {"from": "r"}
    with rig_of(tmp_path) as rig:
        pins = {"m1": "graftlab_nodes=s,a", "m2": "graftlab_nodes=r"}
        inventory = rig.inventory(tmp_path / "hosts", **pins)
        cases = {"c": {"flows": [there, back]}}
        folder = run(tmp_path, chain("router"), cases, "--inventory", inventory)
    rows = folder.rows("receivers")
    assert [(row["received"], row["throughput_mbps"]) for row in rows] == [(10, 2), (3, 0.4)]
    assert folder.link("r", "a")["bytes"] == 1500 + 3 * 14
    assert folder.packets(flow="back")[0]["sent_ns"] > 140 * MS
