"""Valid messages of each protocol, and the repairs that get damaged ones past a checksum."""

import struct
from functools import cache
from ipaddress import IPv4Address, ip_network
from pathlib import Path
from tempfile import TemporaryDirectory

from graftlab.features.mobility.protocol import codec
from graftlab.features.mobility.protocol.codec import ControlPdu, ForwardingPdu, Npdu, PduType
from graftlab.features.mrp.protocol import codec as mrp_codec
from graftlab.features.mrt import protocol as mrt
from graftlab.features.mrt.protocol import igmp
from graftlab.router.protocols import ldp
from graftlab.router.protocols.checksum import checksum
from tests.features.mobility.area import es, marker, udp
from tests.features.mrp import world as mrp
from tests.features.mrt.world import GROUP, World
from tests.ldp.network import FEC6, lsr_id
from tests.ldp.network import Network as LdpNetwork
from tests.router.configs import HELLO, bypass, stream, tree
from tests.router.network import Network, address
from tests.router.pcap import ip_packets

# From ISO 10589 section 9.9 and RFC 5305 section 4.
ISIS_LSP = bytes.fromhex(
    "831b0100 14010000 003b 04b0 000000000005 0000 00000007 0000 03"
    "871e 00000000 20 647f0005 0000000a 60 0a010001 03 010107 00000001 18 0a0200"
)


def rsvp_network():
    """Returns a network in which router 2 protects one LSP, and is a branch point of a tree."""
    net = Network([(1, 2), (2, 3), (3, 5), (2, 4), (4, 6), (6, 5)])
    route = [address(2, 1), address(3, 2), address(5, 3)]
    net.configure(2, HELLO + bypass(9, 2, 3, [4, 6, 5]))
    net.configure(1, stream(1, 5, route, ["fast-reroute", "bandwidth 30000000"]))
    net.configure(
        3, tree([(3, 2, 1), (3, 2, 4), (3, 2, 4, 6)]).replace("10.0.0.1\n", "10.0.0.3\n", 1)
    )
    net.run(0.1)
    return net


@cache
def rsvp_packets():
    """Returns all that router 2 receives during a repair, a restart and a teardown."""
    net = rsvp_network()
    net.fail(2, 3)
    net.run(0.1)
    net.restore(2, 3)
    net.restart(4)
    net.run(0.3)
    for router in (1, 3):
        net.configure(router, "")
    net.run(0.1)
    received = (each for each in net.log if each.packet.via.index == 2)
    return list({each.packet.payload: each for each in received}.values())


def ldp_network(**modes):
    net = LdpNetwork("ab bc ac", "abc", **modes)
    net.configure("a", targets=frozenset({lsr_id("c")}))
    net.route("abc", FEC6)
    net.route("cba")
    return net.run(1)


@cache
def ldp_pdus():
    """Returns the PDUs, each as whether it is a Hello and its bytes."""
    net = ldp_network(on_demand=True, ordered=True, conservative=True, loop_detection=True)
    net.route("abca", loop := ip_network("10.9.0.0/16"), ends=False)
    net.run().unroute("a", loop)
    net.run().unroute("c", FEC6)
    net.run(1)["a"].stop(net.now)
    return list(dict.fromkeys(net.run().wire))


class _RecordingWorld(World):
    def __init__(self, *arguments, **options):
        self.packets = []
        super().__init__(*arguments, **options)

    def _route(self, name, address):
        return super()._route(name, address) if address in self.owners else None

    def _carry(self, name, target, packet):
        self.packets.append((name, target, packet))
        super()._carry(name, target, packet)


def mrt_world():
    links = [("top", "x"), ("x", "a"), ("x", "b"), ("a", "h1"), ("b", "h2"), ("b", "h3")]
    world = _RecordingWorld(
        links, {"a": "top", "b": "top"}, "top", senders=("a",), credential=b"key"
    )
    world.presents["h3"] = b"wrong"
    world.restart("h3")
    world.join("h1", "h2", "h3")
    world.run(0.05)
    return world


@cache
def mrt_packets():
    """Returns (sender, receiver, packet). Every world from `mrt_world` has the same sessions."""
    world = mrt_world()
    world.leave("h1", "h2")
    world.run(0.05)
    return world.packets


def mrt_messages():
    return [mrt.encode(packet.message) for *_, packet in mrt_packets()]


@cache
def mrp_plan():
    planes = {"fast": {"match": {"dscp": 46, "address": "239.0.0.0/8"}, "fallback": "wide"}}
    planes["wide"] = {"metric": "bandwidth", "labels": "stack"}
    domains = {"inner": {"routers": ["b", "d"], "planes": {"core": {}}}}
    flows = mrp.stream(["q", "r"], dscp=46), mrp.stream(plane="wide")
    with TemporaryDirectory() as folder:
        return mrp.plan_of(Path(folder), mrp.diamond(), *flows, planes=planes, domains=domains)


@cache
def mrp_pdus():
    """Returns all PDUs that are sent as trees are built, and then rerouted around a cut link."""
    world = mrp.World(mrp_plan()).settle()
    world.cut = {3}
    world.rewire()
    sent = dict.fromkeys(fact for *_, fact in world.settle().log)
    return [ldp.encode(ldp.Pdu(lsr_id("a"), (mrp_codec.encode(each),))) for each in sent]


def igmp_messages():
    records = b"".join(struct.pack("!BBH", kind, 0, 1) + GROUP.packed * 2 for kind in range(1, 7))
    reports = [bytes([kind, 0, 0, 0]) + GROUP.packed for kind in (0x12, 0x16, 0x17)]
    return [
        *map(repair_igmp, (*reports, struct.pack("!B5xH", 0x22, 6) + records)),
        igmp.query(None),
    ]


def dfp_packets():
    plain = udp(1, 2)
    pdus = [Npdu(plain), Npdu(plain, marker(1)), Npdu(udp(2, 1), IPv4Address("100.127.0.9"))]
    for one, other in ((1, 2), (2, 1), (5, 2)):
        ends = marker(one), marker(other)
        pdus += [ForwardingPdu(*ends, each) for each in pdus[:3]]
        for kind in (PduType.NOTIFICATION, PduType.ACKNOWLEDGEMENT):
            pdus += [ControlPdu(kind, *ends, es(host), ends[0]) for host in (1, 2)]
    return list(map(codec.encode, pdus))


def repair_rsvp(data):
    data += bytes(-len(data) % 4)
    return data[:2] + bytes(2) + data[4:6] + len(data).to_bytes(2) + data[8:] if data[7:] else data


def repair_ldp(data):
    return data[:2] + (len(data) - 4).to_bytes(2) + data[4:] if data[4:] else data


def repair_igmp(data):
    data += bytes(-len(data) % 4)
    return data[:2] + checksum(data[:2] + data[4:]).to_bytes(2) + data[4:]


def repair_ip(data):
    if len(data) < 20 or len(data) < (data[0] & 15) * 4 or data[0] & 15 < 5:
        return data
    return codec.with_ttl(data[:2] + len(data).to_bytes(2) + data[4:], data[8])


def captured(shared, protocol, port=None):
    """Yields the payloads of one IP protocol in third-party captures."""
    for path in sorted(shared.glob("captures/*.pcap")) if shared else ():
        for ip in ip_packets(path):
            body = ip[(ip[0] & 15) * 4 :]
            if ip[9] == protocol and port is None:
                yield body
            elif ip[9] == protocol and port in struct.unpack_from("!HH", body):
                yield from filter(None, [body[8 if protocol == 17 else (body[12] >> 4) * 4 :]])
