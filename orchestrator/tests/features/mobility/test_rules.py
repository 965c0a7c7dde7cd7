"""Sections 3.3, 3.4 and 4.4 of the DFP paper. Host 1 starts at router 5, and host 2 at router 1."""

import itertools
import random
from collections import Counter

import networkx as nx
import pytest

from graftlab.features.mobility.protocol.codec import ControlPdu, ForwardingPdu, Npdu, PduType
from graftlab.features.mobility.protocol.relay import Relay
from graftlab.features.mobility.protocol.rules import (
    FORWARDING,
    TRANSITIONS,
    Arrival,
    EsEvent,
    EsState,
)
from tests.features.mobility.area import CAMPUS, HOP_S, FakeArea, es, marker, udp

BARE = {"caching": False, "interception": False}


def campus(**options):
    area = FakeArea(**options)
    area.move(1, 5)
    area.move(2, 1)
    return area


def test_the_tables_leave_nothing_out():
    assert set(FORWARDING) == set(itertools.product(EsState, Arrival))
    assert {event for _, event in TRANSITIONS} == set(EsEvent)


def test_a_move_costs_one_round_trip_and_no_lsp():
    area = campus(**BARE)
    floods = area.floods
    assert area.state(5) is EsState.DEFAULT_AND_CURRENT
    area.move(1, 2, wait_s=10)
    assert (area.state(5), area.information(5)) == (EsState.DEFAULT, 2)
    assert (area.state(2), area.information(2)) == (EsState.CURRENT, None)
    assert area.control == {PduType.NOTIFICATION: 2, PduType.ACKNOWLEDGEMENT: 2}
    assert area.send(2, 1).path == [1, 4, 5, 4, 2]
    area.move(1, 5, wait_s=10)
    assert (area.state(5), area.information(5)) == (EsState.DEFAULT_AND_CURRENT, None)
    assert (area.state(2), area.floods, area.control.total()) == (EsState.NORMAL, floods, 4)


def test_without_caching_and_interception_the_mean_is_table_1s():
    hops = []
    for home, current, sender in itertools.product(range(1, 6), repeat=3):
        area = FakeArea(**BARE)
        for host, router in ((1, home), (2, sender), (1, current)):
            area.move(host, router)
        hops.append((area.control.total(), len(area.send(2, 1).path) - 1))
    assert [sum(each) / len(hops) for each in zip(*hops, strict=True)] == [2.24, 2.24]


def test_a_stale_cache_is_deleted_by_the_packet_that_it_misled():
    area = campus()
    area.move(1, 2)
    assert area.send(2, 1).path == [1, 4, 2]
    area.move(1, 3)
    assert area.information(4) == 2
    misled = area.send(2, 1)
    assert (misled.path, misled.outcome) == ([1, 4, 2, 4, 5, 3], "delivered")
    assert misled.rewrites == ["cache", "return", "default"]
    assert area.information(4) is None


@pytest.mark.parametrize(("size", "path"), [(1492, [1, 2, 3]), (1493, [1, 4, 5, 3])])
def test_a_hosts_own_packets_spread_its_whereabouts_if_there_is_room(size, path):
    area = campus()
    area.move(1, 3)
    assert area.send(1, 2, size=size).outcome == "delivered"
    assert area.send(2, 1).path == path


@pytest.mark.parametrize(("interception", "path"), [(True, [1, 4]), (False, [1, 4, 5, 4])])
def test_interception(interception, path):
    area = campus(caching=False, interception=interception)
    area.move(1, 4)
    assert area.send(2, 1).path == path


@pytest.mark.parametrize(
    ("pdu", "held"),
    [
        (ControlPdu(PduType.NOTIFICATION, marker(3), marker(5), es(1), marker(3)), 3),
        (ControlPdu(PduType.ACKNOWLEDGEMENT, marker(5), marker(3), es(1), marker(3)), 3),
        (Npdu(udp(1, 2), marker(3)), 3),
        (Npdu(udp(1, 2), marker(77)), 2),  # of no IS in this area
        (ForwardingPdu(marker(5), marker(3), Npdu(udp(2, 1))), 3),
        (ForwardingPdu(marker(2), marker(3), Npdu(udp(2, 1))), 3),
        (ForwardingPdu(marker(2), marker(5), Npdu(udp(2, 1))), None),
        (ForwardingPdu(marker(1), marker(3), Npdu(udp(2, 1))), 2),
    ],
    ids=["a", "a-ack", "a-information", "foreign", "b", "c", "c-returned", "none"],
)
def test_freshness(pdu, held):
    area = campus()
    area.move(1, 2)
    assert Relay(area.routers[4], 1500).receive(pdu, area.now) == pdu
    assert area.information(4) == held


