"""Asks the kernel about its interfaces: their addresses, neighbours and carriers."""

import socket
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import AbstractContextManager, closing
from ipaddress import ip_network
from typing import NamedTuple

from graftlab.linux.netlink import Netlink, attribute, attributes, rtm

_UP = rtm.IFF_UP | rtm.IFF_LOWER_UP


class OwnAddress(NamedTuple):
    ifindex: int
    version: int
    packed: bytes
    length: int  # of its subnet's prefix
    is_global: bool


def own_addresses(kernel: Netlink) -> list[OwnAddress]:
    """Each interface's first address comes before its others."""
    addresses = []
    for answer in kernel.dump(rtm.RTM_GETADDR, bytes(rtm.IFADDRMSG.size)):
        family, length, scope, index = rtm.IFADDRMSG.unpack_from(answer)
        if family in rtm.FAMILIES.values():
            found = attributes(answer[rtm.IFADDRMSG.size :])
            packed = found.get(rtm.IFA_LOCAL) or found[rtm.IFA_ADDRESS]
            version = 4 if family == socket.AF_INET else 6
            addresses.append(OwnAddress(index, version, packed, length, not scope))
    return addresses


def subnets(addresses: Iterable[OwnAddress], indexes: Container[int]) -> list[rtm.Prefix]:
    """Returns the connected subnets of the interfaces that have these indexes."""
    return [
        ip_network((each.packed, each.length), strict=False)
        for each in addresses
        if each.ifindex in indexes and each.is_global
    ]


def mac_of(kernel: Netlink, index: int, hop: rtm.Address) -> bytes | None:
    """Returns the MAC address of a neighbour or a multicast group, or None if it is not known."""
    if hop.is_multicast and hop.version == 4:  # RFC 1112 §6.4
        return (0x01005E000000 | int(hop) & 0x7FFFFF).to_bytes(6)
    if hop.is_multicast:  # RFC 2464 §7
        return b"\x33\x33" + hop.packed[-4:]
    body = rtm.NDMSG.pack(rtm.FAMILIES[hop.version], index, 0, 0)
    body += attribute(rtm.NDA_DST, hop.packed)
    try:
        (answer,) = kernel.ask(rtm.RTM_GETNEIGH, body)
    except OSError:
        return None
    return attributes(answer[rtm.NDMSG.size :]).get(rtm.NDA_LLADDR)


class CarrierWatch(Netlink):
    """Reports carriers as pairs of an ifindex and whether that interface has one."""

    def __init__(self, entered: Callable[[], AbstractContextManager[None]]) -> None:
        """`entered` takes the thread into the node's namespace."""
        self._entered = entered
        with entered():
            super().__init__(rtm.RTMGRP_LINK)

    def states(self) -> list[tuple[int, bool]]:
        with self._entered(), closing(Netlink()) as kernel:
            links = kernel.dump(rtm.RTM_GETLINK, bytes(rtm.IFINFOMSG.size))
        return list(_states((rtm.RTM_NEWLINK, each) for each in links))

    def changes(self) -> list[tuple[int, bool]]:
        """Returns the reports since the last call, in order. Some may repeat a known state."""
        try:
            return list(_states(self.notifications()))
        except OSError:  # the kernel has dropped the latest, so those in the socket are stale
            self.discard_notifications()
            return self.states()


def _states(messages: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bool]]:
    for kind, body in messages:
        if kind in (rtm.RTM_NEWLINK, rtm.RTM_DELLINK):
            index, flags, _ = rtm.IFINFOMSG.unpack_from(body)
            yield index, kind == rtm.RTM_NEWLINK and flags & _UP == _UP
