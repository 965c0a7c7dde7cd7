"""A live router beside a neighbour that sends it rubbish, and who else can reach that router."""

import socket
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest

import graftlab
from graftlab.linux.netns import entered_new
from graftlab.router.config.ldp import LDPD_PORT
from graftlab.router.protocols.ldp.codec import PORT
from tests.fuzz import samples
from tests.fuzz.damage import in_bytes
from tests.support import eventually, write_spec

pytestmark = pytest.mark.lab

DELIVERIES = ("p2mp", "rfc4875", "ldp", "mrt", "mrp-mc")
TESTBED = {
    "nodes": {
        **dict.fromkeys(("s", "r", "walker"), "host"),
        **dict.fromkeys(("a", "b"), "router"),
        "noisy": {"role": "router", "ldp": "none"},
        "frr": {"role": "router", "ldp": "frr"},
    },
    "links": [["s", "a"], ["a", "b"], ["b", "r"], ["noisy", "b"], ["b", "frr"], ["a", "walker"]],
}
CASE = {
    "mobility": "dfp",
    "roaming": {"rate": "0/s", "hosts": "walker", "routers": ["a", "b"]},
    "planes": {"only": {}},
    "flows": [{"from": "s", "to": "r", "delivery": each} for each in DELIVERIES],
}
EACH = 300


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The host's network is a new namespace, so that all that is in it is the lab's."""
    spec = write_spec(tmp_path_factory.mktemp("noisy"), TESTBED, {"only": CASE})
    with entered_new(), graftlab.open_lab(spec) as lab:
        yield lab


def rubbish(seeds, repair):
    rng = Random(1)
    for _ in range(EACH):
        data = in_bytes(rng.choice(seeds), rng.choice(seeds), rng)
        yield repair(data) if rng.random() < 0.7 else data


def delivers(lab, flow):
    with (
        lab.socket("r", type=socket.SOCK_DGRAM) as receiver,
        lab.socket("s", type=socket.SOCK_DGRAM) as sender,
    ):
        receiver.bind(("", flow.port))
        receiver.settimeout(0.2)
        if flow.delivery == "mrt":
            group = socket.inet_aton(flow.address) + socket.inet_aton(lab.address("r"))
            receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 64)
        sender.bind(("", flow.source_port or 0))
        for _ in range(150):
            sender.sendto(b"hello", (flow.address, flow.port))
            with suppress(TimeoutError):
                return receiver.recv(100) == b"hello"
    return False


def malformed(router):
    rows = router.show("counters")
    return {row["of"]: row["count"] for row in rows if row["counter"] == "malformed"}


def test_rubbish_of_each_protocol_costs_no_lsp(lab):
    router = lab.router("b")
    with lab.socket("r", type=socket.SOCK_DGRAM) as member:
        group = next(flow.address for flow in lab.flows if flow.delivery == "mrt")
        joining = socket.inet_aton(group) + socket.inet_aton(lab.address("r"))
        member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, joining)
        assert all(delivers(lab, flow) for flow in lab.flows)
        before, counted = router.show("labels"), malformed(router)
        (port,) = (row for row in router.show("interfaces") if row["name"] == "eth2")
        send_rubbish(lab, port["addresses"][0].partition("/")[0])
        protocols = ("rsvp", "ldp", "mrt", "mobility")
        eventually(lambda: all(malformed(router)[each] > counted[each] for each in protocols))
        after = router.show("labels")
        assert len(before) >= len(DELIVERIES)
        assert [row for row in before if row not in after] == []
        assert all(delivers(lab, flow) for flow in lab.flows)


def send_rubbish(lab, target):
    """The samples name the LSPs and routers of other networks, so none is a true order here."""
    rsvp = [each.packet.payload for each in samples.rsvp_packets()]
    rsvp = [each.replace(b"\x0a\0\0", b"\x0a\x63\0") for each in rsvp]
    ldp = [data for _, data in samples.ldp_pdus()] + samples.mrp_pdus()
    ldp = [each.replace(b"\x0a\0\0", b"\x0a\x63\0") for each in ldp]
    igmp = samples.mrt_messages() + samples.igmp_messages()
    for protocol, seeds, repair in (
        (46, rsvp, samples.repair_rsvp),
        (2, igmp, samples.repair_igmp),
    ):
        raw = lab.socket("noisy", type=socket.SOCK_RAW, proto=protocol)
        for data in rubbish(seeds, repair):
            raw.sendto(data, (target, 0))
    datagrams = lab.socket("noisy", type=socket.SOCK_DGRAM)
    for number, data in enumerate(rubbish(ldp, samples.repair_ldp)):
        datagrams.sendto(data, (target, PORT))
        if number % 30 == 0:
            with lab.socket("noisy") as stream, suppress(OSError):
                stream.settimeout(1)
                stream.connect((lab.address("b"), PORT))
                stream.sendall(data)
    (host,) = lab.router("b").show("mobility")
    whole = lab.socket("noisy", type=socket.SOCK_RAW, proto=socket.IPPROTO_RAW)
    for data in rubbish(samples.dfp_packets(), samples.repair_ip):
        with suppress(OSError):  # the sender's own kernel refuses the worst headers
            whole.sendto(data[:16] + socket.inet_aton(host["host"]) + data[20:], (target, 0))


def listening(table):
    rows = (line.split() for line in table.splitlines())
    return {row[1] for row in rows if row[3] in ("0A", "07")}


def test_nothing_listens_on_the_hosts_network(lab):
    for kind in ("tcp", "tcp6", "udp", "udp6", "raw", "raw6"):
        assert not listening(Path("/proc/thread-self/net", kind).read_text())
    assert socket.if_nameindex() == [(1, "lo")]


def test_frrs_one_terminal_port_is_closed_to_the_routers_neighbours(lab):
    ports = listening(lab.run("frr", ["cat", "/proc/net/tcp", "/proc/net/tcp6"]).stdout)
    assert {each for each in ports if not each.endswith(f":{PORT:04X}")} == {
        f"0100007F:{LDPD_PORT:04X}"
    }
    with lab.socket("b") as caller, pytest.raises(ConnectionRefusedError):
        caller.connect((lab.address("frr"), LDPD_PORT))
    setting = lab.run("frr", ["cat", "/proc/sys/net/ipv4/conf/all/route_localnet"])
    assert setting.stdout == "0\n"
