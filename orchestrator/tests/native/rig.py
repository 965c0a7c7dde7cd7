"""One router with the label engine alone: frames go into one veth, and come out of others."""

import os
import socket
import struct
import subprocess
from contextlib import ExitStack, closing, contextmanager
from ipaddress import IPv4Address, ip_address

from graftlab.lab.host.sandbox import Sandbox
from graftlab.lab.nodes import roles
from graftlab.linux import devices
from graftlab.linux.netns import entered
from graftlab.plan.model import LABEL_ROOM
from graftlab.router.forwarding.ebpf import EbpfEngine
from graftlab.router.forwarding.table import Branch, FibEntry, Port
from graftlab.router.protocols.checksum import checksum
from graftlab.spec.model import Role
from tests.support import eventually

IP, IP6, MPLS = b"\x08\x00", b"\x86\xdd", b"\x88\x47"
MTUS = (1500, 1500, 1300)
PORTS = [Port(f"eth{n}", 100 + n, f"02:00:00:00:00:0{n}", mtu) for n, mtu in enumerate(MTUS)]
OWN, OWN6 = "3.3.3.3", "fd03::3"
LOOKUP = FibEntry(lookup=True)
_QUIET_IPV6 = {"disable_ipv6": "0", "addr_gen_mode": "1", "accept_dad": "0", "forwarding": "1"}


def out(port, *labels, hop=None):
    hop = ip_address(hop) if hop else IPv4Address(f"10.0.{port}.2")
    return Branch(f"eth{port}", hop, labels[-1] if labels else None, labels[:-1])


def to(port, *labels, hop=None):
    return FibEntry((out(port, *labels, hop=hop),))


def packet(ttl=64, source="1.1.1.1", destination="2.2.2.2", protocol=17, ports=(10, 20), **more):
    options, size = more.get("options", b""), more.get("size", 60)
    addresses = IPv4Address(source).packed + IPv4Address(destination).packed
    first, service = 0x45 + len(options) // 4, more.get("dscp", 0) << 2
    header = struct.pack("!BBHHHBB", first, service, size, 7, more.get("offset", 0), ttl, protocol)
    header += checksum(header + addresses + options).to_bytes(2) + addresses + options
    return (header + struct.pack("!HHHH", *ports, size - len(header), 0)).ljust(size, b"x")


def packet6(ttl=64, source="fd01::1", destination="fd02::2", protocol=17, ports=(10, 20), **more):
    options, size = more.get("options", b""), more.get("size", 80)
    addresses = ip_address(source).packed + ip_address(destination).packed
    first = 6 << 28 | more.get("dscp", 0) << 22
    length = size - 40 - len(options)
    start, rest = struct.pack("!HHH", *ports, length), b"x" * (length - 8)
    check = checksum(addresses + struct.pack("!HH", length, 17) + start + rest + bytes(length % 2))
    header = struct.pack("!IHBB", first, size - 40, protocol, ttl) + addresses + options
    return header + start + check.to_bytes(2) + rest


def shim(label, ttl, bottom=1, traffic_class=0):
    return struct.pack("!I", label << 12 | traffic_class << 9 | bottom << 8 | ttl)


def stack(labels, ttl, traffic_class=0):
    last = len(labels) - 1
    shims = (shim(label, ttl, at == last, traffic_class) for at, label in enumerate(labels))
    return MPLS + b"".join(shims)


