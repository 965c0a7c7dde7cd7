"""Finds out which host is on each port. The carrier and ARP stand in for ES-IS's hellos."""

import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import count
from typing import Protocol

from graftlab.frozen import frozen
from graftlab.linux import devices
from graftlab.linux.netlink.interfaces import CarrierWatch
from graftlab.linux.sockets import ETH_P_ARP, ETH_P_IP
from graftlab.router.agent.service import ServiceContext
from graftlab.runtime.timers import Timers

_BROADCAST = b"\xff" * 6
_ARP = struct.Struct("!6sH6s4s6x4s")  # formats, operation, sender's MAC and address, target's
_FORMATS = bytes.fromhex("0001 0800 06 04")
_REQUEST = 1

_BURST, _BURST_GAP_S = 64, 0.001
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.002, 1.0
_TRIES_OF_EXPECTED = 3

_Probes = Iterator[tuple[Sequence[IPv4Address], float]]


@frozen
class AttachedHost:
    address: IPv4Address
    mac: bytes
    port: str
    index: int


class HostListener(Protocol):
    def arrived(self, attached: AttachedHost, now: float) -> None: ...

    def departed(self, attached: AttachedHost, now: float) -> None: ...


@dataclass(eq=False)
class _AccessPort:
    name: str
    index: int
    mac: bytes
    expected: IPv4Address | None  # the host that was here last, or whose subnet this is
    up: bool = False
    probes: _Probes | None = None  # set while it has a carrier and no host has answered
    attached: AttachedHost | None = None


class AccessPorts:
    def __init__(
        self,
        context: ServiceContext,
        names: Sequence[str],
        hosts: Sequence[IPv4Address],
        stack: ExitStack,
    ) -> None:
        """Call this inside the router's namespace, and then `start`."""
        self.attached: dict[IPv4Address, AttachedHost] = {}
        self._context = context
        self._hosts = dict.fromkeys(hosts)
        self._timers: Timers[_AccessPort] = Timers()
        self._carrier = stack.enter_context(closing(CarrierWatch(context.entered)))
        arp = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_ARP))
        self._socket = stack.enter_context(arp)
        self._socket.setblocking(False)
        self._ports = {name: self._port(name) for name in names}
        self._by_index = {port.index: port for port in self._ports.values()}
        for source, ready in ((self._carrier, self.read_carriers), (self._socket, self._read_arp)):
            context.sockets.watch(source, ready)
            stack.callback(context.sockets.unwatch, source)

    def start(self, listener: HostListener, now: float) -> None:
        self._listener = listener
        self._update_carriers(self._carrier.states(), now)

    def unanswered(self) -> list[str]:
        return [port.name for port in self._ports.values() if port.probes]

    def read_carriers(self, now: float) -> None:
        self._update_carriers(self._carrier.changes(), now)

    def advance(self, now: float) -> None:
        while port := self._timers.pop_due(now):
            assert port.probes
            hosts, pause_s = next(port.probes)
            with suppress(OSError):  # the port has gone down again
                for host in hosts:
                    # A probe (RFC 5227) has no sender's address, so it leaves no trace in the host.
                    probe = _ARP.pack(_FORMATS, _REQUEST, port.mac, bytes(4), host.packed)
                    self._socket.sendto(probe, (port.name, ETH_P_ARP, 0, 0, _BROADCAST))
            self._timers.set(port, now + pause_s)

    def next_deadline(self) -> float | None:
        return self._timers.next_deadline()

    def deliver(self, host: IPv4Address, packet: bytes) -> None:
        """Raises OSError if the port refuses it."""
        attached = self.attached[host]
        self._socket.sendto(packet, (attached.port, ETH_P_IP, 0, 0, attached.mac))

    def _port(self, name: str) -> _AccessPort:
        mac = devices.mac_address(self._socket, name)
        planned = (each for each in self._context.setup.interfaces if each.name == name)
        subnets = [address.network for each in planned for address in each.addresses]
        at_home = (host for subnet in subnets for host in self._hosts if host in subnet)
        return _AccessPort(name, socket.if_nametoindex(name), mac, next(at_home, None))

    def _update_carriers(self, carriers: Sequence[tuple[int, bool]], now: float) -> None:
        for index, up in carriers:
            if (port := self._by_index.get(index)) and port.up != up:
                port.up = up
                port.probes = _probes(port.expected, list(self._hosts)) if up else None
                self._timers.set(port, now if up else None)
                self._detach(port, now)

    def _detach(self, port: _AccessPort, now: float) -> None:
        if attached := port.attached:
            port.attached = None
            del self.attached[attached.address]
            self._listener.departed(attached, now)

    def _read_arp(self, now: float) -> None:
        self.read_carriers(now)
        with suppress(BlockingIOError):
            while True:
                frame, (name, *_) = self._socket.recvfrom(_ARP.size)
                port = self._ports.get(name)
                if port and port.probes and len(frame) == _ARP.size and frame.startswith(_FORMATS):
                    _, _, mac, sender, _ = _ARP.unpack(frame)
                    if (address := IPv4Address(sender)) in self._hosts:
                        self._attach(port, AttachedHost(address, mac, name, port.index), now)

    def _attach(self, port: _AccessPort, attached: AttachedHost, now: float) -> None:
        if earlier := self.attached.get(attached.address):
            self._detach(self._ports[earlier.port], now)
        port.probes, port.expected, port.attached = None, attached.address, attached
        self._timers.cancel(port)
        self.attached[attached.address] = attached
        self._listener.arrived(attached, now)


def _probes(expected: IPv4Address | None, hosts: Sequence[IPv4Address]) -> _Probes:
    """Yields the hosts to probe for next, and how long to wait after that.

    Probing is needed because a Linux host sends nothing when its carrier returns.
    """
    pause_s = _FIRST_PAUSE_S
    for attempt in count():
        asked = [expected] if expected and attempt < _TRIES_OF_EXPECTED else hosts
        for at in range(0, len(asked), _BURST):
            yield asked[at : at + _BURST], _BURST_GAP_S if asked[at + _BURST :] else pause_s
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
