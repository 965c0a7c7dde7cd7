"""What `run` commands do to interfaces is over before the traffic starts."""

import pytest

from tests.support import chain, flow, run
from tests.virtual.scenario import tables_of

pytestmark = pytest.mark.lab

FLOWS = [flow("ip"), flow("p2mp"), flow("ldp"), flow("unicast", family="ipv6")]


def restless(**keys):
    testbed = chain("router", "router", "router", delay="20ms") | keys
    for number, (name, role) in enumerate(testbed["nodes"].items()):
        commands = [
            "ip link set eth0 down; ip link set eth0 up",
            f"ip link set eth0 address 02:11:22:33:44:0{number}",
            "ping -c1 ::1",
        ]
        testbed["nodes"][name] = {"role": role, "run": commands}
    return testbed


def assert_nothing_is_lost(folder):
    row = folder.row()
    assert row["received"] == row["expected"] > 0
    assert folder.drops() == {}


def test_flaps_and_new_macs_lose_nothing_and_a_seed_still_fixes_the_run(tmp_path):
    folders = []
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        folders.append(run(tmp_path / name, restless(), {"c": {"flows": FLOWS}}, clock="virtual"))
    assert_nothing_is_lost(folders[0])
    assert tables_of(folders[0]) == tables_of(folders[1])
    assert folders[0].packets() == folders[1].packets()


@pytest.mark.parametrize(("node", "device"), [("b", "eth1"), ("c", "eth0"), ("r", "eth0")])
def test_the_traffic_waits_for_lsps_that_flap_far_from_their_head(tmp_path, node, device):
    testbed = chain("router", "router", "router", delay="20ms")
    command = f"ip link set {device} down; ip link set {device} up"
    testbed["nodes"][node] = {"role": testbed["nodes"][node], "run": [command]}
    assert_nothing_is_lost(run(tmp_path, testbed, {"c": {"flows": FLOWS}}, clock="virtual"))


@pytest.mark.parametrize("routing", ["static", "ospf"])
def test_in_real_time_the_traffic_waits_for_routes_and_lsps(tmp_path, routing):
    folder = run(tmp_path, restless(routing=routing), {"c": {"flows": FLOWS}}, status=None)
    assert_nothing_is_lost(folder)
