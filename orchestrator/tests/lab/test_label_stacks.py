"""Static entries and an RSVP tunnel together, in a whole lab, as a user's programs see them."""

import os
import re
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from graftlab.linux.netns import entered
from tests.support import chain, flow, lab_of, run, tshark

pytestmark = pytest.mark.lab
TARGET, TARGET6 = "10.9.5.2", "fd00::a09:502"
CONFIGS = {
    "a": f"""
        mpls static prefix {TARGET} next-hop 10.9.1.2 out-label 100 101 102
        mpls static prefix {TARGET6} next-hop 10.9.1.2 out-label 100 101 102
        mpls static mark 7 next-hop 10.9.1.2 out-label 100 101 102 explicit-null
    """,
    "b": """
        interface tunnel 1 enable
        interface tunnel 1 tunnel mpls address source 10.9.1.2
        interface tunnel 1 tunnel mpls address destination 10.9.3.2
        mpls static in-label 100 tunnel 1 out-label 200
    """,
    "d": """
        mpls label range static 16 999
        mpls static in-label 200 lookup
        mpls static in-label 101 next-hop 10.9.4.2
    """,
    "e": "mpls static in-label 102 lookup",
}


def network():
    """Three labels from a, and a fourth in the tunnel from b to d."""
    testbed = chain("ingress", "transit", "transit", "transit", "egress")
    for name, text in CONFIGS.items():
        testbed["nodes"][name] = {"role": testbed["nodes"][name], "config": {"text": text}}
    links = enumerate(testbed["links"])
    return testbed | {"links": [{"ends": ends, "subnet": f"10.9.{n}.0/30"} for n, ends in links]}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    ipv6 = flow("manual", address=TARGET, family="ipv6")
    with lab_of(tmp_path_factory.mktemp("stacks"), network(), ipv6) as lab:
        yield lab


def test_full_packets_of_both_families_cross_four_labels_deep(tmp_path):
    flows = [flow("manual", address=TARGET, size=1500, family=each) for each in ("ipv4", "ipv6")]
    out = run(tmp_path, network(), {"c": {"flows": flows}}, "--capture")
    row = out.row()
    assert row["received"] == row["expected"] == 68
    assert out.link("b", "c")["bytes"] == out.link("s", "a")["bytes"] + 68 * 4 * 4
    seen = tshark(out.path / "captures/c/b--c.pcap", "mpls and udp", "mpls.label", "ip.version")
    assert {(labels.partition(",")[2], version) for labels, version in seen} == {
        ("200,101,102", "4"),
        ("200,101,102", "6"),
    }


@pytest.mark.skipif(not shutil.which("traceroute"), reason="needs the package traceroute")
@pytest.mark.parametrize("target", [TARGET, TARGET6])
def test_traceroute_shows_each_router_with_its_labels(lab, target):
    done = lab.nodes.run("s", ["traceroute", "-n", "-e", "-q1", "-N1", "-w30", target])
    hops = done.stdout.splitlines()[1:]
    stacks = [re.findall(r"L=(\d+)", hop) for hop in hops]
    (tunnel,) = lab.agents.status()["b"].tunnels
    inner = ["200", "101", "102"]
    assert stacks[:3] == [[], ["100", "101", "102"], [str(tunnel.label), *inner]]
    assert (stacks[3][1:], stacks[4:]) == (inner, [["102"], []])
    pattern = "10.9.{}.2" if target == TARGET else "fd00::a09:{:x}"
    numbers = range(6) if target == TARGET else range(2, 6 * 256, 256)
    assert [hop.split()[1] for hop in hops] == [pattern.format(n) for n in numbers]


@pytest.mark.parametrize(("node", "mark"), [("s", 0), ("a", 7)])
def test_tcp_crosses_from_a_host_and_from_a_marked_socket_of_the_router(lab, node, mark):
    def swapped():
        return lab.agents.status()["c"].counters["swapped"]

    content, before = os.urandom(300_000), swapped()
    with entered(lab.namespaces["r"]):
        server = socket.create_server((TARGET, 0))
    with entered(lab.namespaces[node]):
        client = socket.socket()
    with server, client, ThreadPoolExecutor() as pool:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, mark)
        client.settimeout(60)
        client.connect(server.getsockname())
        with server.accept()[0] as peer:
            peer.settimeout(60)
            pool.submit(client.sendall, content)
            assert peer.makefile("rb").read(len(content)) == content
    assert swapped() - before > len(content) / 1500


def test_an_entry_can_be_withdrawn_and_shown(lab):
    with lab.agents.connect("d") as router:
        router.configure(
            "mpls static in-label 300 next-hop 10.9.4.2 out-label 5000 ipv6-explicit-null"
        )
        assert {r["label"]: r["out_labels"] for r in router.show("labels")}[300] == [5000, 2]
        router.configure("no mpls static in-label 300")
        assert 300 not in {row["label"] for row in router.show("labels")}
        assert router.show("label-ranges") == [{"owner": "static", "first": 16, "last": 999}]
