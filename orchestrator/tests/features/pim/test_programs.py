"""Programs that join through their own kernels, in real time."""

import shlex
import socket
import sys

import pytest

import graftlab
from graftlab.linux.netns import entered_new
from tests.features.pim.testbeds import lan
from tests.support import chain, eventually, flow, run, write_spec

pytestmark = pytest.mark.lab

GROUP, PORT = "232.5.5.5", 5000
_IP_ADD_SOURCE_MEMBERSHIP = 39

PROGRAM = """
import os, socket, sys
group, source, port = (os.environ["GRAFTLAB_" + each] for each in ("ADDRESS", "SOURCE", "PORT"))
udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
if sys.argv[1] == "send":
    for _ in range(5):
        udp.sendto(b"x", (group, int(port)))
else:
    udp.setsockopt(0, 39, b"".join(map(socket.inet_aton, (group, "0.0.0.0", source))))
    udp.bind(("", int(port)))
    print('{"got": %d}' % sum(udp.recvfrom(9)[1][0] == source for _ in range(5)))
"""


def test_a_command_flow_joins_its_source(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    commands = {
        each: f"{shlex.quote(sys.executable)} program.py {each}" for each in ("send", "receive")
    }
    cases = {"c": flow("pim-ssm", tool="command", **commands)}
    made = run(tmp_path, chain("router", "router"), cases, flow_defaults={}, duration="5s")
    assert made.row("metrics", metric="got")["value"] == 5


def test_a_live_lan_elects_its_dr_and_settles_an_assert(tmp_path):
    """The group is none of the spec's: any host may join any channel."""
    spec = write_spec(tmp_path, lan(), {"c": flow("pim-ssm")})
    with entered_new(), graftlab.open_lab(spec) as lab:
        source, routers = lab.address("s"), {name: lab.router(name) for name in "abcd"}
        sender = lab.socket("s", type=socket.SOCK_DGRAM)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 9)

        def join(host):
            member = lab.socket(host, type=socket.SOCK_DGRAM)
            request = b"".join(map(socket.inet_aton, (GROUP, "0.0.0.0", source)))
            member.setsockopt(socket.IPPROTO_IP, _IP_ADD_SOURCE_MEMBERSHIP, request)
            member.bind(("", PORT))
            member.settimeout(30)
            return member

        def shown(router, topic, column):
            return [row[column] for row in routers[router].show(topic)]

        def await_branches(*interfaces):
            eventually(lambda: shown("a", "pim-channels", "outgoing") == [list(interfaces)])

        b, c = (shown(name, "pim-interfaces", "address")[1] for name in "bc")
        eventually(lambda: {shown(name, "pim-interfaces", "dr")[1] for name in "bcd"} == {c})
        on_lan = join("h")
        await_branches("eth2")
        assert shown("b", "igmp-members", "hosts") == [[lab.address("h")]]
        beyond = join("r")
        await_branches("eth1", "eth2")

        sender.sendto(b"1", (GROUP, PORT))
        await_branches("eth1")
        assert [shown(name, "pim-asserts", "winner") for name in "bc"] == [[b], [b]]
        for text in (b"2", b"3"):
            sender.sendto(text, (GROUP, PORT))
        for member in (on_lan, beyond):
            assert [member.recv(9) for _ in range(4)] == [b"1", b"1", b"2", b"3"]
            member.close()
        eventually(lambda: not any(each.show("pim-channels") for each in routers.values()))
