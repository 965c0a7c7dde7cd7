"""A node survives what its user does to it, as a Linux machine with a network manager would."""

import json
import socket
from contextlib import contextmanager

import pytest

import graftlab
from tests.support import chain, eventually, flow, write_spec

pytestmark = [pytest.mark.lab, pytest.mark.usefixtures("private_host")]

NEW_MAC = "02:11:22:33:44:55"
LAN = {
    "nodes": {"s": "host", "r": "host", "q": "host", "x": "switch", "y": "switch"},
    "links": [["s", "x"], {"ends": ["x", "y"], "delay": "1ms"}, ["y", "r"], ["y", "q"]],
}
_ETH_P_ALL = 3


@contextmanager
def live(folder, testbed, *flows):
    spec = write_spec(folder, testbed, {"only": {"flows": flows or [flow("ip")]}})
    with graftlab.open_lab(spec) as lab:
        yield lab


def sh(lab, node, script):
    done = lab.run(node, ["sh", "-ec", script])
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def flap(lab, node, device, between=":"):
    sh(lab, node, f"ip link set {device} down; {between}; ip link set {device} up")


def reaches(lab, node, target, *options):
    return lab.run(node, ["ping", "-c1", "-W1", *options, target]).returncode == 0


def tables(lab, node):
    """The node's addresses, routes and neighbours, in both families.

    It leaves out the neighbours that the kernel learnt: a router that has just flapped may send
    an ARP request from its loopback address, and the next flap rightly flushes that entry.
    """
    loaded = "ip neighbour | grep -E 'extern_learn|PERMANENT' | cut -d' ' -f1-5"
    return sorted(sh(lab, node, f"ip -o address; ip route; ip -6 route; {loaded}").splitlines())


def delivers(lab, stream, receiver="r"):
    family = socket.AF_INET6 if ":" in stream.address else socket.AF_INET
    with (
        lab.socket(receiver, family, socket.SOCK_DGRAM) as far,
        lab.socket(stream.sender, family, socket.SOCK_DGRAM) as near,
    ):
        far.bind(("", stream.port))
        far.settimeout(0.2)
        try:
            near.sendto(b"hello", (stream.address, stream.port))
            return far.recv(9) == b"hello"
        except OSError:
            return False


@pytest.mark.parametrize("link", [{}, {"rate": "100Mbit/s"}], ids=["plain", "shaped"])
def test_tables_and_lsps_return_after_a_flap_and_a_new_mac_is_learnt(tmp_path, link):
    flows = flow("p2mp"), flow("unicast", family="ipv6")
    with live(tmp_path, chain("router", "router", "router", **link), *flows) as lab:

        def all_deliver():
            return all(delivers(lab, each) for each in lab.flows)

        ends = [("s", "eth0"), ("a", "eth1"), ("b", "eth0"), ("c", "eth1"), ("r", "eth0")]
        before = {node: tables(lab, node) for node, _ in ends}
        assert all(any("lladdr" in line for line in each) for each in before.values())
        for node, device in ends:
            flap(lab, node, device)
            eventually(lambda node=node: tables(lab, node) == before[node], 20)
            eventually(all_deliver, 20)
        for number, (node, device) in enumerate(ends):
            change = f"ip link set {device} address {NEW_MAC[:-1]}{number}"
            flap(lab, node, device, change) if number % 2 else sh(lab, node, change)
            eventually(all_deliver, 20)
            eventually(lambda: reaches(lab, "r", "s", "-4") and reaches(lab, "r", "s", "-6"), 20)


@pytest.mark.parametrize("routing", ["ospf", "isis"])
def test_frr_gets_its_routes_back_after_a_flap(tmp_path, routing):
    testbed = chain("router", "router") | {"routing": routing}
    with live(tmp_path, testbed, flow("ip", family="ipv6")) as lab:
        before = tables(lab, "a")
        flap(lab, "a", "eth1")
        flap(lab, "a", "eth0")
        eventually(lambda: tables(lab, "a") == before)
        eventually(lambda: reaches(lab, "s", "r", "-4") and reaches(lab, "s", "r", "-6"))


