"""A host with two uplinks, under FRR."""

import pytest

from tests.support import flow, run
from tests.virtual.test_multihomed import INWARD, UPLINKS

pytestmark = pytest.mark.lab


@pytest.mark.parametrize(
    ("routing", "host", "metric"),
    [("ospf", {"role": "host", "loopback": "192.0.2.9"}, 1), ("isis", "host", 5)],
)
def test_both_directions_take_the_other_uplink_and_come_back(tmp_path, routing, host, metric):
    first, backup, *core = UPLINKS["links"]
    testbed = {
        "nodes": UPLINKS["nodes"] | {"s": host, "near": "host"},
        "links": [first, {"ends": backup, "metric": metric}, *core, ["near", "a"]],
        "routing": routing,
    }
    ends = ({}, INWARD, {"from": "near", "to": "s"})
    flows = [flow("ip", family=family, **each) for each in ends for family in ("ipv4", "ipv6")]
    events = [{"at": "200ms", "link_down": first}, {"at": "2s", "link_up": first}]
    defaults = {"rate": "40kbit/s", "size": 100}  # 50 packets a second
    case = {"flows": flows, "events": events}
    folder = run(tmp_path, testbed, {"c": case}, duration="4s", flow_defaults=defaults)
    assert {reason for _, reason in folder.drops()} <= {"link-down", "ttl-expired", "no-route"}
    assert not [each for each in folder.lost() if each["seq"] in (90, 199)]
    # Ten packets of each flow come before the failure, and a hundred after the repair.
    assert folder.link("s", "a")["packets"] > 2 * 30
    assert folder.link("a", "s")["packets"] > 4 * 30
    assert folder.link("b", "s")["packets"] < 4 * 150
