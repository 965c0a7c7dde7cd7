"""Configuration and signalling together give the table."""

from ipaddress import IPv4Network as Net
from itertools import permutations
from random import Random

import pytest

from graftlab.errors import HostError, SpecError
from graftlab.router.agent.control import GraftStatus
from graftlab.router.agent.services.rsvp.router import RsvpRouter
from graftlab.router.forwarding.table import MAX_BRANCHES, Branch, FibEntry, Match
from graftlab.router.protocols.rsvp import MessageType as Type
from tests.router.configs import graft, ip_filter, tunnel
from tests.router.network import Network, address, chain, loopback, node

# Ingress 1, graft 2, egresses 3 and 4, around the core 5: the addresses of the paper's figures.
STAR = [(1, 5), (2, 5), (3, 5), (4, 5)]
L1, L2, L3, L4 = map(loopback, (1, 2, 3, 4))
FILTER = ip_filter("f", "232.0.0.1")
INGRESS = FILTER + tunnel(1, L1, L2, ["f"])
BRANCHES = tunnel(1, L2, L3) + tunnel(2, L2, L4)
VIA_GRAFT = (1, 5, 2, 5)


def running(network, configs):
    for router, text in configs.items():
        network.configure(router, text)
    network.run(0.04)
    return network


@pytest.fixture
def tree():
    return running(Network(STAR), {1: INGRESS, 2: BRANCHES + graft("G", L1, L2, 1, [1, 2])})


def test_the_papers_figures_reach_both_egresses(shared_data):
    figures = {1: "figure5-ingress.conf", 2: "figure4-graft.conf"}
    configs = {n: (shared_data / "paper" / name).read_text() for n, name in figures.items()}
    net = running(Network(STAR), configs)
    assert net.trace(1) == [(*VIA_GRAFT, 3), (*VIA_GRAFT, 4)]
    assert net.routers[2].grafts() == (GraftStatus("GRAFT", incoming=True, branches=2),)


@pytest.mark.parametrize("order", list(permutations([1, 3, 4])))
def test_grafting_works_in_any_order_of_lsps(order):
    net = Network(STAR)
    silent = set(order)
    net.lose = lambda sent: sent.router in silent
    running(net, {1: INGRESS, 2: BRANCHES + graft("G", L1, L2, 1, [2, 1])})
    for router in order:
        silent.remove(router)
        net.run(2)
        reached = [] if 1 in silent else [n for n in (4, 3) if n not in silent]
        assert [path[-1] for path in net.trace(1)] == reached
        assert net.routers[2].grafts() == (GraftStatus("G", 1 not in silent, len(reached)),)


def test_regrafting_leaves_the_other_lsps_alone(tree):
    before = tree.tunnel(2, 2)
    tree.log.clear()
    running(tree, {2: tunnel(2, L2, L4) + graft("G", L1, L2, 1, [2])})
    assert [sent.packet.type for sent in tree.log] == [Type.PathTear] * 2
    assert tree.trace(1) == [(*VIA_GRAFT, 4)] and tree.tunnel(2, 2) == before


def test_an_lsp_whose_graft_is_removed_ends_in_a_lookup(tree):
    assert running(tree, {2: BRANCHES}).trace(1) == [(1, 5, 2)]


def test_a_changed_route_signals_the_tunnel_again():
    net = running(Network([(1, 2), (1, 3), (3, 2)]), {1: INGRESS})
    assert net.trace(1) == [(1, 2)]
    assert running(net, {1: FILTER + tunnel(1, L1, L2, ["f"], [L3])}).trace(1) == [(1, 3, 2)]


def test_a_configuration_for_another_router_changes_nothing(tree):
    with pytest.raises(SpecError, match="is not an address of this router"):
        tree.configure(2, INGRESS)
    tree.run(1)
    assert len(tree.trace(1)) == 2


def test_stop_tears_down_and_keeps_the_filters_shut(tree):
    for router in (1, 2):
        tree.routers[router].stop(tree.now)
        tree.settle(router)
    tree.run(0.01)
    assert tree.is_empty()
    assert [entry for _, entry in tree.routers[1].table.filters] == [FibEntry()]
    assert [each.reason for each in tree.routers[1].pending()] == ["the router was stopped"]


