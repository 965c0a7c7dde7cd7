"""netlab's nodes, groups and links."""

import pytest

from tests.importers.conftest import addresses, ways
from tests.importers.samples import NETLAB


def test_every_link_notation_is_read(imported):
    result = imported(NETLAB)
    routers = dict.fromkeys(("r1", "r2", "r3"), "router")
    assert result.roles == routers | {"h1": "host", "h2": "host", "lan1": "switch"}
    assert [(*link.ends, link.mtu) for link in result.links] == [
        ("r1", "r2", 1600),
        ("r2", "r3", 1600),
        ("r1", "r3", 1600),
        ("r3", "lan1", 1600),
        ("h1", "lan1", 1500),
        ("h2", "lan1", 1500),
        ("r1", "r2", 1400),
    ]
    assert result.notes.endswith('lab settings that are not carried over (1): "module"')


def test_an_interfaces_settings_are_for_what_it_sends(imported):
    link = imported(NETLAB).links[2]
    assert ways(link) == [(10**8, 7 * 10**6, 0.02, 5), (10**8, 7 * 10**6, 0, 50)]


def test_a_lan_delays_a_packet_once(imported):
    links = imported("nodes: [a, b, c]\nlinks: [{a: , b: , c: , tc.delay: 4}]").links
    assert [[way.delay_ns for way in link.ways] for link in links] == [[4 * 10**6, 0]] * 3


def test_addresses_are_those_that_netlab_would_give(imported):
    result = imported(NETLAB)
    assert str(result.nodes["r1"].loopback) == "192.0.2.1"
    assert [addresses(link) for link in result.links[2:6]] == [
        ["198.51.100.1/30", "198.51.100.2/30", "2001:db8::1/64", "2001:db8::2/64"],
        ["203.0.113.1/24", "None"],
        ["203.0.113.4/24", "None"],  # h1 is the fourth node
        ["203.0.113.77/24", "None"],
    ]


def test_a_node_inherits_from_its_innermost_group(imported):
    result = imported("""
nodes: [a, b, {name: c, group: inner}, {name: d, role: bridge}, x1]
groups:
  outer: {members: [a, inner, d], device: linux}
  inner: {members: [b], device: eos}
  matched: {members: ['~x\\d'], role: host}
  red: {type: vlan, members: [blue]}
links:
  core: [a-b]
  edge: [{c: , x1: , bridge: d}]
vlans.blue.links: [b-c]
""")
    assert list(result.roles.values()) == ["host", "router", "router", "switch", "host"]
    assert ["-".join(link.ends) for link in result.links] == ["a-b", "c-d", "x1-d", "b-c"]


def test_what_is_left_out_is_named(imported):
    result = imported("""
nodes: {a: {bgp.as: 1}, b: }
links:
- a
- {a: , b: , disable: true}
- {b: , a: , type: tunnel}
- {lag.members: [a-b, a-b]}
- {a: {ifindex: 7, ipv4: True}, b: , tc: {corrupt: 1, loss: 200}, prefix: 10.0.0.0/8}
""")
    assert len(result.links) == 3
    for words in (
        'one node (1): "a"',
        'disabled links dropped (1): "a-b"',
        'tunnels dropped (1): "b-a"',
        *('"bgp"', '"ifindex"', '"tc.corrupt"', '"loss 200"', '"True"', '"10.0.0.2/8"'),
    ):
        assert words in result.notes


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("- r1-r2", "- r1-r22", 13, 'did you mean "r2"?'),
        ("  r3: {ospf: {cost: 50}}", "  r9: {ipv4: 2}", 16, 'no node "r9"'),
        ("{node: r3, ipv4: 1}", "{ipv4: 1}", 20, "has no node"),
        ("  r2:\n", "  r2: {role: hots}\n", 10, 'did you mean "host"?'),
        ("  r2:\n", "  r2: {include: pod}\n", 10, "netlab create"),
        ("  r2:\n", "  r2: router\n", 10, "a graftlab testbed already"),
        ('"r*"', '"~(r+)+x"', 7, "too complex"),
        ("module", "a" + ".a" * 40, 3, "nesting"),
    ],
)
def test_bad_files_are_refused_at_their_line(refusal, old, new, line, cause):
    found, message = refusal(NETLAB.replace(old, new))
    assert (found, cause in message) == (line, True), message
