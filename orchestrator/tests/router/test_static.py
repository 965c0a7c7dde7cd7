"""The static service, without IO: statements in, a table out."""

from contextlib import nullcontext
from ipaddress import IPv4Address, IPv4Interface, IPv6Interface, ip_address, ip_network
from random import Random

import pytest

from graftlab.errors import SpecError
from graftlab.router.agent.control import InterfaceSetup, RouterSetup
from graftlab.router.agent.service import ServiceContext
from graftlab.router.agent.services.static.service import StaticService
from graftlab.router.config import language
from graftlab.router.forwarding import kernel
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable, Match, differences
from graftlab.router.protocols.labels import UNRESERVED, LabelSpace
from tests.plan.build import flow, net, problems

TUNNEL = """
interface tunnel 1 enable
interface tunnel 1 tunnel mpls address source 10.0.0.1
interface tunnel 1 tunnel mpls address destination 10.0.0.9
"""


def to(port, *labels, hop=None):
    hop = ip_address(hop or f"10.1.{port}.2")
    return Branch(f"eth{port}", hop, labels[-1] if labels else None, labels[:-1])


class StaticRouter:
    def __init__(self, in_kernel=False):
        links = tuple(
            InterfaceSetup(
                f"eth{n}",
                n,
                "",
                1500,
                (IPv4Interface(f"10.1.{n}.1/24"),),
                (IPv6Interface("fe80::1/64"),),
            )
            for n in range(2)
        )
        setup = RouterSetup("a", None, 0, "", (IPv4Address("10.0.0.1"),), links, in_kernel)
        self.labels = LabelSpace(Random(1), kernel.LABELS if in_kernel else UNRESERVED)
        self.context = ServiceContext(setup, None, self.labels, Random(1), nullcontext, None, {})
        self.service = StaticService(self.context)

    def configure(self, text):
        self.service.configure(language.parse(text, "a.conf"), 0)
        return self.service.table

    def refusal(self, text):
        with pytest.raises(SpecError) as caught:
            self.configure(text)
        (problem,) = caught.value.problems
        return str(problem)


def test_each_kind_of_entry():
    table = StaticRouter().configure("""
        ip filter late enable
        ip filter off protocol udp
        ip filter video enable
        ip filter video dscp 46
        mpls static filter video next-hop 10.1.0.2 out-label 40 41 explicit-null
        mpls static filter off drop
        mpls static filter late lookup
        mpls static mark 7 via-label 16
        mpls static mark 7 via-label 17
        mpls static in-label 16 next-hop 10.1.1.2
        mpls static in-label 16 interface eth0 next-hop 239.1.1.1 out-label 30
        mpls static in-label 17 lookup
        mpls static in-label 18 drop
        mpls static prefix fd09::/16 interface eth1 next-hop fe80::2 out-label 2
    """)
    copies = (to(1), to(0, 30, hop="239.1.1.1"))
    assert table == LabelTable(
        {16: FibEntry(copies), 17: FibEntry(lookup=True), 18: FibEntry()},
        ((Match(), FibEntry(lookup=True)), (Match(dscp=46), FibEntry((to(0, 40, 41, 0),)))),
        {7: FibEntry(copies, lookup=True)},
        {ip_network("fd09::/16"): FibEntry((to(1, 2, hop="fe80::2"),))},
    )


