"""PIM's trees on point-to-point links, and IGMP's members, on a fake clock."""

from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from graftlab.features.pim.protocol import tables
from graftlab.features.pim.protocol.messages import (
    FOREVER,
    AddressList,
    Channel,
    EncodedAddress,
    GroupSet,
    Hello,
    Holdtime,
    JoinPrune,
)
from graftlab.features.pim.protocol.outbox import IGMP, PIM
from graftlab.router.protocols.igmp import codec as igmp
from graftlab.router.protocols.igmp.codec import Record, RecordType
from tests.features.pim.test_wire import summed
from tests.features.pim.world import CHANNEL, GROUP, SOURCE, World

FORK = "sA", "AB", "Bx", "BC", "Cy"
SQUARE = "sA", "AB", "AC", "BD", "CD", "Dx"


def join_from_b(world, holdtime_s=210, flags=4, group=GROUP):
    groups = (GroupSet(EncodedAddress(group), (EncodedAddress(SOURCE, flags),)),)
    return world.inject("B", 2, JoinPrune(world.address("A", 2), holdtime_s, groups))


def report(kind, *sources):
    return igmp.write_reports([Record(kind, GROUP, sources)])[0]


def queries(world, since=0):
    sent = (each for each in world.log if each.protocol == IGMP and each.time >= since)
    return [(each, query) for each in sent if (query := igmp.read_query(each.payload))]


def test_each_event_and_action_is_in_a_table():
    rows = tables.DOWNSTREAM | tables.UPSTREAM | tables.ASSERT
    assert {event for _, event in rows} == set(tables.Event)
    assert {action for _, actions in rows.values() for action in actions} == set(tables.Action)


def test_a_join_goes_as_far_as_the_tree_and_a_prune_as_far_as_a_fork():
    world = World(*FORK).join("x").run(1)
    assert (world.send_data(), world.with_state()) == ({"x": 1}, "AB")
    assert world.join("y").run(1).send_data() == {"x": 1, "y": 1}
    assert world.leave("y").run(0.0021).with_state() == "AB"  # the report, and then one Prune
    assert world.leave("x").run(0.0021).with_state() == ""
    assert world.join_prunes() == [("B", 2, True), ("C", 4, True), ("C", 4, False), ("B", 2, False)]
    assert not [query for _, query in queries(world.run(5)) if query.group]


def test_a_tree_is_refreshed_for_as_long_as_its_member_answers():
    world = World(*FORK).join("x").run(601)
    assert [round(sent.time) for sent, _ in world.messages(JoinPrune)] == list(range(1, 602, 60))
    assert world.send_data() == {"x": 1}
    last = max(each.time for each in world.log if each.node == "x")
    world.mute.add("x")
    assert world.run(last + 250 - world.now).with_state() == "AB"  # twice 120 s, and 10 s
    assert world.run(0.003).with_state() == ""


@pytest.mark.parametrize(("holdtime_s", "left"), [(20, ""), (FOREVER, "A")])
def test_a_join_lasts_for_the_longest_holdtime(holdtime_s, left):
    world = join_from_b(join_from_b(World(*FORK), holdtime_s), 5)
    assert world.run(19.99).with_state() == "A"
    assert world.run(0.01).with_state() == left


@pytest.mark.parametrize("odd", [{"flags": 7}, {"flags": 5}, {"group": IPv4Address("224.0.0.5")}])
def test_joins_of_shared_trees_and_local_groups_are_ignored(odd):
    assert join_from_b(World(*FORK), **odd).with_state() == ""


def test_only_a_neighbour_may_join():
    world = World(*FORK).inject("B", 2, Hello((Holdtime(0),)))
    assert join_from_b(world).with_state() == ""
    world.routers["A"].receive(PIM, summed("2000"), IPv4Address("10.9.9.9"), 2, world.now)
    assert (world.routers["A"].malformed, world.routers["A"].interfaces[2].neighbours) == (1, {})


def test_a_next_hop_may_be_a_neighbours_other_address():
    world, other = World(*FORK), IPv4Address("10.0.2.77")
    world.inject("A", 2, Hello((AddressList((other,)),)))
    assert world.routers["B"].interfaces[2].primary(other) == world.address("A", 2)


def test_the_tree_follows_the_routes_there_and_back():
    world = World(*SQUARE).join("x").run(1)
    assert world.with_state() == "ABD"
    world.next_hops["D"] = "B", 4  # until the routes follow
    world.set_carrier(4, up=False)
    assert (world.run(0.05).send_data(), world.with_state()) == ({}, "D")
    world.next_hops.clear()
    assert (world.reroute().run(0.003).send_data(), world.with_state()) == ({"x": 1}, "ACD")
    world.set_carrier(4, up=True)
    assert world.run(0.05).reroute().run(0.003).with_state() == "ABD"


