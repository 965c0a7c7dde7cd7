"""The engine's cascade: a socket's mark, then filters, then routes."""

import os
import socket
import threading
from ipaddress import ip_network

import pytest

from graftlab.router.forwarding.table import MAX_FILTERS, FibEntry, LabelTable, Match
from graftlab.router.protocols.checksum import verifies
from tests.native.rig import (
    IP,
    IP6,
    LOOKUP,
    MPLS,
    OWN,
    OWN6,
    out,
    packet,
    packet6,
    running_router,
    stack,
    to,
)

pytestmark = pytest.mark.lab
ALL4, ALL6 = ip_network("0.0.0.0/0"), ip_network("::/0")
HOP_BY_HOP = bytes([0, 5, 2, 0, 0, 1, 0])  # after the next header: Router Alert


@pytest.fixture(scope="module")
def router():
    with running_router() as router:
        yield router


def routes(**labels):
    return {ip_network(prefix): to(1, label) for prefix, label in labels.items()}


def labels_of(effect):
    """The top label of each frame that came out; None for a plain one."""
    return [int.from_bytes(f[2:6]) >> 12 if f[:2] == MPLS else None for _, f in effect[1]]


@pytest.mark.parametrize(
    ("fields", "label"),
    [
        ({}, 16),
        ({"options": bytes([1, 1, 1, 0])}, 16),
        ({"source": "1.1.1.255", "destination": "2.2.255.1"}, 16),
        ({"source": "1.1.2.1"}, 17),
        ({"destination": "2.3.2.2"}, 17),
        ({"protocol": 6}, 17),
        ({"ports": (11, 20)}, 17),
        ({"ports": (10, 21)}, 17),
        ({"offset": 100}, 17),
    ],
)
def test_the_first_filter_whose_five_fields_match_wins(router, fields, label):
    narrow = Match(ip_network("1.1.1.0/24"), ip_network("2.2.0.0/16"), 17, 10, 20)
    router.install(
        LabelTable(filters=((narrow, to(1, 16)), (Match(), to(1, 17)), (narrow, FibEntry())))
    )
    assert labels_of(router.send(IP + packet(**fields))) == [label]


@pytest.mark.parametrize(
    ("fields", "port", "label"),
    [
        ({}, 0, 16),
        ({"protocol": 0, "options": b"\x11" + HOP_BY_HOP}, 0, 16),
        ({"protocol": 44, "options": bytes([17, 0, 0, 1, 0, 0, 0, 9])}, 0, 16),
        ({"protocol": 44, "options": bytes([17, 0, 0, 8, 0, 0, 0, 9])}, 0, 19),
        ({"destination": "fd02::102"}, 0, 19),
        ({"ports": (10, 21), "dscp": 46}, 0, 17),
        ({"ports": (10, 21), "dscp": 45}, 2, 18),
    ],
)
def test_ipv6_dscp_and_interface(router, fields, port, label):
    matches = [
        Match(),
        Match(destination=ip_network("fd02::/120"), protocol=17, destination_port=20),
        Match(ALL6, dscp=46),
        Match(ALL6, interface="eth2"),
        Match(ALL6),
    ]
    router.install(LabelTable(filters=tuple((m, to(1, n)) for n, m in enumerate(matches, 15))))
    assert labels_of(router.send(IP6 + packet6(**fields), port=port)) == [label]


def test_filters_come_before_the_longest_prefix(router):
    prefixes = {"0.0.0.0/0": 20, "2.0.0.0/8": 21, "2.2.0.0/17": 22, "fd02::/16": 23}
    filters = ((Match(destination_port=21), to(1, 16)), (Match(destination_port=22), LOOKUP))
    shadow = {ip_network("9.9.0.0/16"): LOOKUP}
    router.install(LabelTable({30: LOOKUP}, filters, routes=routes(**prefixes) | shadow))
    for frame, expected in (
        (IP + packet(ports=(10, 21)), [16]),
        (IP + packet(ports=(10, 22)), [22]),
        (IP + packet(destination="2.2.128.1"), [21]),
        (IP + packet(destination="4.4.4.4"), [20]),
        (IP + packet(destination="9.9.9.9"), [None]),
        (IP + packet(destination="10.0.2.2"), [None]),  # on a link of its own
        (IP6 + packet6(), [23]),
        (IP6 + packet6(destination="fd09::9"), [None]),
        (stack([30], 9) + packet(ports=(10, 21)), [22]),  # from one LSP into another
        (stack([30], 9) + packet(destination="232.1.1.1"), []),
    ):
        assert labels_of(router.send(frame)) == expected