def test_an_entry_follows_its_tunnel():
    router = StaticRouter()
    table = router.configure(TUNNEL + "mpls static in-label 16 tunnel 1 out-label 30 31")
    assert table.labels == {16: FibEntry()}
    for outer, labels in ((to(0, 90), (90,)), (to(1, 80, 90), (80, 90)), (to(1), ())):
        router.context.tunnels = {1: FibEntry((outer,))}
        router.service.advance(0)
        (branch,) = (table := router.service.table).labels[16].branches
        assert (branch.interface, branch.labels) == (outer.interface, (*labels, 30, 31))
    router.context.tunnels = {1: FibEntry((to(1),)), 2: FibEntry()}
    router.service.advance(0)
    assert router.service.table is table


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("in-label 3 drop", '1: "3" is not a label that a router can give out'),
        ("mark 0 drop", '1: "0" is not a socket\'s mark'),
        ("mark 1 next-hop 10.1.0.2 out-label 1048576", '1: "1048576" is not a label'),
        ("mark 1 next-hop 10.1.0.2 out-label" + " 20" * 9, "1: the stack has 9 labels"),
        ("mark 1 tunnel 1 out-label" + " 20" * 7, "1: 7 labels leave no room"),
        ("mark 1 drop; mark 1 lookup", "1: static mark 1 both drops and forwards"),
        ("mark 1 via-label 16", "1: there is no static label 16"),
        ("in-label 16 via-label 17; in-label 17 via-label 16", "leads back to itself"),
        ("mark 1 next-hop 10.9.0.2", "1: next hop 10.9.0.2 is not a neighbour"),
        ("mark 1 next-hop 10.1.0.1", "1: next hop 10.1.0.1 is not a neighbour"),
        ("mark 1 next-hop fe80::2", "1: next hop fe80::2 could be on any link"),
        ("mark 1 interface eth7 next-hop 10.1.0.2", "1: this router has no interface eth7"),
        (
            "; ".join(f"mark 1 next-hop 10.1.0.2 out-label {n}" for n in range(16, 145)),
            "1: static mark 1 has over 128 branches",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_faulty_entries(lines, message):
    assert message in StaticRouter().refusal(
        "\n".join(f"mpls static {each}" for each in lines.split("; "))
    )


def test_no_label_is_given_out_twice():
    router = StaticRouter()
    text = "mpls label range frr 18 1048572\nmpls static in-label 17 drop\n"
    router.configure(text)
    allocated = set(iter(router.labels.allocate, None))
    assert allocated == {16, 1048573, 1048574, 1048575}
    assert (router.labels.claim(20), router.labels.claim(20, "frr")) == (False, True)
    assert router.labels.allocate("frr") == 18

    for line, message in (
        ("mpls static in-label 16 drop", "3: a protocol has given out label 16"),
        ("mpls static in-label 99 drop", "3: label 99 is set aside for frr"),
        ("mpls label range plane 1048573 1048573", "3: a protocol has given out label 1048573"),
        ("mpls label range plane 30 40", "3: ranges frr and plane overlap"),
        ("mpls label range plane 40 30", "3: range plane ends before it begins"),
    ):
        assert message in router.refusal(text + line)
        assert router.labels.allocate() is None
    router.configure("mpls label range frr 18 1048572")
    assert router.labels.allocate() == 17


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("mark 1 drop", "cannot classify packets by mark or filter"),
        ("in-label 16 lookup\nmpls static in-label 16 tunnel 1", "cannot copy packets"),
        ("in-label 16 interface eth0 next-hop 239.1.1.1", "cannot forward to a group"),
        ("prefix fd09::/16 next-hop 10.1.0.2", "cannot send an IPv6 prefix to an IPv4 next hop"),
        ("in-label 65536 drop", "labels end at 65535"),
    ],
)
def test_what_kernel_mpls_cannot_do_is_refused(lines, message):
    assert message in StaticRouter(in_kernel=True).refusal(f"mpls static {lines}")


def test_planning_names_the_line_that_does_not_fit_the_network():
    lines = ["16 tunnel 4", "17 next-hop 10.5.0.9", "18 lookup", "18 next-hop 10.5.0.2"]
    text = "".join(f"mpls static in-label {line}\n" for line in lines)
    text += "mpls static filter f drop"
    testbed = net("s t1", ("t1 t2", {"subnet": "10.5.0.0/24"}), "t2 r", configs={"t1": text})
    assert sorted(each.split(";")[0] for each in problems(testbed, flow("s", "r", "ip"))) == [
        "t1.conf:1: there is no tunnel 4 in this file",
        't1.conf:2: next hop 10.5.0.9 is not a neighbour of "t1"',
        't1.conf:3: "t1" has the role transit, which cannot copy packets as static '
        "in-label 18 does",
        "t1.conf:5: there is no filter f in this file",
    ]


def test_differences_between_tables():
    drop, lookup = FibEntry(), FibEntry(lookup=True)
    old = {1: drop, 2: drop, 3: lookup}
    assert differences(old, {1: FibEntry(), 2: lookup, 3: lookup}) == ([(2, lookup)], [])
    assert differences(old, {3: drop, 4: drop, 1: FibEntry()}) == ([(3, drop), (4, drop)], [2])
