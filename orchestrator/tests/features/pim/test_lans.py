"""Several routers on one LAN, on a fake clock: the DR, suppression, overrides and Asserts."""

from ipaddress import IPv4Address

import pytest

from graftlab.features.pim.protocol.interface import Candidate, elect
from graftlab.features.pim.protocol.messages import (
    Assert,
    EncodedAddress,
    GroupSet,
    Hello,
    JoinPrune,
)
from graftlab.features.pim.protocol.settings import SourceSettings
from graftlab.features.pim.protocol.tables import Role
from tests.features.pim.world import CHANNEL, GROUP, SOURCE, World

ACCESS = "sA", "AB", "AC", "BCx"  # B and C may both serve x
TRANSIT = "sA", "ABC", "Bx", "Cy"  # B and C both join A
BOTH = {"x": 1, "y": 1}


def contested(seed=0):
    """D joins B and E joins C, all on link 4."""
    world = World("sA", "AB", "AC", "BCDE", "Dx", "Ey", seed=seed)
    world.next_hops = {"D": ("B", 4), "E": ("C", 4)}
    return world.join("xy").run(2)


def roles(world):
    entries = (world.routers[name].channels.entries.get(CHANNEL) for name in "BC")
    return [each.role(4) if each else None for each in entries]


def test_priorities_count_only_if_all_give_one():
    low, high = IPv4Address("10.0.0.1"), IPv4Address("10.0.0.2")
    assert elect([Candidate(1, low), Candidate(1, high)]) == high
    assert elect([Candidate(2, low), Candidate(1, high)]) == low
    assert elect([Candidate(2, low), Candidate(None, high)]) == high


def test_only_the_dr_joins_and_another_takes_over_from_it():
    world = World(*ACCESS).join("x").run(1)
    assert (world.send_data(), world.join_prunes()) == ({"x": 1}, [("C", 3, True)])
    world.configure("B", 4, dr_priority=2)
    assert (world.send_data(), world.forwarding["A"][CHANNEL].outgoing) == ({"x": 1}, (2,))


def test_a_silent_dr_is_replaced_after_its_holdtime():
    world = World(*ACCESS).join("x").configure("C", 4, hello_s=0.25)
    world.mute.add("C")
    assert not world.run(0.99).routers["B"].interfaces[4].is_dr
    assert world.run(0.002).forwarding["B"][CHANNEL].outgoing == (4,)


def test_one_routers_joins_suppress_the_others():
    world = World(*TRANSIT).join("x").run(10).join("y").run(600)
    assert set(world.join_prunes(since=12)) == {("C", 2, True)}
    assert world.send_data() == BOTH


@pytest.mark.parametrize("seed", range(4))
def test_a_prune_is_overridden_without_a_gap(seed):
    world = World(*TRANSIT, seed=seed).join("xy").run(2).leave("x").run(0.002)
    for _ in range(20):
        assert world.run(0.05).send_data() == {"y": 1}
    assert world.join_prunes(since=3) == [("B", 2, False), ("C", 2, True)]


@pytest.mark.parametrize(("older_neighbour", "wait_s"), [(False, 0.5), (True, 3.0)])
def test_the_last_prune_waits_for_an_override_and_is_echoed(older_neighbour, wait_s):
    world = World(*TRANSIT).join("x").run(2)
    if older_neighbour:  # it has no LAN Prune Delay option
        world.inject("C", 2, Hello(()))
    assert world.leave("x").run(wait_s + 0.0019).with_state() == "A"
    assert world.run(0.0002).with_state() == ""
    assert world.join_prunes(since=3) == [("B", 2, False), ("A", 2, False)]


def test_a_prune_of_the_shared_tree_is_overridden_too():
    world = World(*TRANSIT).join("y").run(2)
    pruned = GroupSet(EncodedAddress(GROUP), (), (EncodedAddress(IPv4Address("10.9.9.9"), 7),))
    world.inject("B", 2, JoinPrune(world.address("A", 2), 210, (pruned,))).run(0.25)
    assert world.join_prunes(since=3) == [("B", 2, False), ("C", 2, True)]