def test_a_neighbour_that_timed_out_is_greeted_when_the_route_comes_back():
    world = World(*SQUARE).join("x").run(1)
    world.cut.add(4)
    assert world.reroute().run(102).with_state() == "ABCD"
    assert world.run(2).with_state() == "ACD"  # 105 s after the last Hello
    world.cut.clear()
    assert (world.reroute().run(0.005).with_state(), world.send_data()) == ("ABD", {"x": 1})


@pytest.mark.parametrize("router", "ABC")
def test_a_restarted_router_is_soon_on_the_tree_again(router):
    world = World(*FORK).join("xy").run(5)
    world.start(router)
    assert world.run(0.11).send_data() == {"x": 1, "y": 1}
    assert world.run(5).send_data() == {"x": 1, "y": 1}


def test_a_join_that_a_restart_has_orphaned_ends_after_a_second():
    world = World(*FORK).join("y").run(5)
    world.start("C")
    assert world.leave("y").run(1).with_state() == "AB"
    assert world.run(0.003).with_state() == ""


def test_a_disabled_interface_says_goodbye():
    world = World(*FORK).join("y").run(1).configure("C", interfaces={})
    assert (world.with_state(), world.routers["B"].interfaces[4].neighbours) == ("", {})


def test_a_thousand_channels_share_full_messages():
    world, channels = World(*FORK), [Channel(SOURCE, GROUP + n) for n in range(1000)]
    for each in channels:
        world.join("x", each)
    refreshes = world.run(61).messages(JoinPrune, since=60)
    assert [len(message.groups) for _, message in refreshes] == [73] * 13 + [51]  # 1466 / 20
    assert world.send_data(channels[-1]) == {"x": 1}


def test_channels_beyond_the_limit_wait_for_room():
    world, second = World(*FORK).configure("A", most_channels=1), Channel(SOURCE, GROUP + 1)
    world.join("x").run(1).join("x", second).run(1)
    assert (world.send_data(second), world.routers["A"].channels.refused) == ({}, 1)
    assert world.leave("x").run(60).send_data(second) == {"x": 1}


def test_a_lan_keeps_a_channel_until_its_last_member_leaves():
    world = World("sA", "Axy").join("xy").run(2)
    assert world.leave("x").run(2).with_state() == "A"
    left = world.now
    assert world.leave("y").run(0.0011).with_state() == ""
    asked = [(q.group, q.sources) for _, q in queries(world.run(5), left)]
    assert asked == [(GROUP, (SOURCE,))] * 2


def test_a_member_whose_reports_were_lost_answers_the_query_after_a_leave():
    world = World("sA", "Axy")
    world.mute.add("y")
    world.join("xy").run(2).mute.clear()
    assert world.leave("x").run(0.104).send_data() == {"x": 1, "y": 1}


@pytest.mark.parametrize(
    ("join", "leave"),
    [
        (report(RecordType.TO_EXCLUDE), report(RecordType.TO_INCLUDE)),
        (report(RecordType.IS_EXCLUDE), report(RecordType.TO_EXCLUDE, SOURCE)),
        (summed("1600 e8010001"), summed("1700 e8010001")),
    ],
)
def test_a_join_for_any_source_counts_only_with_a_map(join, leave):
    world = World(*FORK)
    assert world.inject("x", 3, join).with_state() == ""
    world.configure("B", ssm_map={GROUP: (SOURCE,)})
    assert world.inject("x", 3, join).run(0.01).send_data() == {"x": 1}
    assert world.inject("x", 3, leave).run(0.01).with_state() == ""


def test_sources_of_one_group_come_and_go_alone():
    world, other = World(*FORK), SOURCE + 5
    hosts = world.inject("x", 3, report(RecordType.ALLOW, SOURCE, other)).routers["B"].members[3]
    world.inject("x", 3, report(RecordType.IS_INCLUDE, SOURCE))  # the answer for one source
    assert hosts.hosts.keys() == {CHANNEL, Channel(other, GROUP)}
    world.inject("x", 3, report(RecordType.TO_INCLUDE, other))
    assert hosts.hosts == {Channel(other, GROUP): {world.address("x", 3)}}


def test_the_lowest_address_queries_until_it_falls_silent():
    world = World("sAB", "ABx").configure("A", 2, query_s=10).run(100)
    assert {each.node for each, _ in queries(world, since=2) if each.link == 2} == {"A"}
    last = max(each.time for each, _ in queries(world) if each.link == 2)
    world.mute.add("A")
    sent = queries(world.run(30), since=2)
    first = min(each.time for each, _ in sent if (each.node, each.link) == ("B", 2))
    assert first == pytest.approx(last + 0.001 + 2 * 10 + 5)


def test_a_configuration_that_changes_nothing_sends_nothing():
    world = World(*FORK).join("x").run(3)
    before = len(world.log)
    world.routers["B"].configure(replace(world.routers["B"].settings), world.now)
    assert len(world.run(1).log) == before
