"""What DFP adds to costs.csv."""

import pytest

from tests.features.mobility.test_runs import DOWN, PATIENT, TESTBED
from tests.support import run

pytestmark = pytest.mark.lab


def test_a_host_away_from_home_costs_two_messages_and_an_option(tmp_path):
    """The notification and its acknowledgement are an IP header with an option of 12 bytes."""
    case = {"mobility": PATIENT | {"caching": False, "interception": False}, "flows": [DOWN]}
    case["roaming"] = {"start": "anywhere", "hosts": "m1", "routers": "is2..is3", "rate": "1/h"}
    made = run(tmp_path, TESTBED, {"c": case}, costs=True, flow_defaults={"rate": "200kbit/s"})
    row = made.row("costs")
    assert (row["setup_messages"], row["setup_bytes"]) == (2, 2 * (20 + 12))
    assert (row["header_bytes"], row["steady_messages_per_min"]) == (12, None)
