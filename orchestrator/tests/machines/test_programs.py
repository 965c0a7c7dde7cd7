"""The programs of every machine's nodes are looked after."""

import pytest

from tests.background import CASES, check_one_of_each, one_of_each
from tests.machines.rig import rig_of
from tests.support import run

pytestmark = [pytest.mark.lab, pytest.mark.slow]


def test_logs_and_failures_come_from_both_machines(tmp_path, monkeypatch):
    monkeypatch.setenv("ANSIBLE_HOME", str(tmp_path / "ansible"))
    with rig_of(tmp_path) as rig:
        pins = {"m1": "graftlab_nodes=s,a", "m2": "graftlab_nodes=r"}
        inventory = rig.inventory(tmp_path / "hosts", **pins)
        check_one_of_each(run(tmp_path, one_of_each(), CASES, "--inventory", inventory))
