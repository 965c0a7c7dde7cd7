"""Lost carriers, Hellos and restarts, on a fake clock."""

import pytest

from graftlab.router.protocols.rsvp import MessageType as Type
from graftlab.router.protocols.rsvp import decode
from tests.router.configs import HELLO, stream
from tests.router.network import Network, address, chain, loopback

WHOLE = [(1, 2, 3, 4)]


def running(common="", delay_s=0.001):
    net = chain(4)
    net.delay_s = delay_s
    for router in (2, 3, 4):
        net.configure(router, common)
    net.configure(1, common + stream(1, 4))
    net.run(0.3 + 10 * delay_s)
    assert net.heard("lsp", "neighbour") == [(1, "lsp-up")]
    return net


def holders(net):
    return [n for n, router in net.routers.items() if router.rsvp.lsps.states]


def test_a_lost_carrier_tells_the_ingress_clears_the_rest_and_is_outlived():
    net = running()
    net.fail(2, 3)
    net.run(0.002)
    [event] = net.events
    assert (event["event"], event["tunnel"], event["reporter"]) == ("lsp-down", 1, loopback(2))
    assert holders(net) == [1, 2] and not net.routers[2].table.labels
    net.run(60)
    assert net.heard("lsp") == [(1, "lsp-down")]
    net.restore(2, 3)
    net.run(0.006)
    assert net.trace(1) == WHOLE
    net.run(60)
    assert net.heard("lsp") == [(1, "lsp-up")]


def test_the_ingress_names_its_own_dead_link():
    net = running()
    net.fail(1, 2)
    assert net.tunnel(1).reason == f"the next hop, {address(2, 1)}, has no carrier"
    net.run(0.003)
    assert holders(net) == [1]


def test_a_carrier_that_has_returned_is_no_longer_the_reason():
    net = running()
    net.fail(1, 2)
    net.lose = lambda sent: True
    net.restore(1, 2)
    assert net.run(1).tunnel(1).reason == "no Resv has come yet"


def test_a_new_lsp_is_refused_at_a_dead_link_and_comes_up_with_it():
    net = chain(4)
    net.fail(2, 3)
    net.configure(1, stream(1, 4))
    net.run(0.003)
    assert net.heard("lsp") == [(1, "lsp-down")]
    net.restore(2, 3)
    net.run(0.006)
    assert net.trace(1) == WHOLE


@pytest.mark.parametrize("phase_s", [0, 0.013, 0.027, 0.049])
def test_a_silent_cut_is_noticed_after_three_and_a_half_intervals(phase_s):
    net = running(HELLO)
    net.run(phase_s)
    net.fail(2, 3, silent=True)
    net.run(0.12)
    assert not net.events
    net.run(0.06)
    assert {*net.heard("lsp", "neighbour")} == {
        (1, "lsp-down"),
        (2, "neighbour-down"),
        (3, "neighbour-down"),
    }
    assert holders(net) == [1, 2]
    assert [row["up"] for row in net.show(2, "neighbours")] == [True, False]
    net.restore(2, 3)
    net.run(0.06)
    assert net.trace(1) == WHOLE
    net.run(5)
    assert sorted(net.heard("lsp", "neighbour")) == [
        (1, "lsp-up"),
        (2, "neighbour-up"),
        (3, "neighbour-up"),
    ]


def test_hellos_outlast_the_last_lsp_of_a_lost_neighbour():
    net = running(HELLO)
    net.fail(2, 3, silent=True)
    net.run(1)
    net.configure(1, HELLO)
    net.run(1)
    assert net.is_empty()
    net.events.clear()
    net.restore(2, 3)
    net.run(0.06)
    assert sorted(net.heard("neighbour")) == [(2, "neighbour-up"), (3, "neighbour-up")]


def test_one_exchange_an_interval_serves_both_ends():
    net = running(HELLO)
    net.log.clear()
    net.run(10)
    assert len(net.log) == pytest.approx(3 * 2 * 200, abs=6)
    assert {(s.packet.type, s.packet.ttl) for s in net.log} == {(Type.Hello, 1)}


