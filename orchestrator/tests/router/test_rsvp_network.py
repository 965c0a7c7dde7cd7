"""RSVP between our own routers, on a fake clock."""

import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graftlab.router.agent.services.rsvp.sockets import fragments
from graftlab.router.protocols.rsvp import MessageType as Type
from graftlab.router.protocols.rsvp import TimeValues, decode, encode
from graftlab.router.protocols.rsvp.reading import find
from tests.router.configs import HELLO, bypass, stream, tree
from tests.router.network import Network, address, chain, loopback
from tests.router.pcap import write_ip_packets

SQUARE = [(1, 2), (2, 3), (3, 5), (2, 4), (4, 6), (6, 5)]  # from 2 to 5: by 3, or by 4 and 6


def signalled(network, destination, route=()):
    network.configure(1, stream(1, destination, route))
    network.run(0.04)
    return network


def test_one_path_and_one_resv_on_each_link_make_an_lsp():
    net = signalled(chain(4), 4)
    assert [(s.router, s.packet.type.name) for s in net.log] == [
        *[(n, "Path") for n in (1, 2, 3)],
        *[(n, "Resv") for n in (4, 3, 2)],
    ]
    assert net.trace(1) == [(1, 2, 3, 4)]
    assert net.tunnel(1).route == (address(2, 1), address(3, 2), address(4, 3))
    labels = [label for n in (2, 3, 4) for label in net.routers[n].table.labels]
    assert len(set(labels)) == 3 and net.tunnel(1).label == labels[0]


@pytest.mark.parametrize(
    "route",
    [
        [address(2, 1), address(4, 2), address(6, 4), address(5, 6)],
        [loopback(n) for n in (1, 2, 4, 6, 5)],
        [loopback(n) for n in (2, 4, 6)],
    ],
)
def test_an_explicit_route_overrides_ip_routing(route):
    assert signalled(Network(SQUARE), 5, route).trace(1) == [(1, 2, 4, 6, 5)]


def test_a_refusal_reaches_the_ingress_in_words():
    status = signalled(chain(4), 4, [loopback(2), loopback(4)]).tunnel(1)
    assert not status.up and status.reporter == loopback(3)
    assert "the explicit route skips a router" in status.reason


def test_a_routing_loop_is_reported_then_outlived():
    net = chain(4)
    net.static[3, 4] = 2
    status = signalled(net, 4).tunnel(1)
    assert (status.reason, status.reporter) == ("the route has a loop", loopback(2))
    net.static.clear()
    net.run(2)
    assert net.trace(1) == [(1, 2, 3, 4)]


def test_an_ingress_waits_for_a_route():
    net = chain(2)
    net.static[1, 2] = None
    assert signalled(net, 2).tunnel(1).reason == "there is no route to the destination"
    net.static.clear()
    net.run(2)
    assert net.tunnel(1).up


def test_an_lsp_follows_ip_routing_at_its_next_refresh():
    net = signalled(Network(SQUARE), 5)
    assert net.trace(1) == [(1, 2, 3, 5)]
    net.static |= {(2, 5): 4}
    net.run(46)
    assert net.trace(1) == [(1, 2, 4, 6, 5)]
    assert not net.routers[3].rsvp.lsps.states


def test_a_route_that_vanishes_is_reported():
    net = signalled(chain(4), 4)
    net.remove_link(3, 4)
    net.run(46)
    assert net.tunnel(1).reason == "there is no route to the destination"
    assert net.trace(1) == []


def test_refreshes_are_jittered_and_keep_an_lsp_up():
    net = signalled(chain(3), 3)
    installs = len(net.installs)
    net.run(3600)
    gaps = [b.time - a.time for a, b in pairwise(net.sent(Type.Path, 1))]
    assert 15 <= min(gaps) < 20 and 40 < max(gaps) <= 45.01
    assert net.tunnel(1).up and len(net.installs) == installs


def test_the_refresh_period_falls_at_once_and_rises_slowly():
    net = signalled(chain(2), 2)
    for seconds in (1, 2):
        net.configure(1, stream(1, 2) + f"ip rsvp refresh-interval {seconds}")
    net.run(10)
    sent = [decode(each.packet.payload) for each in net.sent(Type.Path)]
    periods = [find(message, TimeValues).refresh_ms for message in sent]
    assert periods[:6] == [30_000, 1000, 1300, 1690, 2000, 2000]


def test_retries_back_off_to_a_second():
    net = chain(2)
    net.lose = lambda sent: True
    signalled(net, 2).run(20)
    gaps = [b.time - a.time for a, b in pairwise(net.log)]
    for gap, period in zip(gaps, [0.1, 0.2, 0.4, 0.8] + [1] * len(gaps), strict=False):
        assert 0.5 * period <= gap <= 1.5 * period
    assert len(gaps) > 10 and net.tunnel(1).reason == "no Resv has come yet"


