"""The socket on which a router hears PIM, IGMP and stray data. native/pim_trap.bpf.c filters it."""

import socket
import struct
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.features.pim.protocol.messages import Channel
from graftlab.features.pim.protocol.outbox import IGMP, PIM
from graftlab.features.pim.protocol.state import Forwarding
from graftlab.linux import sockets
from graftlab.linux.libbpf import BpfProgram
from graftlab.router.forwarding.table import MAX_FILTERS

_SO_ATTACH_BPF = 50
_U32, _U64 = struct.Struct("=I"), struct.Struct("=Q")
_IP_HEADER = struct.Struct("!2xH5xB2xII")  # length, protocol, source, destination


class Arrival(NamedTuple):
    ifindex: int
    protocol: int
    source: IPv4Address
    group: IPv4Address
    payload: bytes


class Trap(sockets.SocketWrapper):
    """Open it inside the router's namespace. The kernel would drop reports for others' groups."""

    def __init__(self, indexes: Mapping[str, int]) -> None:
        self._indexes = indexes
        self._watched: dict[Channel, set[int]] = {}  # it has each channel that the filter knows
        capacities = {"rpf_interfaces": MAX_FILTERS, "watches": MAX_FILTERS * max(len(indexes), 1)}
        self._program = program = BpfProgram("pim_trap", capacities)
        self._expected, self._watches = program.map("rpf_interfaces"), program.map("watches")
        self._failures = program.map("rpf_failures")
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        self._socket = socket.socket(socket.AF_PACKET, kind, socket.htons(sockets.ETH_P_IP))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_BPF, program.descriptor)
        sockets.enlarge_control_buffers(self._socket)

    def follow(self, channel: Channel, forwarding: Forwarding | None) -> None:
        key, before = _key(channel), self._watched.pop(channel, None)
        watched = set(forwarding.watched if forwarding else ())
        for index in (before or set()) - watched:
            del self._watches[key + _U32.pack(index)]
        for index in watched - (before or set()):
            self._watches[key + _U32.pack(index)] = b"\1"
        if forwarding:
            self._expected[key] = _U32.pack(forwarding.incoming or 0)
            self._watched[channel] = watched
        elif before is not None:
            del self._expected[key]

    def receive(self) -> Iterator[Arrival]:
        """After a data packet, its interface is not watched until `follow` asks for that again."""
        for _ in range(sockets.BATCH):
            try:
                ip, (name, *_) = self._socket.recvfrom(sockets.LONGEST_PACKET)
            except OSError:  # nothing is waiting, or an interface has gone down
                return
            if (index := self._indexes.get(name)) is None or len(ip) < _IP_HEADER.size:
                continue
            length, protocol, *addresses = _IP_HEADER.unpack_from(ip)
            channel = Channel(*map(IPv4Address, addresses))
            if protocol not in (PIM, IGMP) and index in self._watched.get(channel, ()):
                self._watched[channel].remove(index)
                del self._watches[_key(channel) + _U32.pack(index)]
            whole = ip[: max(length, _IP_HEADER.size)]  # without Ethernet's padding
            yield Arrival(index, protocol, *channel, sockets.ip_payload(whole))

    def rpf_failures(self) -> int:
        return sum(each for (each,) in _U64.iter_unpack(self._failures[_U32.pack(0)]))

    def close(self) -> None:
        super().close()
        self._program.close()


def _key(channel: Channel) -> bytes:
    return channel.source.packed + channel.group.packed