@pytest.mark.parametrize(
    "table",
    [
        LabelTable(filters=((Match(), FibEntry()), (Match(ALL6), FibEntry()))),
        LabelTable(routes={ALL4: FibEntry(), ALL6: FibEntry()}),
    ],
    ids=["filters", "routes"],
)
def test_control_traffic_and_the_routers_own_addresses_are_never_classified(router, table):
    router.install(table)
    frames = [
        *(IP + packet(protocol=number) for number in (2, 46, 89)),
        *(IP + packet(destination=a) for a in (OWN, "10.0.1.1", "224.0.0.2", "255.255.255.255")),
        *(IP + packet(protocol=6, ports=ports) for ports in ((646, 9), (9, 646), (9, 179))),
        *(IP6 + packet6(destination=a) for a in (OWN6, "fd00:1::1", "fe80::7", "ff02::1:ff00:1")),
        *(IP6 + packet6(protocol=58, ports=(kind << 8, 0)) for kind in (135, 136)),
        IP6 + packet6(1, "::", "ff0e::1", 0, (131 << 8, 0), options=b"\x3a" + HOP_BY_HOP),
        IP6 + packet6(protocol=89),
    ]
    assert [router.send(frame)[0] for frame in frames] == [{"passed": 1}] * len(frames)
    assert [router.send(f)[0] for f in (IP + packet(), IP6 + packet6())] == [{"lsp-down": 1}] * 2


def test_the_routers_own_packets_go_by_mark_then_filter_then_route(router):
    filters = (
        (Match(ip_network("10.0.1.1"), destination_port=21), to(2, 17)),
        (Match(), to(2, 99)),  # it names no source
    )
    marks = {7: to(0, 40, 16), 8: FibEntry((out(2), out(0, 15))), 9: FibEntry()}
    router.install(LabelTable({}, filters, marks, routes(**{"9.9.9.9": 18, "fd09::9": 19})))

    def send(mark, port, address="9.9.9.9"):
        with router.socket(socket.AF_INET6 if ":" in address else socket.AF_INET) as own:
            own.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, mark)
            return router.effect_of(lambda: own.sendto(b"hi", (address, port)))

    counters, [(port, frame)] = send(7, 21)
    assert (counters, port) == ({"pushed": 1, "copy-sent": 1}, 0)
    assert frame.startswith(stack([40, 16], 64))  # its first router costs a packet no TTL
    assert verifies(frame[22:30] + bytes([0, 17, 0, 10]) + frame[30:])  # UDP's checksum
    assert labels_of(send(8, 21)) == [None, 15]
    assert send(9, 21) == ({"lsp-down": 1}, [])
    assert [labels_of(send(mark, port)) for mark, port in ((6, 21), (0, 22))] == [[17], [18]]
    assert labels_of(send(0, 22, "fd09::9")) == [19]
    assert [labels_of(send(0, 646)), labels_of(send(0, 22, "1.1.1.1"))] == [[None], [None]]


def test_other_flows_keep_their_labels_while_the_filters_change(router):
    steady = (Match(destination_port=20), FibEntry((out(1, 16), out(2, 17))))
    others = [(Match(destination_port=1000 + n), to(1, 99)) for n in range(MAX_FILTERS - 1)]
    grown = (steady[0], FibEntry((out(0, 99), *steady[1].branches)))
    tables = [(steady,), (*others, steady), (*others[:9], grown), (others[5], steady, others[2])]
    router.install(LabelTable(filters=tables[0]))
    frame, count, frames = IP + packet(), 2000, []

    def keep_sending():
        os.sched_setaffinity(0, {max(router.processors)})  # beside the installer, if it can
        for _ in range(count):
            router.inject(frame)
        frames.extend(router.drain())

    router.drain()
    (sender := threading.Thread(target=keep_sending)).start()
    while sender.is_alive():
        for filters in tables:
            router.install(LabelTable(filters=filters))
    labels = labels_of((None, frames))
    assert labels.count(16) == labels.count(17) == count