@pytest.mark.parametrize("place", range(6))
def test_any_one_lost_message_is_made_good_by_the_first_retry(place):
    net = chain(4)
    net.lose = lambda sent: len(net.log) == place + 1
    assert not signalled(net, 4).tunnel(1).up
    net.run(0.13)
    assert net.trace(1) == [(1, 2, 3, 4)]


def test_teardown_releases_everything_at_once():
    net = signalled(chain(4), 4)
    net.configure(1, "")
    net.run(0.01)
    assert net.is_empty()


def test_silence_expires_both_ends():
    net = signalled(chain(4), 4)
    net.lose = lambda sent: {sent.router, sent.packet.via.index} == {2, 3}
    net.run(157)
    assert net.tunnel(1).up
    net.run(1)
    assert not net.tunnel(1).up
    assert not net.routers[3].rsvp.lsps.states and not len(net.routers[4].labels)


@given(st.integers(0, 2**32), st.integers(3, 8), st.sampled_from([0, 0.1, 0.3]))
def test_lsps_come_up_on_lossy_graphs_and_leave_nothing(seed, size, loss):
    rng = Random(seed)
    routers = range(1, size + 1)
    links = {(rng.randrange(1, n), n) for n in routers[1:]}
    links |= {tuple(sorted(rng.sample(routers, 2))) for _ in range(3)}
    net = Network(sorted(links), seed)
    net.lose = lambda sent: rng.random() < loss
    pairs = {n: rng.choice([m for m in routers if m != n]) for n in routers}
    for source, destination in pairs.items():
        net.configure(source, stream(source, destination))
    net.run(40)
    for source, destination in pairs.items():
        [path] = net.trace(source)
        assert path[-1] == destination and len(set(path)) == len(path)
        net.configure(source, "")
    net.run(158 * size)  # a PathTear can be lost at every hop
    assert net.is_empty()


@pytest.fixture(scope="module")
def eventful():
    """A protected LSP and a tree, through Hellos, a repair, a restart, refusals and teardown."""
    net = Network(SQUARE)
    hops = [address(2, 1), address(3, 2), address(5, 3)]
    net.configure(2, HELLO + bypass(9, 2, 3, [4, 6, 5]))
    net.configure(1, stream(1, 5, hops, ["fast-reroute", "bandwidth 30000000"]))
    net.run(0.1)
    net.fail(2, 3)
    net.run(0.1)
    net.configure(1, tree([(1, 2, 3), (1, 2, 4), (1, 2, 4, 6), (1, 2, 4, 6, 5)]))
    net.run(0.1)
    net.restart(6)
    net.run(0.1)
    net.restart(1)
    net.run(1.1)
    return net


@settings(max_examples=40)
@given(st.randoms(use_true_random=False))
def test_no_damage_to_a_real_message_upsets_a_router(eventful, rng):
    net, heard = Network(SQUARE), [s for s in eventful.log if s.packet.via.index == 2]
    router = net.routers[2]
    for sent in heard:
        data = bytearray(encode(replace(decode(sent.packet.payload), checksummed=False)))
        if sent.packet.type != Type.Hello and rng.random() < 0.5:
            data[rng.randrange(len(data))] = rng.randrange(256)
        router.receive(bytes(data), sent.router, 0, sent.packet.source, sent.packet.destination)
        router.settle(0)
    router.settle(1e8)
    assert router.rsvp.received.total() + router.rsvp.malformed == len(heard) and net.is_empty()


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_every_type_of_message(tmp_path, eventful):
    sent = [each.packet for each in eventful.log]
    assert {each.type for each in sent} == {1, 2, 3, 4, 5, 6, 20}
    packets = []
    for mtu in (1500, 100):
        pieces = [p for n, each in enumerate(sent) for p in fragments(each, mtu * 20 + n, mtu)]
        assert max(map(len, pieces)) <= mtu
        packets += pieces
    write_ip_packets(tmp_path / "rsvp.pcap", packets)
    command = ["tshark", "-r", tmp_path / "rsvp.pcap", "-V", "-o", "ip.check_checksum:TRUE"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    lines = [line.strip() for line in text.splitlines()]
    checksums = [line for line in lines if line.startswith("Message Checksum")]
    assert len(checksums) == 2 * len(sent) and all("[correct]" in line for line in checksums)
    faults = {line for line in lines if "Malformed" in line or "[Expert Info" in line}
    assert not [line for line in faults if '"Time To Live" only 1' not in line]  # a Hello's
    assert text.count("Class Selector 6 (48)") == len(packets)
    for words in ("Router Alert", "S2L SUB LSP", "FAST_REROUTE", "Tunnel locally repaired"):
        assert words in text