def test_what_a_user_changed_on_purpose_is_not_fought(tmp_path):
    with live(tmp_path, chain("router", "router")) as lab:
        sh(lab, "a", "ip route del 10.0.0.2; ip address add 192.0.2.1/24 dev eth1")
        sh(lab, "a", "ip route add 198.51.100.0/24 via 10.1.0.6")
        detour = "10.1.0.8/30 via 10.1.0.1"  # while the lab's own route to it is flushed
        flap(lab, "a", "eth1", f"ip route add {detour}; ip route del {detour}")
        eventually(lambda: reaches(lab, "s", "r"))
        routes = {each["dst"] for each in json.loads(sh(lab, "a", "ip -j route"))}
        assert routes == {"10.1.0.0/30", "10.1.0.4/30", "10.1.0.8/30", "192.0.2.0/24"}

        sh(lab, "a", f"ip neighbour replace 10.1.0.1 dev eth0 lladdr {NEW_MAC} nud permanent")
        sh(lab, "s", "ip link set eth0 address 02:00:00:00:00:01")
        eventually(lambda: "10.1.0.2" in sh(lab, "s", "ip neighbour"))
        assert NEW_MAC in sh(lab, "a", "ip neighbour show 10.1.0.1")


def test_an_address_can_move_to_a_bridge_of_ones_own(tmp_path):
    with live(tmp_path, chain("router"), flow("ip", family="ipv6")) as lab:
        sh(lab, "s", "ip address flush dev eth0 scope global")
        eventually(lambda: "fd00::a01:0/126" not in sh(lab, "s", "ip -6 route"), 20)
        sh(lab, "s", f"ip link add br0 address {NEW_MAC} up type bridge")
        sh(lab, "s", "ip link set eth0 master br0; ip address add 10.1.0.1/30 dev br0")
        sh(lab, "s", "ip route add default via 10.1.0.2")
        flap(lab, "s", "eth0")
        eventually(lambda: reaches(lab, "r", "s", "-4"), 20)
        assert sh(lab, "s", "ip route show dev eth0") == ""


def test_routes_and_lsps_follow_a_new_mtu(tmp_path):
    with live(tmp_path, chain("router", "router"), flow("unicast")) as lab:
        for device_mtu, mtu in ((1300, 1300), (1532, 1500)):
            sh(lab, "a", f"ip link set eth1 mtu {device_mtu}")
            for _ in range(2):
                eventually(lambda m=mtu: sh(lab, "a", "ip route").count(f"mtu {m}") >= 3)
                flap(lab, "a", "eth1")
            eventually(lambda: reaches(lab, "s", "r"))
            sh(lab, "s", "ip route flush cache")
            assert reaches(lab, "s", "r", "-Mdo", "-s1472") == (mtu == 1500)


def test_a_lan_is_silent_until_it_is_used_and_then_resolves_as_usual(tmp_path):
    with live(tmp_path, LAN) as lab:
        assert reaches(lab, "s", "r")  # what the nodes sent as they came up has arrived by now
        with lab.socket("q", socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ETH_P_ALL)) as tap:
            assert reaches(lab, "r", "q")
            tap.settimeout(1.5)
            types = []
            with pytest.raises(TimeoutError):
                while len(types) < 9:
                    types.append(tap.recv(99)[12:14].hex())
        assert types == ["0800", "0800"]  # no ARP, and nothing of IPv6's

        for number, (node, device) in enumerate((("s", "eth0"), ("r", "eth0"), ("y", "lan")), 1):
            sh(lab, node, f"ip address add 192.0.2.{number}/24 dev {device}")
            sh(lab, node, f"ip address add 2001:db8::{number}/64 dev {device}")
            assert reaches(lab, node, "::1")
        for target in ("192.0.2.2", "192.0.2.3", "2001:db8::2", "2001:db8::3"):
            eventually(lambda target=target: reaches(lab, "s", target), 20)

        assert sh(lab, "s", "ip neighbour flush all; ip -4 neighbour") == ""
        flap(lab, "x", "eth1")
        flap(lab, "r", "eth0", f"ip link set eth0 address {NEW_MAC}")
        eventually(lambda: reaches(lab, "s", "r") and reaches(lab, "q", "r"), 20)

        moved = lab.address("r")
        sh(lab, "r", f"ip address del {moved}/29 dev eth0")
        sh(lab, "q", f"ip address add {moved}/29 dev eth0")
        eventually(lambda: reaches(lab, "s", moved), 20)