class Router:
    """Its kernel has routes back to 1.1.1.1 and fd01::1 by eth0, and to 9.9.9.9 by eth1."""

    def __init__(self, opened, namespace, far, processors):
        self.opened, self.namespace, self.processors = opened, namespace, processors
        commands = ["link set dev lo up", f"address add {OWN}/32 dev lo"]
        commands.append(f"address add {OWN6}/128 dev lo")
        for n, port in enumerate(PORTS):
            mtu, neighbour = f"mtu {port.mtu + LABEL_ROOM}", f"lladdr 02:00:00:00:01:0{n}"
            commands += [
                f"link add name eth{n} index {port.index} address {port.mac} {mtu} up type veth "
                f"peer name far{n} index {200 + n} {mtu} netns {Sandbox.path_of(far)}",
                f"address add 10.0.{n}.1/24 dev eth{n}",
                f"address add fd00:{n}::1/64 dev eth{n} nodad",
                f"neighbour add 10.0.{n}.2 {neighbour} dev eth{n} nud permanent",
                f"neighbour add fe80::2 {neighbour} dev eth{n} nud permanent",
            ]
        commands += ["route add 1.1.1.1 via 10.0.0.2", "route add fd01::1 via fe80::2 dev eth0"]
        commands += ["route add 9.9.9.9 via 10.0.1.2", "route add fd09::9 via fe80::2 dev eth1"]
        self.ip(*commands)
        with entered(far):
            _ip(f"link set dev far{n} up" for n in range(3))
            eventually(lambda: devices.all_running(f"far{n}" for n in range(3)))
            self.tap = opened.enter_context(
                socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0x0300)
            )
        self.tap.setblocking(False)
        self.tap.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
        with entered(namespace):
            devices.disable_offloads(port.name for port in PORTS)
            eventually(lambda: devices.all_running(port.name for port in PORTS))
        self._barrier = opened.enter_context(self.socket())
        self._barrier.bind(("127.0.0.1", 0))
        self._barrier.connect(self._barrier.getsockname())
        self.forwarder = self.new_forwarder()

    def ip(self, *commands):
        with entered(self.namespace):
            _ip(commands)

    def new_forwarder(self):
        engine = EbpfEngine()
        self.opened.callback(engine.program.close)
        with entered(self.namespace):
            return self.opened.enter_context(closing(engine.add_router(PORTS)))

    def install(self, table):
        self.forwarder.install(table)

    def socket(self, family=socket.AF_INET, kind=socket.SOCK_DGRAM):
        with entered(self.namespace):
            made = socket.socket(family, kind)
        made.settimeout(30)
        return made

    def inject(self, frame, port=0, mac=None):
        macs = bytes.fromhex((mac or f"02000000000{port}") + f"02000000010{port}")
        self.tap.sendto(macs + frame, (f"far{port}", 0))

    def send(self, frame, **where):
        return self.effect_of(lambda: self.inject(frame, **where))

    def effect_of(self, action):
        """The counters that moved, and (port, frame after its addresses) of all that came out."""
        self.drain()
        before = self.forwarder.counters()
        action()
        frames = self.drain()
        after = self.forwarder.counters()
        return {name: after[name] - n for name, n in before.items() if after[name] != n}, frames

    def drain(self):
        """The router's own listener reports are left out. `macs` are those of the others."""
        for _ in range(3):  # each passes the queue behind a frame, its copies, then their answers
            self._barrier.send(b"?")
            self._barrier.recv(1)
        frames, self.macs = [], []
        while True:
            try:
                data, (device, *_) = self.tap.recvfrom(2000)
            except BlockingIOError:
                return frames
            if data[:6].hex() != "333300000016":
                frames.append((int(device[3]), data[12:]))
                self.macs.append((data[:6].hex(), data[6:12].hex()))


def _ip(commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


@contextmanager
def running_router():
    """On one processor, so that all frames pass one queue, in order."""
    with ExitStack() as opened:
        opened.callback(os.sched_setaffinity, 0, allowed := os.sched_getaffinity(0))
        os.sched_setaffinity(0, {min(allowed)})
        sandbox = opened.enter_context(closing(Sandbox()))
        ipv6 = {
            f"net.ipv6.conf.{which}.{name}": value
            for which in ("all", "default")
            for name, value in _QUIET_IPV6.items()
        }
        namespace = sandbox.add_namespace({**roles.sysctls(Role.ROUTER), **ipv6})
        yield Router(opened, namespace, sandbox.add_namespace(roles.sysctls(Role.HOST)), allowed)
