"""RFC 4875 between our own routers, on a fake clock."""

from ipaddress import IPv4Address
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graftlab.router.agent.services.rsvp.head_end import DRAIN_S
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.router.protocols import rsvp
from graftlab.router.protocols.rsvp import MessageType as Type
from graftlab.router.protocols.rsvp import store
from graftlab.router.protocols.rsvp.subobjects import compress, expand
from tests.router.configs import HELLO, tree
from tests.router.network import Network, address, chain, loopback

LINKS = [(1, 2), (2, 3), (2, 4), (4, 5), (4, 6), (3, 6), (6, 7)]
TO_3, TO_4, TO_5, TO_6, TO_7 = (1, 2, 3), (1, 2, 4), (1, 2, 4, 5), (1, 2, 4, 6), (1, 2, 4, 6, 7)
ALL = [TO_3, TO_4, TO_5, TO_6]


def grown(*paths, more=(), net=None):
    net = net or Network(LINKS)
    net.configure(1, tree(paths, more))
    net.run(0.02)
    return net


def leaves(sent):
    objects = rsvp.decode(sent.packet.payload).objects
    return [each.destination for each in objects if isinstance(each, rsvp.S2lSubLsp)]


def test_figure_1_of_the_rfc_compresses_as_it_shows():
    def routes(*names):
        return [tuple(rsvp.ExplicitHop(IPv4Address(ord(c))) for c in each) for each in names]

    whole = routes("BEDCF", "BEDGJN", "BEHKO", "BEHLP", "BEHIMQ", "BEHIMQR")
    short = routes("BEDCF", "DGJN", "EHKO", "HLP", "HIMQ", "QR")
    assert compress(whole) == short and expand(short) == whole
    assert expand([short[0], *short[:0:-1]]) == [whole[0], *whole[:0:-1]]


def test_a_tree_has_one_path_and_one_label_on_each_link():
    net = grown(*ALL)
    assert sorted(net.trace(1)) == ALL
    assert [len(net.routers[n].table.labels) for n in range(2, 8)] == [1, 1, 1, 1, 1, 0]
    paths = {(s.router, s.packet.via.index): len(leaves(s)) for s in net.sent(Type.Path)}
    assert paths == {(1, 2): 4, (2, 3): 1, (2, 4): 3, (4, 5): 1, (4, 6): 1}
    assert len(net.sent(Type.Path)) == 5
    assert [each.route for each in net.routers[1].tunnels()] == [
        tuple(map(address, path[1:], path)) for path in ALL
    ]
    assert [(row["role"], row["protocol"]) for row in net.show(4)] == [
        (role, "rsvp-p2mp") for role in ("egress", "transit", "transit")
    ]
    net.log.clear()
    net.run(900)
    assert sorted(net.trace(1)) == ALL and len(net.sent(Type.Path, 1)) <= 900 / 15
    net.configure(1, "")
    net.run(0.01)
    assert net.is_empty()


def test_leaves_come_and_go_without_touching_the_others():
    net = grown(TO_3, TO_5)
    for wanted in ([TO_3, TO_5, TO_7], [TO_3, TO_7], [TO_3], [], [TO_6]):
        staying = set(net.trace(1)) & set(wanted)
        net.configure(1, tree(wanted))
        for _ in range(20):
            net.run(0.0005)
            assert staying <= set(paths := net.trace(1)) and len(set(paths)) == len(paths)
        assert sorted(net.trace(1)) == wanted
        holders = {n for n, each in net.routers.items() if each.rsvp.lsps.states}
        assert holders == {router for path in wanted for router in path}
    assert net.heard("leaf") == [(1, "leaf-up")] * 4


def test_leaves_without_routes_follow_ip_routing_and_one_may_be_the_root():
    net = chain(4)
    leaf = "interface tunnel 1 tunnel mpls leaf"
    net.configure(1, tree([]) + "".join(f"{leaf} {loopback(n)}\n" for n in (1, 2, 4)))
    net.run(0.02)
    assert sorted(net.trace(1)) == [(1,), (1, 2), (1, 2, 3, 4)] and not net.routers[1].pending()