def test_a_host_without_a_router_can_use_multicast_and_broadcast(tmp_path):
    with (
        live(tmp_path, LAN) as lab,
        lab.socket("r", type=socket.SOCK_DGRAM) as far,
        lab.socket("s", type=socket.SOCK_DGRAM) as near,
    ):
        far.bind(("", 5000))
        far.settimeout(30)
        membership = socket.inet_aton("239.9.9.9") + bytes(4)
        far.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        near.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        for target in ("239.9.9.9", "255.255.255.255", "10.128.0.7"):
            near.sendto(target.encode(), (target, 5000))
            assert far.recv(99).decode() == target
        assert reaches(lab, "s", "10.128.0.7", "-b", "-L")


def test_a_host_with_two_links_joins_a_group_where_its_tree_arrives(tmp_path):
    testbed = chain("router", "router")
    testbed["links"].append(["a", "r"])
    with (
        live(tmp_path, testbed, flow("p2mp", address="239.5.5.5")) as lab,
        lab.socket("r", type=socket.SOCK_DGRAM) as member,
    ):
        for group in ("239.5.5.5", "239.9.9.9"):
            membership = socket.inet_aton(group) + bytes(4)
            member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        assert "239.5.5.5 users 2" in sh(lab, "r", "ip maddress show dev eth1")
        assert delivers(lab, *lab.flows)


def test_ipv6_that_a_user_sets_up_crosses_a_router(tmp_path):
    with live(tmp_path, chain("router")) as lab:
        sh(lab, "a", "ip address add fd01::1/64 dev eth0; ip address add fd02::1/64 dev eth1")
        for node, subnet in (("s", "fd01"), ("r", "fd02")):
            sh(lab, node, f"ip address add {subnet}::2/64 dev eth0")
            sh(lab, node, f"ip route add default via {subnet}::1")
        eventually(lambda: reaches(lab, "s", "fd02::2"), 20)


def test_a_large_lab_prepares_each_node_as_its_user_enters(tmp_path):
    testbed = chain("router", "switch")
    testbed["nodes"]["idle1..idle100"] = "host"
    with live(tmp_path, testbed) as lab:
        assert reaches(lab, "s", "::1") and reaches(lab, "b", "::1")
        eventually(lambda: reaches(lab, "r", "ff02::2%eth0"), 20)  # a router that nobody entered


def test_more_neighbours_than_the_kernels_limit_need_no_arp(tmp_path):
    testbed = {"nodes": {"s": "host", "r": "host", "h1..h38": "host", "x": "switch"}}
    testbed["links"] = [["s", "x"], ["r", "x"], ["h1..h38", "x"]]
    with live(tmp_path, testbed) as lab:  # 40 * 39 entries, and the limit is 1024
        for node in ("s", "h38"):
            assert sh(lab, node, "ip -4 neighbour").count("extern_learn") == 39
        sh(lab, "s", "ip address add 192.0.2.1/24 dev eth0")
        sh(lab, "r", "ip address add 192.0.2.2/24 dev eth0")
        assert reaches(lab, "s", "192.0.2.2")