@pytest.mark.parametrize(("metric", "outcome"), [(0, "LOSER WINNER"), (5, "WINNER LOSER")])
def test_an_assert_goes_by_metric_and_then_by_address(metric, outcome):
    world = contested().configure("C", sources={SOURCE: SourceSettings(metric=metric)})
    assert world.send_data() == {"x": 2, "y": 2}
    assert world.run(0.3).send_data() == BOTH
    assert roles(world) == [Role[each] for each in outcome.split()]
    winner = "BC"[outcome.split().index("WINNER")]
    assert world.forwarding["A"][CHANNEL].outgoing == ({"B": 2, "C": 3}[winner],)
    for _ in range(8):  # past the Assert's time, and the holdtime of the loser's Join
        assert world.run(50).send_data() == BOTH
    joined = {m.upstream for s, m in world.messages(JoinPrune, since=4) if s.link == 4}
    assert joined == {world.address(winner, 4)}


def test_lost_asserts_are_sent_again_while_duplicates_last():
    world = contested()
    world.mute |= {"B", "C"}
    world.send_data()
    world.run(0.5).mute.clear()
    assert (world.send_data(), roles(world)) == ({"x": 2, "y": 2}, [Role.WINNER] * 2)
    world.run(0.5).send_data()
    assert (world.run(0.01).send_data(), len(world.messages(Assert, "B"))) == (BOTH, 2)


def test_a_winner_whose_route_turns_to_the_lan_cancels():
    world = contested()
    world.send_data()
    world.run(1).next_hops["C"] = "B", 4
    world.next_hops["E"] = "B", 4
    assert world.reroute().run(0.3).send_data() == BOTH
    _, cancel = world.messages(Assert, "C")[-1]
    assert (cancel.rpt, cancel.preference, cancel.metric) == (True, 2**31 - 1, 2**32 - 1)
    assert world.forwarding["B"][CHANNEL].outgoing == (4,)


@pytest.mark.parametrize("change", ["restart", "silence", "metric"])
def test_a_loser_forwards_again(change):
    world = contested().configure("B", sources={SOURCE: SourceSettings(metric=9)})
    world.configure("C", sources={SOURCE: SourceSettings(metric=5)}).send_data()
    assert roles(world.run(1)) == [Role.LOSER, Role.WINNER]
    if change == "restart":
        world.start("C")
    elif change == "silence":
        world.mute.add("C")
        world.run(105)
    else:
        world.configure("B", sources={})
    assert world.run(0.01).forwarding["B"][CHANNEL].outgoing == (4,)


def test_the_winner_serves_the_members_of_a_dr_that_has_lost():
    world = World("sA", "AB", "AC", "BDCx", "Dy").join("xy")
    world.configure("C", sources={SOURCE: SourceSettings(metric=5)}).run(2)
    assert world.send_data() == {"x": 2, "y": 2}
    assert roles(world.run(1)) == [Role.WINNER, Role.LOSER]
    assert world.leave("y").run(400).send_data() == {"x": 1}
    assert world.leave("x").run(1).with_state() == ""


@pytest.mark.parametrize("seed", range(3))
def test_members_come_to_be_served_once_on_lossy_lans(seed):
    world, members = World("sAB", "ACD", "BDE", "CEx", "DEFy", "Fz", seed=seed), set()
    world.loss, rng = 0.1, world.rng
    for _ in range(25):
        if rng.random() < 0.3:
            world.start(rng.choice("ABCDEF"))
        else:
            members ^= {host := rng.choice("xyz")}
            world.join(host, joined=host in members)
        world.run(rng.choice((0.001, 0.3, 5))).send_data()
    world.loss = 0
    for _ in range(40):
        world.run(10).send_data()
    assert {host: world.run(1).send_data().get(host) for host in members} == dict.fromkeys(
        members, 1
    )
    assert world.leave(members).run(400).with_state() == ""
