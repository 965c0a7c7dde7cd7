"""How many messages RSVP sends, against the arithmetic of RFC 2205 §3.7 and RFC 4875."""

from collections import Counter
from itertools import pairwise

import pytest

from graftlab.errors import SpecError
from graftlab.router.agent.services.rsvp.head_end import DRAIN_S
from graftlab.router.agent.services.rsvp.sockets import fragments
from graftlab.router.config.language import merge, parse
from graftlab.router.protocols import rsvp
from graftlab.router.protocols.rsvp import MessageType as Type
from graftlab.router.protocols.rsvp.outbox import GATHER_S
from graftlab.router.protocols.rsvp.reading import find
from tests.router.configs import bypass, stream, tree
from tests.router.network import Network, address, chain, loopback
from tests.router.test_rsvp_p2mp import leaves

R = 30


def broom(hops, count, more=""):
    """Returns a network with `count` leaves behind a chain, `hops` from the root, and the paths."""
    stem = tuple(range(1, hops + 1))
    paths = [(*stem, hops + 1 + n) for n in range(count)]
    net = Network([*pairwise(stem), *(path[-2:] for path in paths)])
    net.configure(1, tree(paths) + more)
    net.run(0.04)
    return net, paths


def between(net, kind, sender, receiver):
    return [each for each in net.sent(kind, sender) if each.packet.via.index == receiver]


def assert_refreshed_each_period(sent, periods):
    """Each gap is uniform from 0.5 R to 1.5 R, so the count's variance is periods / 12."""
    assert len(sent) == pytest.approx(periods, abs=1 + 4 * (periods / 12) ** 0.5)
    gaps = [b.time - a.time for a, b in pairwise(sent)]
    assert 0.5 * R <= min(gaps) < 0.6 * R and 1.4 * R < max(gaps) <= 1.5 * R


def unicast():
    net = chain(3)
    net.configure(1, stream(1, 3))
    return net.run(0.04)


@pytest.mark.parametrize("build", [unicast, lambda: broom(3, 10)[0]], ids=["unicast", "tree"])
def test_a_link_carries_one_path_and_one_resv_in_each_period(build):
    net = build()
    net.log.clear()
    net.run(100 * R)
    for a, b in ((1, 2), (2, 3)):
        assert_refreshed_each_period(between(net, Type.Path, a, b), 100)
        assert_refreshed_each_period(between(net, Type.Resv, b, a), 100)
    assert {each.packet.type for each in net.log} == {Type.Path, Type.Resv}


def test_the_senders_of_a_shared_resv_share_its_timer():
    net = unicast()
    net.routers[1].head_ends.clear()  # so that the first LSP ID is never withdrawn
    net.configure(1, stream(1, 3, more=["lsp-id 2"]))
    net.run(1).log.clear()
    net.run(200 * R)
    assert len(net.show(2)) == 2
    assert_refreshed_each_period(net.sent(Type.Resv, 2), 200)


def test_a_merge_point_refreshes_once_in_each_period():
    net = Network([(1, 2), (1, 3), (3, 2)])
    net.configure(1, stream(1, 2, more=["fast-reroute"]) + bypass(9, 1, 2, [3, 2]))
    net.run(0.04).fail(1, 2)
    net.run(1).log.clear()
    net.run(200 * R)
    assert_refreshed_each_period([s for s in net.sent(Type.Path) if s.packet.labels], 200)
    answers = [s for s in net.sent(Type.Resv, 2) if s.packet.destination != address(3, 2)]
    assert_refreshed_each_period(answers, 200)


def test_only_a_path_that_is_too_early_for_a_refresh_is_answered():
    net = unicast()
    again = net.sent(Type.Path, 1)[0].packet.payload
    speaker = net.routers[2].rsvp
    for now, answers in ((14.9, [Type.Resv]), (30, []), (30.1, [Type.Resv])):
        speaker.receive(again, 1, now)
        assert [each.type for each in speaker.outbox.take()] == answers


def test_leaves_are_counted_into_a_path_after_compression():
    net, paths = broom(8, 25)
    assert [len(ip) for s in net.sent(Type.Path, 1) for ip in fragments(s.packet, 1, 1500)] == [956]
    assert len(net.sent(Type.Path)) == 7 + 25 and sorted(net.trace(1)) == paths


def test_a_sub_group_is_answered_for_its_first_leaf_and_then_for_all():
    net, _ = broom(3, 10)
    assert [len(leaves(each)) for each in net.sent(Type.Resv, 2)] == [1, 10]


def test_a_leaf_that_never_answers_holds_up_no_packet_and_no_report_for_long():
    net = Network([(1, 2), (2, 3), (2, 4), (2, 5)])
    net.fail(2, 5, silent=True)
    net.configure(1, tree([(1, 2, 3), (1, 2, 4), (1, 2, 5)]))
    assert sorted(net.run(0.0041).trace(1)) == [(1, 2, 3), (1, 2, 4)]
    assert [each.destination for each in net.run(GATHER_S).routers[1].pending()] == [loopback(5)]


