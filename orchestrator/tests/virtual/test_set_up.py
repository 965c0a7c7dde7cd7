"""Programs that keep real time can still set up a lab on the virtual clock."""

import json

import pytest

from tests.arithmetic import wire_ns
from tests.support import chain, flow, lab_of, run

pytestmark = pytest.mark.lab
R = "10.1.0.10"  # the address of r, behind two routers


def with_commands(node, role, *lines, **link_defaults):
    testbed = chain("router", "router", **link_defaults)
    testbed["nodes"][node] = {"role": role, "run": list(lines)}
    return testbed


def test_a_command_can_ping_across_the_lab_and_takes_no_link_time(tmp_path):
    # Were the ping timed, its six crossings would outlast its patience.
    ping = f"ping -c1 -W20 {R} > {tmp_path}/ping"
    testbed = with_commands("s", "host", ping, delay="10s")
    result = run(tmp_path, testbed, {"c": flow("ip")}, clock="virtual")
    assert f"from {R}: icmp_seq=1 ttl=62" in (tmp_path / "ping").read_text()
    assert result.delays_ns() == [30 * 10**9] * 34


def test_what_a_command_sets_up_decides_the_packets_fate(tmp_path):
    testbed = with_commands("a", "router", f"ip route add unreachable {R}/32")
    result = run(tmp_path, testbed, {"c": flow("ip")}, clock="virtual")
    assert result.row()["received"] == 0
    assert [(node, counts) for (node, _), counts in result.drops().items()] == [("a", (34, 34))]


def detour(protocol):
    """The way from a to c by b is the cheaper one."""
    testbed = chain("router", "router", "router", rate="10Mbit/s", delay="1ms")
    testbed["links"].append({"ends": ["a", "c"], "metric": 3})
    return testbed | {"routing": protocol}


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["ospf", "isis"])
def test_frr_gives_the_routes(tmp_path, protocol):
    with lab_of(tmp_path, detour(protocol), flow("ip"), clock="virtual") as lab:
        (route,) = json.loads(
            lab.nodes.run("a", ["ip", "-json", "route", "show", "10.0.0.3"]).stdout
        )
    assert (route["protocol"], route["dev"]) == (protocol, "eth1")


@pytest.mark.slow
def test_packets_follow_ospf_and_never_wait_behind_its_frames(tmp_path):
    cases = {"c": {"flows": [flow("ip", name="plain"), flow("unicast", name="labelled")]}}
    result = run(tmp_path, detour("ospf"), cases, duration="2s", clock="virtual")
    assert result.manifest["engines"]["routing"] == "ospf"
    plain, labelled = (10**6 + wire_ns(1492, 10, labels) for labels in (0, 1))
    assert result.delays_ns(flow="plain") == [4 * plain] * 336
    assert result.delays_ns(flow="labelled") == [2 * plain + 2 * labelled] * 336