def test_an_egress_binding_forwards_without_a_lookup():
    ingress = tunnel(1, L1, address(2, 3)) + tunnel(2, L1, L2)
    binding = f"mpls egress {address(2, 3)} next-hop {address(3, 2)}"
    net = running(chain(3), {1: ingress, 2: binding})
    assert net.routers[2].table.labels == {
        net.tunnel(1, 1).label: FibEntry((Branch("to3", address(3, 2), None),)),
        net.tunnel(1, 2).label: FibEntry(lookup=True),
    }


def test_only_filters_in_use_reach_the_table():
    text = (
        ip_filter("unused", "10.1.0.0/16")
        + ip_filter("idle", "10.1.0.0/16")
        + "ip filter off address destination 10.1.0.0/16\n"
        + ip_filter("wide", "10.0.0.0/24")
        + ip_filter("down", "232.0.0.0/8")
        + tunnel(1, L1, "192.0.2.1", ["down"])
        + tunnel(2, L1, L2, ["wide", "off"])
        + tunnel(3, L1, L2, ["idle"], enabled=False)
    )
    net = running(chain(2), {1: text})
    pushed = FibEntry((Branch("to2", address(2, 1), net.tunnel(1, 2).label),))
    assert net.routers[1].table.filters == (
        (Match(destination=Net("10.0.0.0/24")), pushed),
        (Match(destination=Net("232.0.0.0/8")), FibEntry()),
    )
    assert [each.number for each in net.routers[1].pending()] == [1]


def test_one_router_can_be_ingress_graft_and_egress():
    text = (
        FILTER
        + tunnel(1, L2, L2, ["f"])
        + tunnel(2, L2, L3)
        + tunnel(3, L2, address(2, 1))
        + tunnel(4, L2, L2)
        + graft("G", L2, L2, 1, [2, 3, 4])
        + f"mpls egress {address(2, 1)} next-hop {address(1, 2)}"
    )
    net = running(chain(3), {2: text})
    assert net.trace(2) == [(2,), (2, 3), (2, 1)]
    assert len(net.sent(Type.Path)) == 1 and not net.routers[2].pending()
    assert net.routers[2].grafts() == (GraftStatus("G", True, 3),)


def test_a_loop_of_local_grafts_is_reported_and_drops():
    text = FILTER + tunnel(1, L1, L1, ["f"]) + tunnel(2, L1, L1)
    net = running(chain(2), {1: text + graft("A", L1, L1, 1, [2]) + graft("B", L1, L1, 2, [1])})
    assert net.trace(1) == []
    assert ["loop" in each.reason for each in net.routers[1].pending()] == [True, True]


@pytest.mark.parametrize(("inner", "copies"), [(MAX_BRANCHES - 1, MAX_BRANCHES), (MAX_BRANCHES, 1)])
def test_local_grafts_cannot_exceed_the_engines_branches(inner, copies):
    leaves = range(10, 10 + inner)
    text = FILTER + tunnel(1, L1, L1, ["f"]) + tunnel(2, L1, L1) + tunnel(3, L1, L2)
    text += "".join(tunnel(n, L1, L2) for n in leaves)
    text += graft("outer", L1, L1, 1, [2, 3]) + graft("inner", L1, L1, 2, leaves)
    net = running(chain(2), {1: text})
    assert len(net.trace(1)) == copies
    assert [each.number for each in net.routers[1].pending()] == ([2] if copies == 1 else [])


def test_a_batch_is_installed_once_and_no_resv_leaves_without_it():
    sender = chain(2)
    sender.configure(1, "".join(tunnel(n, L1, L2) for n in range(5)))
    installed, refusals = [], [HostError("full")]

    def install(table):
        if refusals:
            raise refusals.pop()
        installed.append(table)

    egress = RsvpRouter(node(2, [1], {}.get), Random(1), install)

    def batch():
        for sent in sender.log:
            egress.rsvp.receive(sent.packet.payload, 1, 0.0)
        return egress.settle(0.0)

    with pytest.raises(HostError):
        batch()
    assert not egress.table.labels
    assert [packet.type for packet in batch()] == [Type.Resv] * 5
    assert [len(table.labels) for table in installed] == [5]
