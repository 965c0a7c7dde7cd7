from ipaddress import IPv4Address, IPv4Network

import pytest

from graftlab.plan import LABEL_ROOM, Hop, NodeSetup, PlannedRoute, plan_network

from .build import net, paper, problems


def test_automatic_addresses_avoid_the_given_ones():
    network = plan_network(
        net("x1 x2 x3", ("x3 x4", {"subnet": "10.1.0.0/29"}), loopbacks={"x4": "10.0.0.1"})
    )
    loopbacks = [str(node.loopback) for node in network.nodes.values()]
    assert loopbacks == ["10.0.0.2", "10.0.0.3", "10.0.0.4", "10.0.0.1"]
    firsts = [str(link.interfaces[0].addresses[0]) for link in network.links]
    assert firsts == ["10.1.0.9/30", "10.1.0.13/30", "10.1.0.1/29"]


def test_a_31_bit_subnet_holds_a_link():
    (link,) = plan_network(net(("x1 x2", {"subnet": "192.168.1.0/31"}))).links
    assert [str(end.addresses[0].ip) for end in link.interfaces] == ["192.168.1.0", "192.168.1.1"]


def test_address_faults_are_reported_together():
    found = problems(
        net(
            ("x1 x2", {"subnet": "192.168.0.0/16"}),
            ("x2 x3", {"subnet": "192.168.1.0/24"}),
            ("x3 w", {"subnet": "172.16.0.0/30"}),
            ("w h1", {"subnet": "172.17.0.0/24"}),
            "w h2",
            loopbacks={"x1": "10.0.0.1", "x3": "192.168.9.9"},
        )
    )
    assert [text.split(";")[0] for text in found] == [
        "net.yaml:2: subnet 192.168.1.0/24 overlaps 192.168.0.0/16 (net.yaml:1)",
        "net.yaml:3: subnet 172.16.0.0/30 is too small for the 5 addresses needed here",
        "net.yaml:4: subnet 172.17.0.0/24 is on the same LAN as 172.16.0.0/30 (net.yaml:3)",
        "net.yaml:102: loopback 192.168.9.9 is in subnet 192.168.0.0/16 (net.yaml:1)",
    ]


def test_a_subnet_that_takes_the_whole_pool_is_explained():
    (found,) = problems(net(("x1 x2", {"subnet": "10.0.0.0/8"})))
    assert "no automatic address is left" in found


def test_interfaces():
    network = plan_network(net("h x1", ("x1 x2", {"mtu": 9000})))
    access, core = network.nodes["x1"].interfaces
    assert (access.name, access.index, access.mac) == ("eth0", 1001, "02:00:00:00:03:e9")
    assert (access.mtu, access.device_mtu) == (1500, 1500)
    assert (core.mtu, core.device_mtu) == (9000, 9000 + LABEL_ROOM)
    assert [each.mac for each in core.neighbours] == [network.interface(core.hop.reverse).mac]


def test_titles_are_unique():
    links = ("x1 x2", "x2 x1", ("x1 x2", {"name": "1"}), ("x1 x2", {"name": "spare"}), "x2 x3")
    titles = [link.title for link in plan_network(net(*links)).links]
    assert titles == ["x1--x2--1", "x2--x1--2", "x1--x2--1--3", "x1--x2--spare", "x2--x3"]


def test_a_loop_of_switches_is_blocked_at_its_dearest_link():
    network = plan_network(net(("w1 w2", {"metric": 5}), "w2 w3 w1", "h1 w1", "h2 w2"))
    assert [link.blocked for link in network.links] == [True, False, False, False, False]
    (warning,) = network.warnings
    assert str(warning).startswith("net.yaml:1: link w1--w2 closes a loop")
    (h1,), (h2,) = network.nodes["h1"].interfaces, network.nodes["h2"].interfaces
    assert network.lan_path(h1, "h2") == (Hop(3, 0), Hop(2, 1), Hop(1, 1), Hop(4, 1))
    assert network.lan_path(h1, "h9") is None
    assert [port.macs_behind for port in network.nodes["w1"].interfaces] == [
        (),
        (h2.mac,),
        (h1.mac,),
    ]


def test_only_single_homed_hosts_have_a_default_route():
    network = plan_network(paper())
    gateway = network.nodes["ingress"].interfaces[0].addresses[0].ip
    assert network.routes("s1") == (PlannedRoute(IPv4Network("0.0.0.0/0"), "eth0", gateway),)
    assert network.forward("core", IPv4Address("192.168.1.1"), NodeSetup()) is None


def test_a_host_route_wins():
    network = plan_network(net("x1 x2", "x1 x2"))
    address = network.nodes["x2"].loopback
    route = PlannedRoute(
        IPv4Network(address), "eth1", network.links[1].interfaces[1].addresses[0].ip
    )
    assert network.forward("x1", address, NodeSetup()) == (Hop(0, 0),)
    assert network.forward("x1", address, NodeSetup(routes=(route,))) == (Hop(1, 0),)
    assert network.forward("x2", address, NodeSetup()) == ()


@pytest.mark.parametrize("router", ["x0", "x333", "x500", "x999"])
def test_a_long_chain_has_few_routes(router):
    network = plan_network(net(" ".join(f"x{n}" for n in range(1000))))
    assert len(network.routes(router)) <= 50
