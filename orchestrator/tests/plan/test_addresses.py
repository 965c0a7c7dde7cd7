"""The addresses that a spec chooses for the ends of its links."""

from ipaddress import IPv4Address, IPv4Network

import pytest

from graftlab.errors import SpecError
from graftlab.plan import ipv6
from graftlab.plan.network.network import plan_network
from graftlab.spec import load

NODES = "nodes: {a: host, b: host, r: router, q: {role: router, loopback: 10.7.0.9}, x: switch}"


def planned(folder, *links):
    """The nth link is on line n + 2."""
    path = folder / "net.yaml"
    path.write_text("\n".join([NODES, "links:", *(f"- {{{each}}}" for each in links)]))
    return plan_network(load(path))


def addresses(network, node):
    interfaces = network.nodes[node].interfaces
    return [str(each) for i in interfaces for each in (*i.addresses, i.address6) if each]


def test_other_addresses_keep_clear_of_the_chosen_ones(tmp_path):
    network = planned(
        tmp_path,
        "ends: [x, a], addresses: [none, [10.1.0.1/29, 2001:db8::1/64]]",
        "ends: [r, x], addresses: [10.1.0.3/29, none]",
        "ends: [b, x], subnet: 10.1.0.0/29",
        "ends: [r, q]",
    )
    assert addresses(network, "a") == ["10.1.0.1/29", "2001:db8::1/64"]
    assert addresses(network, "b") == ["10.1.0.2/29", "2001:db8::3/64"]
    on_lan = ["10.1.0.3/29", "10.1.0.4/29", "10.1.0.5/29", "2001:db8::2/64"]
    assert addresses(network, "r") == [*on_lan, "10.1.0.9/30"]
    assert network.ip_hops("q", IPv4Address("10.1.0.1"))[-1].link == 0


def test_chosen_ipv6_goes_the_way_of_its_ipv4_address(tmp_path):
    link = "ends: [r, q], subnet: 10.2.0.0/30, addresses: [2001:db8::a/64, 2001:db8::b/64]"
    chosen = planned(tmp_path, link).chosen_ipv6

    def routed_with(prefix):
        return set(map(str, chosen.routed_with(ipv6.network(IPv4Network(prefix)))))

    assert routed_with("10.2.0.0/16") == routed_with("10.2.0.0/30") == {"2001:db8::/64"}
    assert routed_with("10.2.0.0/31") == {"2001:db8::/64", "2001:db8::a/128"}
    assert routed_with("10.2.0.2/31") == {"2001:db8::b/128"}
    assert routed_with("10.2.0.1/32") == {"2001:db8::a/128"}
    assert routed_with("10.3.0.0/16") == set()
    assert routed_with("0.0.0.0/0") == {"::/0"}


A_R = "ends: [a, r], addresses: [10.5.0.1/24, 10.5.0.2/24]"
A_X = "ends: [a, x], addresses: [10.5.0.1/24, none]"
A_R6 = "ends: [a, r], addresses: [2001:db8::1/48, 2001:db8::2/48]"


@pytest.mark.parametrize(
    ("links", "said"),
    [
        (["ends: [a, r], addresses: [10.5.0.1/24, 10.5.0.1/24]"], 'already belongs to "a"'),
        (["ends: [a, r], addresses: [10.5.0.1/24, 10.6.0.1/24]"], "in different subnets"),
        (["ends: [a, r], addresses: [10.5.0.1/24, 10.5.0.2/25]"], "in different subnets"),
        (["ends: [a, r], addresses: [fd01::1/64, fd02::1/64]"], "in different subnets"),
        ([f"{A_R}, subnet: 10.5.0.0/24"], "remove subnet"),
        ([A_R, "ends: [b, q], addresses: [10.5.0.5/30, 10.5.0.6/30]"], "overlaps 10.5.0.0/24"),
        ([A_R, "ends: [b, q], subnet: 10.5.0.0/24"], "overlaps 10.5.0.0/24"),
        ([A_R6, "ends: [b, q], addresses: [2001:db8:0:1::1/64, 2001:db8:0:1::2/64]"], "overlaps"),
        ([A_X, "ends: [b, x], addresses: [10.5.0.1/24, none]"], 'already belongs to "a"'),
        ([A_X, "ends: [b, x], addresses: [10.6.0.1/24, none]"], "give a LAN one subnet"),
        (["ends: [r, x]", "ends: [a, x], addresses: [10.5.0.1/30, none]"], "use a /29"),
        (["ends: [a, r], addresses: [fd00::1/64, fd00::a01:2/64]"], "automatic addresses"),
        ([A_R6, "ends: [b, q], mtu: 1000"], "an mtu of 1280"),
    ],
)
def test_a_mistake_is_reported_once_at_the_last_link(tmp_path, links, said):
    with pytest.raises(SpecError) as caught:
        planned(tmp_path, *links)
    (problem,) = caught.value.problems
    assert said in problem.message
    assert problem.where.line == len(links) + 2


def test_a_loopback_may_not_be_in_a_chosen_subnet(tmp_path):
    with pytest.raises(SpecError, match=r"loopback 10\.7\.0\.9 is in subnet 10\.7\.0\.0/24"):
        planned(tmp_path, "ends: [a, r], addresses: [10.7.0.1/24, 10.7.0.2/24]")
