"""Bandwidth, make-before-break and fast reroute, on a fake clock."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graftlab.router.agent.services.rsvp.head_end import DRAIN_S
from graftlab.router.protocols import rsvp
from graftlab.router.protocols.rsvp import MessageType as Type
from graftlab.router.protocols.rsvp.failures import HOLD_S
from graftlab.router.protocols.rsvp.reading import find
from tests.router.configs import HELLO, bypass, graft, stream, tunnel
from tests.router.network import Network, address, chain, loopback

# The path 1-2-3-4-5, with 6 beside the link 2-3, and 7 beside the router 3.
LADDER = [(1, 2), (2, 3), (3, 4), (4, 5), (2, 6), (6, 3), (2, 7), (7, 4)]
STRAIGHT, BY_6, BY_7 = (1, 2, 3, 4, 5), (1, 2, 6, 3, 4, 5), (1, 2, 7, 4, 5)
LINK, NODE = bypass(8, 2, 3, [6, 3]), bypass(9, 2, 3, [7, 4])


def along(path, *more):
    return stream(path[0], path[-1], map(address, path[1:], path), more)


def limit(facing, bps):
    return f"ip rsvp interface to{facing} bandwidth {bps}\n"


def booking(number, bps, *more):
    return tunnel(number, loopback(1), loopback(3), more=[f"bandwidth {bps}", *more])


def booked(net, router):
    return {row["interface"]: row["booked_bps"] for row in net.show(router, "bandwidth")}


def settled(net, configs):
    for router, text in configs.items():
        net.configure(router, text)
    net.run(0.04)
    return net


@pytest.mark.parametrize("narrow", [1, 2])
def test_bandwidth_is_booked_until_it_runs_out(narrow):
    both = {1: booking(1, 60) + booking(2, 41) + booking(3, 40) + booking(4, 0), 2: ""}
    both[narrow] += limit(narrow + 1, 100)
    net = settled(chain(3), both)
    assert [net.tunnel(1, n).up for n in (1, 2, 3, 4)] == [True, False, True, True]
    net.run(5)
    [down] = [each for each in net.events if each["event"] == "lsp-down"]
    assert "bandwidth" in down["reason"] and down["reporter"] == loopback(narrow)
    assert (booked(net, 1), booked(net, 2)) == ({"to2": 100}, {"to1": 0, "to3": 100})
    net.configure(1, both[1].replace(booking(1, 60), ""))
    net.run(1.6)
    assert net.tunnel(1, 2).up and booked(net, 2)["to3"] == 81
    assert settled(net, {1: ""}).is_empty()


def test_rates_that_a_float_cannot_hold_still_fill_a_link():
    third = 333_333_343
    net = settled(
        chain(3), {2: limit(3, 3 * third), 1: "".join(booking(n, third) for n in range(4))}
    )
    assert [each.up for each in net.routers[1].tunnels()] == [True, True, True, False]


def test_a_change_of_bandwidth_alone_keeps_the_labels():
    net = settled(chain(3), {1: booking(1, 60)})
    net.installs.clear()
    assert booked(settled(net, {1: booking(1, 80)}), 2)["to3"] == 80 and not net.installs


def test_a_successor_shares_its_bandwidth_and_its_resv():
    net = settled(chain(3), {2: limit(3, 100), 1: booking(1, 70)})
    settled(net, {1: booking(1, 90, "lsp-id 2")})
    assert [(e["event"], e["lsp_id"]) for e in net.events] == [("lsp-up", 1), ("lsp-up", 2)]
    assert booked(net, 2)["to3"] == 90 and len(net.routers[2].table.labels) == 2
    resv = rsvp.decode(net.sent(Type.Resv, 2)[-1].packet.payload)
    assert [each.lsp_id for each in resv.objects if isinstance(each, rsvp.FilterSpec)] == [1, 2]


def test_a_refused_successor_leaves_the_traffic_where_it_was():
    net = settled(chain(3), {2: limit(3, 100), 1: booking(1, 70)})
    label = net.tunnel(1).label
    for lsp_id in (2, 3):
        settled(net, {1: booking(1, 101, f"lsp-id {lsp_id}")}).run(5)
    assert [(e["event"], e["lsp_id"]) for e in net.events[1:]] == [
        ("lsp-refused", 2),
        ("lsp-refused", 3),
    ]
    settled(net, {1: booking(1, 70)})
    assert net.tunnel(1).label == label and len(net.show(1)) == 1


def test_make_before_break_never_loses_or_doubles_a_packet_and_feeds_the_same_graft():
    tail = tunnel(1, loopback(4), loopback(5)) + graft("G", loopback(1), loopback(4), 1, [1])
    net = settled(Network(LADDER), {1: along(STRAIGHT[:-1]), 4: tail})
    old = net.routers[1].table.filters[0][1]
    net.configure(1, along(BY_7[:-1], "lsp-id 2"))
    seen = []
    for _ in range(20):
        net.run(0.0005)
        seen += net.trace(1)
    assert len(seen) == 20 and [*dict.fromkeys(seen)] == [STRAIGHT, BY_7]
    net.run(DRAIN_S - 0.01)
    assert net.follow((1,), old) == [STRAIGHT]
    net.run(0.02)
    assert not net.routers[3].rsvp.lsps.states and net.trace(1) == [BY_7]


def test_removing_a_tunnel_ends_all_its_instances():
    net = settled(Network(LADDER), {1: along(STRAIGHT)})
    settled(net, {1: along(BY_7, "lsp-id 2")})
    net.configure(1, along(BY_6, "lsp-id 3"))
    assert settled(net, {1: ""}).is_empty()


def protected(bypasses, common=""):
    net = Network(LADDER)
    settled(net, dict.fromkeys(net.routers, common) | {1: common + along(STRAIGHT, "fast-reroute")})
    settled(net, {2: common + bypasses}).events.clear()
    return net


def flags_of_2(net):
    resvs = [s for s in net.sent(Type.Resv, 2) if s.packet.via.index == 1]
    return find(rsvp.decode(resvs[-1].packet.payload), rsvp.RecordRoute).subobjects[2].flags


@pytest.mark.parametrize(
    ("bypasses", "detour", "flags"),
    [(LINK, BY_6, 0x01), (NODE, BY_7, 0x09), (LINK + NODE, BY_7, 0x09)],
)
def test_a_bypass_takes_over_at_once_lasts_and_hands_back(bypasses, detour, flags):
    net = protected(bypasses)
    assert flags_of_2(net) == flags and net.trace(1) == [STRAIGHT]
    net.fail(2, 3)
    assert net.trace(1) == [detour]
    net.run(600)
    assert net.trace(1) == [detour] and flags_of_2(net) == flags | 0x02
    assert net.heard("lsp") == [(1, "lsp-rerouted")]
    [notice] = net.sent(Type.PathErr)
    assert find(rsvp.decode(notice.packet.payload), rsvp.ErrorSpec) == rsvp.ErrorSpec(
        loopback(2), 25, 3
    )
    assert len([s for s in net.sent(Type.Path, 2) if s.packet.labels]) < 600 / 15
    net.restore(2, 3)
    for _ in range(20):
        net.run(0.0005)
        assert net.trace(1) in ([detour], [STRAIGHT])
    net.run(600)
    assert net.trace(1) == [STRAIGHT] and net.heard("lsp") == [(1, "lsp-reverted")]
    assert settled(net, {1: "", 2: ""}).is_empty()


def test_only_node_protection_survives_the_next_router():
    for bypasses, paths in ((LINK + NODE, [BY_7]), (LINK, [])):
        net = protected(bypasses)
        net.kill(3)
        net.run(200)
        assert net.trace(1) == paths and net.tunnel(1).up == bool(paths)


def test_a_silent_cut_is_repaired_too():
    net = protected(LINK, HELLO)
    net.fail(2, 3, silent=True)
    net.run(0.18)
    assert net.trace(1) == [BY_6]
    net.run(10)
    net.restore(2, 3)
    net.run(1)
    assert net.trace(1) == [STRAIGHT]
    assert net.heard("lsp") == [(1, "lsp-rerouted"), (1, "lsp-reverted")]


def test_a_restart_of_the_next_router_is_bridged():
    net = protected(NODE)
    net.restart(3)
    net.run(0.0015)
    assert net.trace(1) == [BY_7]
    net.run(10)
    assert net.trace(1) == [STRAIGHT] and (1, "lsp-down") not in net.heard("lsp")


def test_the_ingress_can_be_the_point_of_repair_and_the_egress_the_merge_point():
    text = along((2, 3), "fast-reroute") + LINK.replace(str(loopback(3)), str(address(3, 4)))
    net = settled(Network(LADDER), {2: text})
    net.fail(2, 3)
    net.run(200)
    assert net.trace(2) == [(2, 6, 3)] and net.heard("lsp-r") == [(2, "lsp-rerouted")]
    assert net.show(2)[0]["protection"] == "link, on tunnel 8"
    assert net.show(3)[0]["protection"] == f"merged from {loopback(2)}"


def test_a_second_failure_moves_to_the_other_bypass_and_a_third_is_reported():
    net = protected(LINK + NODE)
    net.fail(2, 3)
    net.run(0.1)
    net.fail(7, 4)
    net.run(200)
    assert net.trace(1) == [BY_6]
    net.fail(6, 3)
    net.run(HOLD_S + 0.1)
    assert not net.tunnel(1).up
    assert not any(net.routers[n].rsvp.lsps.states for n in (3, 4, 5))


def test_a_failure_beyond_the_merge_point_reaches_the_ingress():
    net = protected(NODE)
    net.fail(2, 3)
    net.run(0.1)
    net.fail(4, 5)
    net.run(0.01)
    assert not net.tunnel(1).up and net.tunnel(1).reporter == loopback(4)


def test_a_repaired_lsp_is_replaced_and_torn_down_through_its_bypass():
    net = protected(LINK)
    net.fail(2, 3)
    settled(net, {1: along(BY_7, "fast-reroute", "lsp-id 2")}).run(DRAIN_S)
    assert net.trace(1) == [BY_7] and [row["tunnel"] for row in net.show(3)] == [8]


def test_state_that_no_bypass_claims_is_held_only_briefly():
    net = protected("")
    net.fail(2, 3)
    net.run(HOLD_S - 0.1)
    assert not net.tunnel(1).up and net.routers[5].table.labels
    net.run(0.2)
    assert not net.routers[5].table.labels


def test_an_lsp_that_did_not_ask_is_not_protected():
    net = settled(Network(LADDER), {1: along(STRAIGHT), 2: LINK + NODE})
    net.fail(2, 3)
    assert net.trace(1) == []


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_a_protected_lsp_recovers_from_any_run_of_failures_and_leaves_nothing(seed):
    rng = Random(seed)
    net = protected(LINK + NODE, HELLO)
    configs = dict.fromkeys(net.routers, HELLO) | {2: HELLO + LINK + NODE}
    for lsp_id in range(2, 12):
        a, b = rng.choice(LADDER)
        if {a, b} in net.cut:
            net.restore(a, b)
        elif rng.random() < 0.6:
            net.fail(a, b, silent=rng.random() < 0.3)
        elif rng.random() < 0.5:
            net.configure(1, HELLO + along(STRAIGHT, "fast-reroute", f"lsp-id {lsp_id}"))
        elif b > 1 and not any(b in link for link in net.cut):
            net.restart(b, configs[b])
        net.run(rng.choice([0.0015, 0.005, 0.3]))
        assert len(net.trace(1)) <= 1
    net.run(0.2)
    for link in list(net.cut):
        net.restore(*link)
    net.run(4)
    assert net.trace(1) == [STRAIGHT] and net.show(2)[-1]["protection"] == "node, by tunnel 9"
    settled(net, dict.fromkeys(net.routers, "")).run(158 * 2)
    assert net.is_empty()
