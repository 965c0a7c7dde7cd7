"""Finds out which host is on each port. The carrier and ARP stand in for ES-IS's hellos."""

import fcntl
import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import count
from typing import Protocol

from graftlab.linux.carrier import CarrierWatch
from graftlab.linux.protocol_sockets import ETH_P_ARP, ETH_P_IP
from graftlab.router.agent.service import Context
from graftlab.runtime.timers import Timers

_SIOCGIFHWADDR = 0x8927
_BROADCAST = b"\xff" * 6
_ARP = struct.Struct("!6sH6s4s6x4s")  # formats, operation, sender's MAC and address, target's
_FORMATS = bytes.fromhex("0001 0800 06 04")
_REQUEST = 1

_AT_ONCE, _BETWEEN_S = 64, 0.001
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.002, 1.0
_TRIES_OF_THE_LIKELIEST = 3

_Calls = Iterator[tuple[Sequence[IPv4Address], float]]


@dataclass(frozen=True)
class Visitor:
    address: IPv4Address
    mac: bytes
    port: str
    index: int


class Listener(Protocol):
    def arrived(self, visitor: Visitor, now: float) -> None: ...

    def departed(self, visitor: Visitor, now: float) -> None: ...


@dataclass(eq=False)
class _Port:
    name: str
    index: int
    mac: bytes
    likeliest: IPv4Address | None  # the host that was here last, or whose subnet this is
    up: bool = False
    calls: _Calls | None = None  # while it has a carrier, and nobody has answered
    visitor: Visitor | None = None


class Ports:
    def __init__(
        self, context: Context, names: Sequence[str], hosts: Sequence[IPv4Address], stack: ExitStack
    ) -> None:
        """Call this inside the router's namespace, and then `start`."""
        self.visitors: dict[IPv4Address, Visitor] = {}
        self._context = context
        self._hosts = dict.fromkeys(hosts)
        self._timers: Timers[_Port] = Timers()
        self._carrier = stack.enter_context(closing(CarrierWatch(context.entered)))
        self._socket = stack.enter_context(
            socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_ARP))
        )
        self._socket.setblocking(False)
        self._ports = {name: self._port(name) for name in names}
        self._by_index = {port.index: port for port in self._ports.values()}
        for source, ready in ((self._carrier, self.hear_carriers), (self._socket, self._hear_arp)):
            context.sockets.watch(source, ready)
            stack.callback(context.sockets.unwatch, source)

    def start(self, listener: Listener, now: float) -> None:
        self._listener = listener
        self._note(self._carrier.now(), now)

    def unanswered(self) -> list[str]:
        return [port.name for port in self._ports.values() if port.calls]

    def hear_carriers(self, now: float) -> None:
        self._note(self._carrier.changes(), now)

    def advance(self, now: float) -> None:
        while port := self._timers.pop_due(now):
            assert port.calls
            hosts, pause_s = next(port.calls)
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
        visitor = self.visitors[host]
        self._socket.sendto(packet, (visitor.port, ETH_P_IP, 0, 0, visitor.mac))

    def _port(self, name: str) -> _Port:
        mac = fcntl.ioctl(self._socket, _SIOCGIFHWADDR, name.encode().ljust(40, b"\0"))[18:24]
        planned = (each for each in self._context.setup.interfaces if each.name == name)
        subnets = [address.network for each in planned for address in each.addresses]
        at_home = (host for subnet in subnets for host in self._hosts if host in subnet)
        return _Port(name, socket.if_nametoindex(name), mac, next(at_home, None))

    def _note(self, carriers: Sequence[tuple[int, bool]], now: float) -> None:
        for index, up in carriers:
            if (port := self._by_index.get(index)) and port.up != up:
                port.up = up
                port.calls = _calls(port.likeliest, list(self._hosts)) if up else None
                self._timers.set(port, now if up else None)
                self._vacate(port, now)

    def _vacate(self, port: _Port, now: float) -> None:
        if visitor := port.visitor:
            port.visitor = None
            del self.visitors[visitor.address]
            self._listener.departed(visitor, now)

    def _hear_arp(self, now: float) -> None:
        self.hear_carriers(now)
        with suppress(BlockingIOError):
            while True:
                frame, (name, *_) = self._socket.recvfrom(_ARP.size)
                port = self._ports.get(name)
                if port and port.calls and len(frame) == _ARP.size and frame.startswith(_FORMATS):
                    _, _, mac, sender, _ = _ARP.unpack(frame)
                    if (address := IPv4Address(sender)) in self._hosts:
                        self._admit(port, Visitor(address, mac, name, port.index), now)

    def _admit(self, port: _Port, visitor: Visitor, now: float) -> None:
        if earlier := self.visitors.get(visitor.address):
            self._vacate(self._ports[earlier.port], now)
        port.calls, port.likeliest, port.visitor = None, visitor.address, visitor
        self._timers.cancel(port)
        self.visitors[visitor.address] = visitor
        self._listener.arrived(visitor, now)


def _calls(likeliest: IPv4Address | None, hosts: Sequence[IPv4Address]) -> _Calls:
    """Whom to ask for, and how long to wait then. Linux says nothing when its carrier returns."""
    pause_s = _FIRST_PAUSE_S
    for attempt in count():
        asked = [likeliest] if likeliest and attempt < _TRIES_OF_THE_LIKELIEST else hosts
        for at in range(0, len(asked), _AT_ONCE):
            yield asked[at : at + _AT_ONCE], _BETWEEN_S if asked[at + _AT_ONCE :] else pause_s
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