def test_a_failed_branch_is_reported_alone_and_comes_back():
    net = grown(*ALL)
    net.events.clear()
    net.fail(4, 6)
    net.run(5)
    [event] = net.events
    assert (event["event"], event["destination"]) == ("leaf-down", loopback(6))
    assert event["reporter"] == loopback(4) and sorted(net.trace(1)) == ALL[:3]
    net.restore(4, 6)
    net.run(0.01)
    assert sorted(net.trace(1)) == ALL


def test_a_new_lsp_id_takes_over_only_when_it_reaches_everyone():
    net = grown(*ALL)
    moved = [TO_3, (*TO_3, 6), TO_4, TO_5]
    net.lose = lambda sent: sent.router == 5
    grown(*moved, more=["lsp-id 2"], net=net).run(3)
    assert sorted(net.trace(1)) == ALL
    net.lose = lambda sent: False
    net.run(1.6 + DRAIN_S)
    assert sorted(net.trace(1)) == moved
    assert {row["lsp_id"] for n in net.routers for row in net.show(n)} == {2}


def test_branches_may_cross_but_not_merge_again():
    crossing = [(1, 2, 3, 6, 7), TO_6]
    assert sorted(grown(*crossing).trace(1)) == crossing
    net = grown(TO_7, net=Network([*LINKS, (7, 8)]))
    grown(TO_7, (1, 2, 3, 6, 7, 8), net=net)
    [refused] = net.routers[1].pending()
    assert "merge again" in refused.reason and net.trace(1) == [TO_7]


def test_a_tree_books_each_link_once():
    net = Network(LINKS)
    net.configure(2, "ip rsvp interface to3 bandwidth 9\nip rsvp interface to4 bandwidth 10")
    grown(*ALL, more=["bandwidth 10"], net=net)
    assert sorted(net.trace(1)) == ALL[1:] and "bandwidth" in net.tunnel(1).reason
    assert [row["booked_bps"] for row in net.show(2, "bandwidth")] == [0, 0, 10]


def test_a_wide_tree_fits_packets_and_stops_at_the_engines_limit():
    ends = range(3, 4 + MAX_BRANCHES)
    net = Network([(1, 2), *((2, n) for n in ends)])
    net.routers = {n: net.routers[n] for n in (1, 2)}
    grown(*((1, 2, n) for n in ends), net=net)
    [refused] = [each for each in net.routers[1].pending() if each.reporter]
    assert "another branch" in refused.reason and store.MAX_BRANCHES == MAX_BRANCHES
    assert max(len(sent.packet.payload) for sent in net.log) <= 1476


@pytest.mark.parametrize("router", [1, 2, 4, 5])
def test_a_tree_outlives_a_restart(router):
    net = grown(TO_3, TO_4)
    grown(*ALL, net=net)
    net.restart(router, tree(ALL) * (router == 1))
    net.run(0.02)
    assert sorted(net.trace(1)) == ALL
    net.run(2)
    assert sorted(net.trace(1)) == ALL and len(net.show(2)) == 4


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_each_member_in_reach_gets_one_copy_whatever_has_happened(seed):
    rng = Random(seed)
    links = {(rng.randrange(1, n), n) for n in range(2, 9)}
    links = sorted(links | {tuple(sorted(rng.sample(range(1, 9), 2))) for _ in range(4)})
    net = Network(links, seed)
    for router in net.routers:
        net.configure(router, HELLO)
    for lsp_id in range(8):
        a, b = rng.choice(links)
        if {a, b} in net.cut:
            net.restore(a, b)
        elif rng.random() < 0.6:
            net.fail(a, b, silent=rng.random() < 0.3)
        reached = [(1,)]
        for path in reached:
            seen = {each[-1] for each in reached}
            onward = (n for n in net.neighbours[path[-1]] if {path[-1], n} not in net.cut)
            reached += [(*path, n) for n in onward if n not in seen]
        wanted = sorted(path for path in reached[1:] if rng.random() < 0.7)
        net.configure(1, HELLO + tree(wanted, [f"lsp-id {lsp_id}"]))
        net.run(rng.choice([0.001, 0.004, 0.3]))
        ends = [path[-1] for path in net.trace(1)]
        assert len(ends) == len(set(ends))
    net.run(3.5)
    assert sorted(net.trace(1)) == wanted
    for router in net.routers:
        net.configure(router, "")
    net.run(158 * 3)  # a PathTear is lost in a cut too short for Hello to notice
    assert net.is_empty()