def test_a_full_cache_forgets_its_oldest():
    area = campus(cache_size=1)
    area.move(1, 2)
    area.move(2, 5)
    assert (area.information(4, host=1), area.information(4, host=2)) == (None, 5)


@pytest.mark.parametrize(
    ("lost", "state"), [(3, EsState.CURRENT), (4, EsState.DEFAULT_AND_CURRENT)]
)
def test_a_router_whose_retries_are_spent_takes_over(lost, state):
    area = campus()
    area.move(1, 2)
    delays = iter([None] * lost)
    area.delay_of = lambda pdu: next(delays, HOP_S)
    area.move(1, 3, wait_s=0.999)
    assert area.state(3) is EsState.CURRENT
    area.run(0.1)
    assert area.state(3) is state
    assert area.reporters() == ({5} if state is EsState.CURRENT else {3})
    assert area.send(2, 1).outcome == "delivered"


def test_a_host_that_goes_silent_is_withdrawn_after_the_holding_time():
    area = campus()
    area.move(1, None, wait_s=0.999)
    assert (area.state(5), area.send(2, 1, wait_s=0).outcome) == (EsState.DEFAULT, None)
    area.run(0.1)
    assert (area.state(5), area.reporters()) == (EsState.NORMAL, set())


def test_when_the_default_resigns_the_current_router_takes_over():
    area = campus()
    area.move(1, 2)
    area.routers[5].resign()
    area.run(0.1)
    assert (area.reporters(), area.state(2)) == ({2}, EsState.DEFAULT_AND_CURRENT)


def test_notifications_out_of_order_end_in_a_new_default():
    area = campus(caching=False)
    area.delay_of = lambda pdu: 0.05
    area.move(1, 3, wait_s=0)
    area.delay_of = lambda pdu: HOP_S
    area.move(1, 2)
    assert area.information(5) == 3
    assert area.send(2, 1, wait_s=2).outcome == "in-handover"
    assert (area.state(5), area.state(2)) == (EsState.NORMAL, EsState.DEFAULT_AND_CURRENT)
    assert area.send(2, 1).path == [1, 2]


def test_a_router_without_dfp_takes_the_host_and_gives_it_back():
    area = campus(plain=[3])
    area.move(1, 2)
    area.move(1, 3)
    assert (area.reporters(), area.state(5), area.information(4)) == ({3}, EsState.NORMAL, None)
    assert area.send(2, 1).outcome == "delivered"
    control = area.control.total()
    area.move(1, 5)
    assert (area.reporters(), area.state(5)) == ({5}, EsState.DEFAULT_AND_CURRENT)
    assert area.control.total() == control


def _churn(seed):
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(rng.randint(5, 9), 3, 0.5, seed=seed)
    links = [(a + 1, b + 1) for a, b in graph.edges] if seed % 4 else CAMPUS
    routers, hosts = sorted({n for link in links for n in link}), (1, 2, 3)
    area = FakeArea(
        links,
        hosts,
        plain=rng.sample(routers, seed % 3 == 0),
        interception=seed % 2 == 0,
        cache_size=rng.choice([None, 1]),
    )
    for host in hosts:
        area.move(host, rng.choice(routers))

    def erratic(pdu):
        if not isinstance(pdu, ControlPdu):
            return HOP_S
        return None if rng.random() < 0.03 else rng.expovariate(1 / 0.01)

    area.delay_of = erratic
    traces = []
    for _ in range(150):
        host, other = rng.sample(hosts, 2)
        if rng.random() < 0.3:
            elsewhere = [each for each in routers if each != area.places[host]]
            area.move(host, rng.choice(elsewhere), wait_s=rng.expovariate(1 / 0.005))
        else:
            traces.append(area.send(host, other, wait_s=rng.expovariate(1 / 0.01)))
    area.delay_of = lambda pdu: HOP_S
    area.run(3)
    return area, traces


def test_with_stale_caches_and_reordered_notifications_no_packet_loops():
    tally = Counter()
    for seed in range(24):
        area, traces = _churn(seed)
        for each in traces:
            tally[each.outcome] += 1
            tally[tuple(each.rewrites[:3])] += 1
            # A packet repeats a hop only if a notification or an LSP has arrived meanwhile.
            assert len(set(each.seen)) == len(each.seen), seed
            before = list(itertools.takewhile("default".__ne__, each.rewrites))
            assert len(before) <= 2 and "cache" not in each.rewrites[1:], seed
        pairs = list(itertools.permutations(area.places, 2))
        for pair in pairs:  # one packet may be spent on finding a default IS wrong
            area.send(*pair, wait_s=2)
        assert {area.send(*pair).outcome for pair in pairs} == {"delivered"}, seed
    assert not tally[None] and not tally["with options"]
    assert tally["cache", "return", "default"] > 50 and tally["in-handover"] > 50