@pytest.mark.parametrize(("mtu", "count", "wanted"), [(1500, 44, 1), (1500, 45, 2), (576, 25, 3)])
def test_paths_are_full_and_no_message_is_fragmented(mtu, count, wanted):
    net, paths = broom(8, count)
    net.configure(1, "")
    net.run(0.04).log.clear()
    for router in net.routers.values():
        router.rsvp.outbox.mtu = mtu
    net.configure(1, tree(paths))
    net.run(0.04)
    assert len(net.sent(Type.Path, 1)) == wanted and sorted(net.trace(1)) == paths
    assert {len([*fragments(each.packet, 1, mtu)]) for each in net.log} == {1}
    assert [each.route for each in net.routers[1].tunnels()] == [
        tuple(map(address, path[1:], path)) for path in paths
    ]


def test_leaves_without_routes_share_one_path():
    net, paths = broom(3, 60)
    named = "".join(f"interface tunnel 1 tunnel mpls leaf {loopback(p[-1])}\n" for p in paths)
    net.log.clear()
    net.configure(1, tree([], ["lsp-id 2"]) + named)
    net.run(0.04)
    assert len(net.sent(Type.Path, 1)) == 1 and sorted(net.trace(1)) == paths


def test_each_link_of_the_root_has_its_paths_filled_separately():
    paths = [(1, 2 + n % 2, n) for n in range(4, 84)]
    net = Network([(1, 2), (1, 3), *(path[1:] for path in paths)])
    net.configure(1, tree(paths))
    assert [len(leaves(each)) for each in net.sent(Type.Path, 1)] == [40, 40]


@pytest.mark.parametrize(("most", "sizes"), [(1, [1] * 5), (2, [2, 2, 1]), (9, [5])])
def test_leaves_per_path_makes_sub_groups_of_that_size(most, sizes):
    net, paths = broom(2, 5, f"ip rsvp p2mp leaves-per-path {most}")
    sent = net.sent(Type.Path, 1)
    assert [len(leaves(each)) for each in sent] == sizes and sorted(net.trace(1)) == paths
    senders = {find(rsvp.decode(each.packet.payload), rsvp.P2mpSenderTemplate) for each in sent}
    assert len(senders) == len(sizes)


def test_leaves_per_path_divides_a_running_tree_without_loss():
    net, paths = broom(2, 5)
    net.configure(1, tree(paths) + "ip rsvp p2mp leaves-per-path 1")
    for step_s in (0.001, 0.001, 0.001, 0.01, DRAIN_S, 1):
        assert sorted(net.run(step_s).trace(1)) == paths
    net.log.clear()
    assert {len(leaves(each)) for each in net.run(2 * R).sent(Type.Path)} == {1}


def test_the_new_statements_are_checked_and_survive_a_merge():
    with pytest.raises(SpecError, match=r'r\.conf:1: "0" is not a number of leaves'):
        parse("ip rsvp p2mp leaves-per-path 0", "r.conf")
    own = parse("ip rsvp p2mp leaves-per-path 3\nip rsvp route-pinning", "r.conf")
    merged = merge(parse("", "planned"), own)
    assert (merged.leaves_per_path, merged.route_pinning) == (3, True)


@pytest.mark.parametrize("count", [1, 10])
def test_a_cut_costs_the_same_messages_however_many_leaves_are_behind_it(count):
    net, _ = broom(4, count)
    net.log.clear()
    net.fail(3, 4)
    net.run(0.01)
    kinds = Counter((s.router, s.packet.type) for s in net.log if s.router < 4)
    assert kinds == {(n, kind): 1 for n in (2, 3) for kind in (Type.PathErr, Type.ResvTear)}
    assert {len(leaves(s)) for s in net.log if s.router < 4} == {count}
    net.run(5).log.clear()
    net.run(60)
    for kind, router in ((Type.Path, 1), (Type.PathErr, 3)):  # each hop retries once a second
        assert len(net.sent(kind, router)) == pytest.approx(60, abs=9)
    assert len(net.sent(Type.PathErr)) == pytest.approx(120, abs=18)
    assert {len(leaves(each)) for each in net.sent(Type.PathErr)} == {count}
    assert [each.reporter for each in net.routers[1].pending()] == [loopback(3)] * count


def test_one_resv_err_lists_all_its_leaves_and_one_path_tear_follows():
    net, _ = broom(3, 10)
    net.log.clear()
    net.restart(1)
    net.run(1.01)
    assert [len(leaves(each)) for each in net.sent(Type.ResvErr)] == [10]
    assert [len(leaves(each)) for each in net.sent(Type.PathTear, 2)] == [10]
    assert net.is_empty()


def test_leaves_that_are_refused_for_different_reasons_get_a_path_err_for_each_reason():
    net = Network([(1, 2), (2, 3), *((3, n) for n in (4, 5))])
    net.configure(2, "ip rsvp interface to3 bandwidth 1")
    net.configure(1, tree([(1, 2, 3, 4), (1, 2, 7), (1, 2, 3, 5), (1, 2, 8)], ["bandwidth 2"]))
    net.run(0.01)
    assert [leaves(each) for each in net.sent(Type.PathErr)] == [
        [loopback(4), loopback(5)],
        [loopback(7), loopback(8)],
    ]
