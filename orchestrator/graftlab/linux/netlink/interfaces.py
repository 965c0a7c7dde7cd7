"""Asks the kernel about its interfaces: their addresses, states and carriers."""

import socket
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import AbstractContextManager, closing, suppress
from ipaddress import ip_network
from typing import NamedTuple

from graftlab.linux.netlink import U32, Netlink, attributes, neighbours, rtm

_UP = rtm.IFF_UP | rtm.IFF_LOWER_UP


class OwnAddress(NamedTuple):
    ifindex: int
    version: int
    packed: bytes
    length: int  # of its subnet's prefix
    is_global: bool


class LinkState(NamedTuple):
    ifindex: int
    up: bool  # as it is set
    carrier: bool
    mac: bytes
    mtu: int


def own_address(body: bytes) -> OwnAddress:
    family, length, scope, index = rtm.IFADDRMSG.unpack_from(body)
    found = attributes(body[rtm.IFADDRMSG.size :])
    packed = found.get(rtm.IFA_LOCAL) or found[rtm.IFA_ADDRESS]
    return OwnAddress(index, 4 if family == socket.AF_INET else 6, packed, length, not scope)


def own_addresses(kernel: Netlink) -> list[OwnAddress]:
    """Each interface's first address comes before its others."""
    answers = kernel.dump(rtm.RTM_GETADDR, bytes(rtm.IFADDRMSG.size))
    return [own_address(each) for each in answers if each[0] in rtm.ADDRESS_BYTES]


def subnets(addresses: Iterable[OwnAddress], indexes: Container[int]) -> list[rtm.Prefix]:
    """Returns the connected subnets of the interfaces that have these indexes."""
    return [
        ip_network((each.packed, each.length), strict=False)
        for each in addresses
        if each.ifindex in indexes and each.is_global
    ]


def group_mac(hop: rtm.Address) -> bytes | None:
    """Returns the MAC address of a multicast group, or None for any other address."""
    if not hop.is_multicast:
        return None
    if hop.version == 4:  # RFC 1112 §6.4
        return (0x01005E000000 | int(hop) & 0x7FFFFF).to_bytes(6)
    return b"\x33\x33" + hop.packed[-4:]  # RFC 2464 §7


def dump_links(kernel: Netlink) -> list[bytes]:
    return kernel.dump(rtm.RTM_GETLINK, bytes(rtm.IFINFOMSG.size))


def link_state(kind: int, body: bytes) -> LinkState | None:
    """Reads a message about a device. Any other gives None, as does a bridge's about its port."""
    if kind not in (rtm.RTM_NEWLINK, rtm.RTM_DELLINK) or body[0] != socket.AF_UNSPEC:
        return None
    index, flags, _ = rtm.IFINFOMSG.unpack_from(body)
    flags *= kind == rtm.RTM_NEWLINK
    found = attributes(body[rtm.IFINFOMSG.size :])
    mac, (mtu,) = found.get(rtm.IFLA_ADDRESS, b""), U32.unpack(found[rtm.IFLA_MTU])
    return LinkState(index, bool(flags & rtm.IFF_UP), flags & _UP == _UP, mac, mtu)


def is_up(kernel: Netlink, index: int) -> bool:
    return bool(_flags(kernel, index) & rtm.IFF_UP)


def is_running(kernel: Netlink, index: int) -> bool:
    """Says whether the kernel has noticed the device's carrier, and has told those who listen."""
    return bool(_flags(kernel, index) & rtm.IFF_RUNNING)


def _flags(kernel: Netlink, index: int) -> int:
    with suppress(OSError):  # a user has deleted it
        (link,) = kernel.ask(rtm.RTM_GETLINK, rtm.IFINFOMSG.pack(index, 0, 0))
        return int(rtm.IFINFOMSG.unpack_from(link)[1])
    return 0


class CarrierWatch(Netlink):
    """Reports carriers as pairs of an ifindex and whether that interface has one.

    It passes all else that it reads to `on_link` and `on_neighbour`, which saves a second socket.
    """

    def __init__(self, entered: Callable[[], AbstractContextManager[None]]) -> None:
        """`entered` takes the thread into the node's namespace."""
        self._entered = entered
        self._hears_neighbours = False
        self.on_link: Callable[[LinkState], None] = lambda state: None
        self.on_neighbour: Callable[[neighbours.Neighbour], None] = lambda entry: None
        with entered():
            super().__init__(rtm.RTMGRP_LINK)

    def hear_neighbours(self) -> bool:
        """Starts the calls of `on_neighbour`. Returns False if they had started already."""
        if self._hears_neighbours:
            return False
        self.subscribe(rtm.RTNLGRP_NEIGH)
        self._hears_neighbours = True
        return True

    def states(self) -> list[tuple[int, bool]]:
        with self._entered(), closing(Netlink()) as kernel:
            messages = [(rtm.RTM_NEWLINK, each) for each in dump_links(kernel)]
            if self._hears_neighbours:
                entries = kernel.dump(rtm.RTM_GETNEIGH, bytes(rtm.NDMSG.size))
                messages += ((rtm.RTM_NEWNEIGH, each) for each in entries)
        return list(self._carriers(messages))

    def changes(self) -> list[tuple[int, bool]]:
        """Returns the reports since the last call, in order. Some may repeat a known state."""
        try:
            return list(self._carriers(self.notifications()))
        except OSError:  # the kernel has dropped the latest, so those in the socket are stale
            self.discard_notifications()
            return self.states()

    def _carriers(self, messages: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bool]]:
        for kind, body in messages:
            if state := link_state(kind, body):
                self.on_link(state)
                yield state.ifindex, state.carrier
            elif kind == rtm.RTM_NEWNEIGH and (entry := neighbours.read(body)):
                self.on_neighbour(entry)
