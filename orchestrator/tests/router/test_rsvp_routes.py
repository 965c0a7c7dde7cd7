"""Explicit, recorded, pinned and looping routes, and neighbours that differ from ours."""

from dataclasses import replace

import pytest

from graftlab.router.protocols import rsvp
from graftlab.router.protocols.rsvp import MessageType as Type
from graftlab.router.protocols.rsvp.reading import find
from graftlab.router.protocols.rsvp.recorded import RecordedRouter, recorded_routers
from tests.router.configs import HELLO, bypass, stream, tree
from tests.router.network import Network, address, chain, loopback

SQUARE = [(1, 2), (2, 3), (3, 5), (2, 4), (4, 6), (6, 5)]  # from 2 to 5: by 3, or by 4 and 6
SHORT, LONG = (1, 2, 3, 5), (1, 2, 4, 6, 5)
PINNING = "ip rsvp route-pinning\n"
ORDERS = ["IL", "ILN", "NL", "NLI", "NLIL"]
LIFETIME_S = 157.5


def started(net, text):
    net.configure(1, text)
    return net.run(0.04)


def rewrite(net, change):
    """Makes the routers send `change(router, object)` for each object, or nothing for None."""

    def apply(sent):
        message = rsvp.decode(sent.packet.payload)
        objects = tuple(filter(None, (change(sent.router, each) for each in message.objects)))
        payload = rsvp.encode(replace(message, objects=objects))
        net.transmit(
            (sent.router, sent.packet.via.index),
            net._receive,
            *(sent.router, sent.packet.via.index, replace(sent.packet, payload=payload)),
            sent.packet.labels,
        )
        return True

    net.lose = apply
    return net


def recorded(order, router, label):
    steps = {
        "I": rsvp.RecordedAddress(address(router, router - 1)),
        "N": rsvp.RecordedAddress(loopback(router), flags=rsvp.RecordedAddress.NODE_ID),
        "L": rsvp.RecordedLabel(label),
    }
    return tuple(steps[letter] for letter in order)


def as_router(order, router, label):
    addresses = [loopback(router)] * ("N" in order) + [address(router, router - 1)] * ("I" in order)
    return RecordedRouter(tuple(addresses), label if "L" in order else None)


def assert_divided(*routers):
    route = rsvp.RecordRoute(sum((recorded(*each) for each in routers), ()))
    assert recorded_routers(route) == [as_router(*each) for each in routers]


@pytest.mark.parametrize("first", ORDERS)
def test_routers_of_any_orders_are_told_apart(first):
    for second in ORDERS:
        for third in ORDERS:
            assert_divided((first, 2, 20), (second, 3, 30), (third, 4, 40))


@pytest.mark.parametrize("order", [*ORDERS, "NIL", "INL", "NI", "IN", "N", "I"])
def test_routers_of_one_order_are_told_apart_even_with_equal_labels(order):
    assert_divided(*((order, router, 16) for router in (2, 3, 4)))


def test_the_label_of_an_unnumbered_interface_is_not_the_router_befores():
    unnumbered = rsvp.OpaqueSubobject(4, bytes(10)), rsvp.RecordedLabel(30)
    route = rsvp.RecordRoute((*recorded("IL", 2, 20), *unnumbered))
    assert recorded_routers(route) == [as_router("IL", 2, 20), RecordedRouter((), 30)]


@pytest.mark.parametrize("order", ["ILN", "NL", "NLI"])
def test_a_repair_pushes_the_merge_points_label_in_each_order(order):
    net = Network([(1, 2), (2, 3), (3, 4), (1, 5), (5, 3)])

    def reorder(router, each):
        if router != 2 or not isinstance(each, rsvp.RecordRoute) or len(each.subobjects) != 12:
            return each
        labels = [step.label for step in each.subobjects[1::4]]
        return rsvp.RecordRoute(sum(map(recorded, [order] * 3, (2, 3, 4), labels), ()))

    route = [address(n, n - 1) for n in (2, 3, 4)]
    started(rewrite(net, reorder), stream(1, 4, route, ["fast-reroute"]) + bypass(9, 1, 2, [5, 3]))
    assert len(net.routers[1].head_ends[1].carrying[0].resv.record_route.subobjects) < 12
    net.fail(1, 2)
    assert net.trace(1) == [(1, 5, 3, 4)]


def test_a_merge_points_answers_have_no_router_alert_and_follow_the_bypass():
    net = Network([(1, 2), (1, 3), (3, 4), (4, 2)])
    net.static[4, 1] = 2  # into the failure
    started(net, stream(1, 2, more=["fast-reroute"]) + bypass(9, 1, 2, [3, 4, 2])).fail(1, 2)
    assert net.run(600).trace(1) == [(1, 3, 4, 2)]
    answers = [s for s in net.sent(Type.Resv) if s.packet.destination == loopback(1)]
    assert {(s.router, s.packet.router_alert) for s in answers} == {(n, False) for n in (2, 4, 3)}