@pytest.mark.parametrize("delay_s", [0.001, 0.04, 0.6])
@pytest.mark.parametrize("stall_s", [0.1, 0.17, 1.0])
def test_neither_stalls_nor_long_links_give_a_false_alarm(delay_s, stall_s):
    net = running(HELLO, delay_s)
    for pause in (0.003, 0.021, 0.047, 0.3, 1.5):
        net.stall(stall_s)
        net.run(pause)
    assert not net.events
    net.fail(2, 3, silent=True)
    net.run(0.18 + delay_s + 5 * stall_s)
    assert not net.tunnel(1).up


def test_one_end_may_send_hellos_alone():
    net = chain(2)
    net.configure(1, HELLO + stream(1, 2))
    net.run(5)
    net.fail(1, 2, silent=True)
    net.run(0.18)
    assert net.heard("lsp", "neighbour") == [(1, "lsp-up"), (1, "neighbour-down"), (1, "lsp-down")]


def test_a_neighbour_that_ignores_hellos_keeps_its_lsps():
    net = chain(2)
    net.lose = lambda sent: sent.packet.type == Type.Hello
    net.configure(1, HELLO + stream(1, 2))
    net.run(10)
    assert net.heard("lsp", "neighbour") == [(1, "lsp-up")]


def test_a_neighbour_that_never_answers_anything_is_reported():
    net = chain(2)
    net.fail(1, 2, silent=True)
    net.configure(1, HELLO + stream(1, 2))
    net.run(2.9)
    assert not net.events
    net.run(0.2)
    assert net.heard("neighbour") == [(1, "neighbour-down")]
    net.restore(1, 2)
    net.run(0.06)
    assert net.heard("lsp", "neighbour") == [(1, "neighbour-up"), (1, "lsp-up")]


def test_a_link_that_fails_one_way_takes_the_lsp_down():
    net = running(HELLO)
    net.lose = lambda sent: (sent.router, sent.packet.via.index) == (2, 3)
    net.run(0.4)
    assert not net.tunnel(1).up and holders(net) == [1, 2]
    net.lose = lambda sent: False
    net.run(1.6)
    assert net.trace(1) == WHOLE


@pytest.mark.parametrize("common", ["", HELLO])
@pytest.mark.parametrize("router", [1, 2, 3, 4])
def test_a_restarted_router_is_back_within_a_round_trip(router, common):
    net = running(common)
    net.restart(router, common + stream(1, 4) * (router == 1))
    net.run(0.01)
    assert net.trace(1) == WHOLE
    net.events.clear()
    net.run(10)
    assert not net.events and net.trace(1) == WHOLE


def test_hello_alone_shows_a_restart_by_its_instance():
    net = running(HELLO)
    net.lose = lambda sent: sent.packet.destination.is_multicast
    net.restart(3, HELLO)
    net.run(0.13)
    assert net.trace(1) == WHOLE and (2, "neighbour-reset") in net.heard("neighbour")
    hellos = [decode(s.packet.payload).objects[0] for s in net.sent(Type.Hello, 3)]
    assert hellos[0].src_instance not in {each.src_instance for each in hellos[-4:]}


@pytest.mark.parametrize("apart_s", [0, 0.0005, 0.0015, 0.1, 0.3])
def test_neighbours_that_restart_together_settle_down(apart_s):
    net = running(HELLO)
    for router in (2, 3, 2, 4):
        net.restart(router, HELLO)
        net.run(apart_s)
    net.run(1)
    net.events.clear()
    net.run(3)
    assert not net.events and net.trace(1) == WHOLE


def test_what_a_restarted_ingress_no_longer_wants_is_cleared_away():
    net = running()
    net.restart(1)
    net.run(1.01)
    assert net.is_empty()


def test_a_carrier_that_only_one_end_loses_is_made_good_by_its_announcement():
    net = running()
    for up in (False, True):
        net.routers[3].link_changed(2, up, net.now)
        net.settle(3)
        net.run(0.01)
        assert net.trace(1) == WHOLE * up


def test_an_lsp_follows_ip_routing_round_a_dead_link():
    net = Network([(1, 2), (2, 4), (2, 3), (3, 4)])
    net.configure(1, stream(1, 4))
    net.run(0.1)
    net.fail(2, 4)
    net.remove_link(2, 4)
    net.run(0.2)
    assert net.trace(1) == WHOLE
