"""Redundant flows in real labs."""

import pytest

from tests.arithmetic import wire_ns
from tests.features.redundant.networks import DELIVERIES, network, redundant
from tests.support import run

pytestmark = pytest.mark.lab

MS = 10**6
RING = ("a b", "b c", "c d", "d e", "e f", "f a", "b e")
UPLINKS = ("s a", "s f", "b r1", "e r1", "c r2", "d r2")
SQUARE = ("s a", "a b", "a c", "b d", "c d", "d r")
SLOW = {"rate": "400kbit/s", "size": 100}  # a packet each 2 ms


def in_turn(failures):
    """Each failure, and then its repair, is given that many milliseconds to take effect."""
    events, at_ms = [], 50
    for pair, lasts_ms in failures:
        for event in pair:
            events.append({"at": f"{at_ms}ms", **event})
            at_ms += lasts_ms
    return events


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_no_failure_of_one_link_or_router_costs_a_packet(tmp_path, delivery):
    """r3 and r4 have one link each, so a cut between them breaks both legs at once."""
    cuts = [({"link_down": ends}, {"link_up": ends}) for ends in map(str.split, (*RING, *UPLINKS))]
    silent = [(cut | {"silent": True}, repair) for cut, repair in cuts[::4]]
    deaths = [({"node_down": each}, {"node_up": each}) for each in "ae"]
    events = in_turn([*((each, 80) for each in cuts), *((each, 250) for each in silent + deaths)])
    duration_ms = int(events[-1]["at"].removesuffix("ms")) + 50
    case = {"flows": [redundant(delivery, "r1..r4", **SLOW)], "events": events}
    testbed = network(*RING, *UPLINKS, "c r3", "d r4", delay="1ms")
    result = run(tmp_path, testbed, {"c": case}, clock="virtual", duration=f"{duration_ms}ms")
    row = result.row()
    assert (row["received"], row["duplicates"], row["fidelity"]) == (2 * duration_ms, 0, "ok")
    assert all(each["one_copy"] > 0 for each in result.rows("redundancy"))
    assert {deliveries for _, deliveries in result.drops().values()} == {0}


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_the_legs_are_apart_again_before_a_second_failure(tmp_path, delivery):
    """Of three ways, each fails in turn while the one before is still down."""
    testbed = network(*SQUARE, "a e", "e d", delay="1ms")
    events = [
        {"at": "100ms", "link_down": ["a", "b"]},
        {"at": "400ms", "link_down": ["c", "d"]},
        {"at": "700ms", "link_up": ["a", "b"]},
        {"at": "1000ms", "link_down": ["e", "d"]},
    ]
    case = {"flows": [redundant(delivery, **SLOW)], "events": events}
    row = run(tmp_path, testbed, {"c": case}, clock="virtual", duration="1200ms").row()
    assert (row["received"], row["duplicates"]) == (600, 0)


def run_on(clock, folder):
    """Two ways of unequal delay between hosts that have one link each, and two hosts with two."""
    links = ("s a", ("a b", {"delay": "1ms"}), ("a c", {"delay": "4ms"}), "b d", "c d", "d r")
    testbed = network(*links, "s2 b", "s2 c", "r2 b", "r2 c", rate="10Mbit/s")
    keys = {"rate": "800kbit/s", "size": 1000}  # 20 packets
    twice = {"from": "s2", "to": "r2", **keys}
    cases = {
        "one-link": {"flows": [redundant("p2mp", **keys)], "costs": True},
        "two-links": {
            "flows": [
                redundant("unicast") | twice,
                redundant("unicast", family="ipv6") | twice,
                redundant("rfc4875", family="ipv6") | twice,
                redundant("sr-p2mp", address="192.168.7.7") | twice,
            ]
        },
    }
    return run(folder, testbed, cases, clock=clock)


def test_both_copies_cross_and_one_is_counted(result):
    row = result.row(case="one-link")
    assert (row["sent"], row["received"], row["duplicates"]) == (20, 20, 0)
    crossed = [result.link(*ends.split(), case="one-link")["packets"] for ends in SQUARE]
    assert crossed == [40, 20, 20, 20, 20, 40]
    assert result.row("redundancy", case="one-link")["both_copies"] == 20
    packets = result.packets(case="one-link")
    assert [(each["seq"], each["duplicate"]) for each in packets] == [(n, False) for n in range(20)]


def test_a_host_with_two_links_sends_a_leg_on_each(result):
    assert [row["both_copies"] for row in result.rows("redundancy", case="two-links")] == [20] * 4
    for ends in ("s2 b", "s2 c", "b r2", "c r2"):
        assert result.link(*ends.split(), case="two-links")["packets"] == 80


def test_the_delay_is_the_earlier_copys(virtual):
    plain, labelled = wire_ns(1000, 10), wire_ns(1004, 10)
    quick = virtual.row("redundancy", case="one-link")["skew_max_ms"] > 3  # it was sent first
    delay_ns = 2 * plain + 2 * labelled + MS + (0 if quick else plain)
    assert set(virtual.delays_ns(case="one-link")) == {delay_ns}
    row, costs = virtual.row(case="one-link"), virtual.row("costs", case="one-link")
    assert row["predicted_delay_ms"] == pytest.approx(delay_ns / MS)
    assert costs["delay_ms"] == pytest.approx(delay_ns / MS)
    assert costs["load_mbps"] == pytest.approx(0.8 * (4 * 1.038 + 4 * 1.042))


def test_a_packet_is_lost_only_if_both_copies_are(tmp_path):
    lossy = {"loss": "30%"}
    testbed = network(("s a", lossy), ("a b", lossy), "a c", "b d", ("c d", lossy), "d r")
    result = run(
        tmp_path, testbed, {"c": redundant("unicast", **SLOW)}, clock="virtual", duration="2s"
    )
    row, copies, drops = result.row(), result.row("redundancy"), result.drops()
    assert row["received"] == copies["both_copies"] + copies["one_copy"]
    assert row["predicted_loss_pct"] == pytest.approx(100 * (1 - 0.7**2) ** 2)
    assert row["loss_pct"] == pytest.approx(row["predicted_loss_pct"], abs=5)  # 3.6 deviations
    assert set(drops) == {("s", "loss"), ("a", "loss"), ("c", "loss")}
    arrived = 2 * copies["both_copies"] + copies["one_copy"]
    assert sum(packets for packets, _ in drops.values()) == 2 * 1000 - arrived


def test_a_third_copy_is_a_duplicate(tmp_path):
    testbed = network("s a", "s b", ("a r", {"duplicate": "100%"}), "b r")
    result = run(tmp_path, testbed, {"c": redundant("p2mp", **SLOW)}, clock="virtual")
    assert (result.row()["received"], result.row()["duplicates"]) == (100, 100)
    assert len(result.packets(duplicate=True)) == 100


@pytest.mark.parametrize("delivery", ["p2mp", "sr-p2mp"])
def test_legs_cross_routers_that_cannot_copy(tmp_path, delivery):
    links = ("s a", "a t", "t g", "a r1", "t e", "e r2", "s b", "b h", "b r1", "b r2")
    roles = {"a": "ingress", "b": "ingress", "t": "transit", "e": "egress"}
    flows = {"c": redundant(delivery, "r1..r2", **SLOW)}
    result = run(tmp_path, network(*links, roles=roles, delay="1ms"), flows, clock="virtual")
    assert [row["both_copies"] for row in result.rows("redundancy")] == [100, 100]
    assert result.row()["delay_mean_ms"] == result.row()["predicted_delay_ms"]