@pytest.mark.parametrize("meanwhile", [None, 4], ids=["no route", "a detour"])
def test_a_hop_named_by_its_loopback_outlives_its_ip_route(meanwhile):
    net = started(Network(SQUARE), stream(1, 5, map(loopback, SHORT[1:])))
    net.static[2, 3] = meanwhile
    assert net.run(100).trace(1) == [SHORT] and net.heard("lsp") == [(1, "lsp-up")]
    net.fail(2, 3)
    net.run(10).restore(2, 3)
    assert net.run(0.01).trace(1) == [SHORT]


def leaf(router):
    return tree([]) + f"interface tunnel 1 tunnel mpls leaf {loopback(router)}\n"


@pytest.mark.parametrize("text", [stream(1, 5), leaf(5)], ids=["unicast", "tree"])
@pytest.mark.parametrize("pinning", [1, 2], ids=["at the ingress", "at a transit"])
def test_a_pinned_lsp_stays_when_ip_routes_change_and_moves_when_it_breaks(text, pinning):
    net = Network(SQUARE)
    net.configure(pinning, PINNING)
    started(net, text + PINNING * (pinning == 1)).events.clear()
    net.static[2, 5] = 4
    assert net.run(600).trace(1) == [SHORT] and not net.events
    net.fail(2, 3)
    assert net.run(0.5).trace(1) == [LONG]
    net.restore(2, 3)
    net.static.clear()
    assert net.run(600).trace(1) == [LONG]


def test_pinning_can_be_turned_on_and_off_while_an_lsp_is_up():
    net = started(started(Network(SQUARE), stream(1, 5)), stream(1, 5) + PINNING)
    net.static[2, 5] = 4
    assert net.run(100).trace(1) == [SHORT]
    assert started(net, stream(1, 5)).run(46).trace(1) == [LONG]


@pytest.mark.parametrize("silent", [1, 2], ids=["upstream", "downstream"])
def test_a_neighbour_that_gives_up_hellos_is_served_and_watched_again_when_they_resume(silent):
    net, watcher = chain(2), 3 - silent
    net.configure(2, HELLO * (watcher == 2))
    started(net, stream(1, 2) + HELLO * (watcher == 1)).run(1)
    net.lose = lambda sent: sent.packet.type == Type.Hello
    assert net.run(46).trace(1) == [(1, 2)]
    assert net.heard("neighbour") == [(watcher, "neighbour-down"), (watcher, "neighbour-up")]
    assert net.run(200).trace(1) == [(1, 2)] and not net.events
    net.lose = lambda sent: False
    net.run(1).fail(1, 2, silent=True)
    assert (watcher, "neighbour-down") in net.run(0.18).heard("neighbour")


def test_a_next_hop_that_restarts_without_hellos_gets_its_paths():
    net = started(chain(2), HELLO + stream(1, 2)).run(1)
    net.lose = lambda sent: sent.packet.type == Type.Hello
    net.restart(2)
    assert net.run(0.5).trace(1) == [(1, 2)]


def unrecorded(net):
    """The ingress asks for no recorded route, as other vendors' need not."""
    return rewrite(net, lambda _, each: None if isinstance(each, rsvp.RecordRoute) else each)


RING = [(1, 2), (2, 3), (3, 4), (4, 2), (4, 5)]
LOOPS = {"of two": {(2, 5): 3, (3, 5): 2}, "of three": {(2, 5): 3, (3, 5): 4, (4, 5): 2}}


@pytest.mark.parametrize("text", [stream(1, 5), leaf(5)], ids=["unicast", "tree"])
@pytest.mark.parametrize("loop", LOOPS)
def test_a_path_that_records_no_route_goes_round_a_loop_once_and_expires(loop, text):
    net = unrecorded(Network(RING))
    net.static |= LOOPS[loop]
    started(net, text)
    assert len(net.sent(Type.Path)) == 1 + len(LOOPS[loop])
    assert net.routers[1].pending()[0].reason == "the route has a loop"
    assert len(net.run(1).sent(Type.Path)) <= 6 * (1 + len(LOOPS[loop]))
    net.fail(1, 2, silent=True)
    net.configure(1, "")
    assert net.run(LIFETIME_S + 0.1).is_empty()


@pytest.mark.parametrize("text", [stream(1, 5), leaf(5)], ids=["unicast", "tree"])
@pytest.mark.parametrize("loop", LOOPS)
def test_a_loop_that_forms_under_such_an_lsp_is_bounded_and_outlived(loop, text):
    net = unrecorded(Network(RING))
    net.static |= {(2, 5): 3, (3, 5): 4}
    started(net, text).log.clear()
    net.static |= LOOPS[loop]
    assert len(net.run(60).sent(Type.Path)) < 255 + 4 * 60  # its TTL, and the retries
    net.static.clear()
    assert net.run(50).trace(1) == [(1, 2, 4, 5)]
    assert started(net, "").run(LIFETIME_S).is_empty()


def test_such_a_path_that_is_rerouted_is_taken_at_once_and_its_ttl_falls():
    net = started(unrecorded(Network(SQUARE)), stream(1, 5))
    net.fail(2, 3, silent=True)  # so that the old route is not torn down
    net.static[2, 5] = 4
    assert net.run(46).trace(1) == [LONG]
    last = net.sent(Type.Path, 6)[-1].packet
    assert last.ttl == rsvp.decode(last.payload).send_ttl == 252
    assert find(rsvp.decode(last.payload), rsvp.RecordRoute) is None
