"""The VXLAN devices (RFC 7348) that join one machine's partition of a lab to the others.

Each is made directly in the link namespace, while its UDP socket stays in the machine's own. So the
machine gains no device, address or route, and the tunnel goes when the link namespace does.
"""

import os
import random
import socket
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path

from graftlab.errors import HostError
from graftlab.executors.multihost.cut import Cut
from graftlab.frozen import frozen
from graftlab.lab.context import BuildContext
from graftlab.lab.nodes.networking import peer_ifindex
from graftlab.linux import devices, sockets
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netlink import U32, rtm
from graftlab.linux.netns import entered, open_current
from graftlab.plan import Network
from graftlab.plan.model import Hop

_IDENTIFIERS = range(1, 1 << 24)
ETHERNET_BYTES = 14
OVERHEAD = {4: 50, 6: 70}  # by the underlay's IP version: IP, UDP, VXLAN and the inner Ethernet
_FIRST_CLOCK_INDEX = 2  # after loopback, and below the links' ifindexes
_GROUP = 1  # a device group, which the kernel removes in one step
_GIVEN_COLUMNS = (9, 10, 11)  # of /proc/net/dev: frames sent, failed and dropped
_MTU_OPTIONS = {4: (socket.IPPROTO_IP, sockets.IP_MTU), 6: (socket.IPPROTO_IPV6, sockets.IPV6_MTU)}


@frozen
class Endpoint:
    """Where a machine's tunnels end."""

    name: str
    address: IPv4Address | IPv6Address
    port: int


@frozen
class MachinePlacement:
    """A machine's number is its index in `machines`. The first is the leader."""

    machines: tuple[Endpoint, ...]
    cut: Cut
    link_vnis: Mapping[int, int]  # by cut link
    clock_vnis: Mapping[frozenset[int], int]  # by pair of machines that compare clocks


def make_placement(network: Network, machines: Sequence[Endpoint], cut: Cut) -> MachinePlacement:
    """Draws the VXLAN identifiers without a seed, to keep even two labs of one spec apart."""
    ends = (network.links[link].spec.ends for link in cut.links)
    pairs = {frozenset(cut.machine_of[end] for end in both) for both in ends}
    pairs |= {frozenset((0, other)) for other in range(1, len(machines))}
    vnis = iter(random.SystemRandom().sample(_IDENTIFIERS, len(cut.links) + len(pairs)))
    link_vnis = {link: next(vnis) for link in cut.links}
    return MachinePlacement(tuple(machines), cut, link_vnis, {pair: next(vnis) for pair in pairs})


def bound_to(own: Endpoint) -> socket.socket:
    """Opens a UDP socket at the machine's address."""
    sock = socket.socket(rtm.FAMILIES[own.address.version], socket.SOCK_DGRAM)
    try:
        sock.bind((str(own.address), 0))
    except OSError:
        sock.close()
        raise HostError(
            f"{own.address} is none of its own addresses; set graftlab_address in the inventory "
            "to the one at which the other machines reach it"
        ) from None
    return sock


def underlay_mtu(own: Endpoint, peer: Endpoint) -> int:
    """Looks up the MTU of the route to another machine. It sends nothing."""
    with bound_to(own) as sock:
        try:
            sock.connect((str(peer.address), peer.port))
        except OSError as error:
            raise HostError(
                f"it has no route from {own.address} to {peer.name} at {peer.address}: "
                f"{error.strerror}"
            ) from None
        return sock.getsockopt(*_MTU_OPTIONS[own.address.version])


class Tunnels:
    def __init__(self, context: BuildContext, placement: MachinePlacement, own: int) -> None:
        self._context, self._placement, self._own = context, placement, own
        links = [context.network.links[number] for number in sorted(placement.cut.links)]
        ends = (end for link in links for end in link.interfaces)
        self._ends = [end for end in ends if context.partition.has(end.node)]
        self.largest_mtu = max((link.interfaces[0].device_mtu for link in links), default=1500)
        self.clock_devices: dict[int, str] = {}  # by peer

        commands = []
        for end in self._ends:
            remote = context.network.interface(end.hop.reverse)
            peer, vni = placement.cut.machine_of[remote.node], placement.link_vnis[end.hop.link]
            commands.append(self._command(peer_ifindex(remote), end.device_mtu, peer, vni))
        for pair, vni in placement.clock_vnis.items():
            for peer in pair - {own} if own in pair else ():
                index = _FIRST_CLOCK_INDEX + peer
                commands.append(self._command(index, self.largest_mtu, peer, vni))
                self.clock_devices[peer] = _name(index)
        self._make(commands)

        program = BpfProgram("tunnel", {"frames": len(self._ends) + 1})
        self._frames = context.stack.enter_context(closing(program)).map("frames")
        with entered(context.link_namespace):
            devices.disable_offloads(f"line{peer_ifindex(end)}" for end in self._ends)
            for end in self._ends:
                self._frames[U32.pack(self._index(end.hop))] = bytes(8)
                program.attach(self._index(end.hop), 1)

    def sent(self) -> dict[Hop, int]:
        """Counts the frames that each tunnel has been given, whoever sent them."""
        with entered(self._context.link_namespace):
            lines = Path("/proc/thread-self/net/dev").read_text().splitlines()[2:]
        rows = {name.strip(): rest.split() for name, rest in (each.split(":") for each in lines)}
        own = {end.hop: rows[_name(self._index(end.hop))] for end in self._ends}
        return {hop: sum(int(row[at]) for at in _GIVEN_COLUMNS) for hop, row in own.items()}

    def received(self) -> dict[Hop, int]:
        counts = {end.hop: self._frames[U32.pack(self._index(end.hop))] for end in self._ends}
        return {hop.reverse: int.from_bytes(count, "little") for hop, count in counts.items()}

    def _index(self, hop: Hop) -> int:
        """A tunnel has the ifindex of the remote end's veth, so the emulator treats it alike."""
        return peer_ifindex(self._context.network.interface(hop.reverse))

    def _command(self, index: int, mtu: int, peer: int, vni: int) -> str:
        local, remote = self._placement.machines[self._own], self._placement.machines[peer]
        return (
            f"link add name {_name(index)} index {index} mtu {mtu} group {_GROUP} up "
            f"netns {self._context.sandbox.path_of(self._context.link_namespace)} "
            f"type vxlan id {vni} "
            f"local {local.address} remote {remote.address} dstport {local.port} nolearning"
        )

    def _make(self, commands: list[str]) -> None:
        context, machine = self._context, open_current()
        context.stack.callback(os.close, machine)
        context.stack.callback(self._remove)
        try:
            context.sandbox.batch(machine, "ip", commands, "make the tunnels")
        except HostError as error:
            port = self._placement.machines[self._own].port
            needs = f"the kernel's vxlan, and UDP port {port} (graftlab_port)"
            raise HostError(f"{error}; it needs {needs}") from None

    def _remove(self) -> None:
        """If they just went with their namespace, the UDP port would briefly outlive the lab."""
        sandbox, namespace = self._context.sandbox, self._context.link_namespace
        with suppress(HostError, OSError):
            sandbox.batch(namespace, "ip", [f"link delete group {_GROUP}"], "end")


def _name(index: int) -> str:
    return f"tunnel{index}"
