"""costs.csv of a lab that is cut across two machines."""

import pytest

from tests.machines.test_runs import rig  # noqa: F401
from tests.support import chain, flow, run

pytestmark = pytest.mark.lab


def test_the_control_traffic_of_both_machines_is_counted(rig, tmp_path):  # noqa: F811
    inventory = rig.inventory(tmp_path / "hosts")
    testbed = chain("router", "router", "router", delay="1ms")
    made = run(tmp_path, testbed, {"c": flow("unicast")}, "--inventory", inventory, costs=True)
    assert len({row["machine"] for row in made.rows("placement") if row["node"] in "abc"}) == 2
    row = made.row("costs")
    # A Path and a Resv on each of two links, or more if a busy machine had to be asked twice.
    assert 4 <= row["setup_messages"] == row["control_messages"]
    assert (row["steady_messages_per_min"], row["header_bytes"]) == (None, 4)
