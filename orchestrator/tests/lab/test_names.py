"""Names resolve on every node, and never through the host's name server."""

import shlex
import socket

import pytest

from tests.background import CASES, log_of, with_commands
from tests.own_etc import in_own_etc
from tests.support import GRAFTLAB, chain, flow, lab_of, run, tshark, write_spec

pytestmark = pytest.mark.lab


def first_address(lab, node, name, family):
    script = f"import socket; print(socket.getaddrinfo({name!r}, 0, {family:d})[0][4][0])"
    return lab.nodes.run(node, ["python3", "-c", script]).stdout.strip()


@pytest.mark.parametrize("family", ["4", "6"])
def test_run_finds_nodes_and_traceroute_names_routers(tmp_path, clock, family):
    testbed = chain("router", "router")
    commands = [f"ping -{family} -c 1 r", f"traceroute -{family} -q1 -N1 -w30 r"]
    testbed["nodes"]["s"] = {"role": "host", "run": commands}
    result = run(tmp_path, testbed, {"only": flow("ip", family=f"ipv{family}")}, clock=clock)
    hops = log_of(result, "s-run-2").splitlines()[1:]
    assert [line.split()[1] for line in hops] == ["a", "b", "r"]


def test_a_name_stands_for_the_main_address_and_a_node_knows_its_own(tmp_path):
    testbed = {
        "nodes": {"s": "host", "a": "router", "my_lan": "switch", "r": "host", "東 京2": "host"},
        "links": [
            ["s", "a"],
            ["a", "my_lan"],
            ["my_lan", "東 京2"],
            {"ends": ["a", "r"], "addresses": ["2001:db8::1/64", "2001:db8::7/64"]},
        ],
    }
    with lab_of(tmp_path, testbed, flow("ip")) as lab:
        router = lab.network.nodes["a"]
        assert first_address(lab, "s", "a", socket.AF_INET) == str(router.loopback)
        assert first_address(lab, "s", "a", socket.AF_UNSPEC) == "fd00::a00:1"
        on_lan = router.interfaces[1].addresses[0].ip
        assert first_address(lab, "s", "a-eth1", socket.AF_INET) == str(on_lan)
        assert first_address(lab, "s", "r", socket.AF_INET6) == "2001:db8::7"
        assert lab.nodes.run("r", ["getent", "hosts", "2001:db8::1"]).stdout.split()[1] == "a"
        for node, name in {"a": "a", "my_lan": "my_lan", "東 京2": "2"}.items():
            done = lab.nodes.run(node, ["sh", "-c", "hostname; cat /etc/hostname; hostname -i"])
            assert (done.returncode, done.stdout.split()[:2]) == (0, [name, name])


@pytest.mark.parametrize(
    "host",
    [
        "echo nameserver 192.0.2.53 > /etc/resolv.conf",
        "mkdir /run/stub; echo nameserver 192.0.2.53 > /run/stub/resolv.conf; "
        "ln -sf ../run/stub/resolv.conf /etc/resolv.conf",
        "rm /etc/hosts; echo nameserver 192.0.2.53 > /etc/resolv.conf",
    ],
    ids=["plain", "linked-into-run", "bare"],
)
def test_no_query_leaves_a_node_whatever_the_hosts_files(tmp_path, host):
    """The host's name server is given to a router of the lab, which would see any query."""
    testbed = with_commands("ping -c 1 r", "! getent hosts nobody.test", "! getent hosts 192.0.2.1")
    testbed["nodes"]["a"] = {"role": "router", "loopback": "192.0.2.53"}
    testbed["nodes"]["r"] = {"role": "host", "run": "ping -c 1 192.0.2.53"}
    spec = write_spec(tmp_path, testbed, CASES)
    command = shlex.join([*GRAFTLAB, "run", str(spec), "--capture", "--out", f"{tmp_path}/out"])
    in_own_etc(tmp_path, f"{host}; exec {command}")
    capture = tmp_path / "out/captures/only/s--a.pcap"
    assert tshark(capture, "icmp", "frame.number")
    assert tshark(capture, "udp.port == 53", "frame.number") == []
