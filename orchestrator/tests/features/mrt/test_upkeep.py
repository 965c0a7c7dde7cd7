"""What MRT and its gateways send and keep over minutes, on a fake clock."""

from collections import Counter

import pytest

from graftlab.features.mrt.protocol.igmp import ALL_SYSTEMS, Querier
from graftlab.features.mrt.protocol.messages import NakReason
from graftlab.features.mrt.protocol.trees import Group
from tests.features.mrt.test_protocol import company, joined, refusal
from tests.features.mrt.test_wire import queries_until, summed, v3_report
from tests.features.mrt.world import GROUP, World

V1_REPORT, V2_REPORT, V2_LEAVE = (summed(f"{kind}00 ef010001") for kind in (12, 16, 17))
TO_INCLUDE, BLOCK = v3_report(3), v3_report(6, sources=1)


def lan(*reports):
    """A querier that heard these reports at 1 s."""
    querier = Querier()
    querier.serve({GROUP}, 0.0)
    queries_until(querier, 0)
    for each in reports:
        querier.receive(each, 1.0)
    return querier


@pytest.mark.parametrize(
    ("member", "leave", "ignored"),
    [
        *((V1_REPORT, leave, True) for leave in (V2_LEAVE, TO_INCLUDE, BLOCK)),
        (V2_REPORT, BLOCK, True),
        (V2_REPORT, V2_LEAVE, False),
        (V2_REPORT, TO_INCLUDE, False),
        (v3_report(4), BLOCK, False),
        (v3_report(4), v3_report(1), True),  # these two name no source, so they change nothing
        (v3_report(4), v3_report(5), True),
    ],
)
def test_a_leave_is_ignored_beside_an_older_member(member, leave, ignored):
    """RFC 2236 §5 and RFC 3376 §7.3.2."""
    querier = lan(member, v3_report(4))
    querier.receive(leave, 2.0)
    expected = ([], {GROUP}) if ignored else ([GROUP] * 3, set())
    assert (queries_until(querier, 4.9), querier.members) == expected


@pytest.mark.parametrize(("at_s", "members"), [(16.4, {GROUP}), (16.6, set())])
def test_a_version_1_member_counts_for_the_membership_interval(at_s, members):
    querier = lan(V1_REPORT)
    queries_until(querier, 10)
    querier.receive(V2_REPORT, 10.0)
    assert queries_until(querier, at_s) == [ALL_SYSTEMS]
    querier.receive(V2_LEAVE, at_s)
    queries_until(querier, 19)
    assert querier.members == members


def sent(world):
    return sum((each.sent for each in world.speakers.values()), Counter())


def sent_in(world, seconds):
    before = sent(world)
    return sent(world.run(seconds)) - before


@pytest.mark.parametrize("jitter_s", [0, 0.001])
def test_only_one_end_of_a_channel_polls(jitter_s):
    world = joined(World([("root", "h")], {}, "root"), "h")
    world.jitter_s = jitter_s
    counts = sent_in(world.run(1), 60)
    each = pytest.approx(60 / (0.25 + 2 * 0.001 + jitter_s), abs=1)
    assert counts == {"poll": each, "stat": each}


def test_a_busy_channel_repeats_no_signal_that_is_on_its_way():
    hosts = [f"h{n}" for n in range(40)]
    links = [("root", "switch"), *(("switch", each) for each in hosts)]
    world = World(links, {}, "root")
    world.delay_s = 0.01
    for host in hosts:  # they join the root itself, so each is a party on its one link
        world.speakers[host].configure({GROUP: Group(False, (world.loopbacks["root"],))}, 0)
        world.join(host)
        world.run(0.008)
    assert len(world.run(1).flood()[0]) == 40
    assert sum(line[0] == "root" for line in world.signals) == 40


def test_joins_that_nothing_answers_back_off_and_still_succeed():
    world = company()
    world.lose = lambda _, name, to: to == "company"
    world.join("h1")
    assert sent_in(world, 4.95)["join"] >= 50
    world.run(60).said.clear()
    assert world.run(80).said.count(("h1", "join", "office1")) == 80 / 0.8
    world.lose = lambda *_: False
    assert world.run(0.9).flood()[0] == {"h1": 1}


def test_a_senders_circuit_that_is_rejected_backs_off():
    world = company(senders=["site"])
    world.speakers["company"].configure({}, 0)
    assert sent_in(world.run(60), 80)["setup"] == pytest.approx(80 / 0.802, abs=1)
    world.restart("company")
    assert world.run(0.9).speakers["site"].senders[GROUP].connected


def test_a_host_that_found_no_room_asks_again():
    world = joined(company(max_branches=1), "h1")
    world.join("h2")
    world.run(1).leave("h1")
    assert refusal(world.run(8.9), "h2") is NakReason.NO_ROOM
    assert world.run(0.2).flood()[0] == {"h2": 1}
    world.leave("h2")
    assert not world.run(2).leftovers()


def test_a_host_returns_when_its_router_knows_the_group_again():
    world = joined(company(), "h1")
    world.speakers["office1"].configure({}, world.now)
    assert refusal(world.run(25), "h1") is NakReason.UNKNOWN_GROUP
    world.restart("office1")
    assert world.run(10).flood()[0] == {"h1": 1}


def test_a_wrong_credential_is_not_tried_again():
    world = company(credential=b"right")
    world.presents["h1"] = b"wrong"
    world.restart("h1")
    world.join("h1")
    assert world.run(300).said == [("h1", "join", "office1"), ("office1", "join-nak", "h1")]


def test_a_party_goes_round_a_routing_loop_once():
    ring = [("a", "b"), ("b", "c"), ("c", "a")]
    world = World([("sender", "a"), *ring, ("c", "root")], {}, "root")
    route, root = world._route, world.loopbacks["root"]
    back_to_a = world.ports["a"][3][0], 3
    world._route = lambda name, to: (
        ({"a": (world.ports["b"][1][0], 1), "c": back_to_a}.get(name) if to == root else None)
        or route(name, to)
    )
    world.senders = ["sender"]
    world.restart("sender")
    setups = [(a, b) for a, name, b in world.run(0.05).signals if name == "setup"]
    assert setups == [("sender", "a"), *ring]
    assert not any(any(each.circuits.calls()) for each in world.speakers.values())
