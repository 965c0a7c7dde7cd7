"""What a router's kernel knows of its interfaces: their addresses, and their neighbours' MACs."""

import socket
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, ip_network
from typing import NamedTuple

from graftlab.linux import netlink, rtm
from graftlab.router.forwarding.table import Port, Prefix

_IFLA_GSO_MAX_SEGS = 40


class OwnAddress(NamedTuple):
    ifindex: int
    version: int
    packed: bytes
    length: int  # of its subnet's prefix
    is_global: bool


def own_addresses(kernel: netlink.Netlink) -> list[OwnAddress]:
    """Each interface's first address comes before its others."""
    addresses = []
    for answer in kernel.ask(rtm.GET_ADDRESS, bytes(rtm.ADDRESS.size), netlink.DUMP):
        family, length, scope, index = rtm.ADDRESS.unpack_from(answer)
        if family in rtm.FAMILIES.values():
            found = netlink.attributes(answer[rtm.ADDRESS.size :])
            packed = found.get(rtm.IFA_LOCAL) or found[rtm.IFA_ADDRESS]
            version = 4 if family == socket.AF_INET else 6
            addresses.append(OwnAddress(index, version, packed, length, not scope))
    return addresses


def subnets(addresses: Iterable[OwnAddress], ports: Iterable[Port]) -> list[Prefix]:
    """Those of the router's links, which a shorter prefix must not draw into an LSP."""
    indexes = {port.index for port in ports}
    return [
        ip_network((each.packed, each.length), strict=False)
        for each in addresses
        if each.ifindex in indexes and each.is_global
    ]


def mac_of(kernel: netlink.Netlink, index: int, hop: IPv4Address | IPv6Address) -> bytes | None:
    """Where frames for a neighbour or a group go, if that is known."""
    if hop.is_multicast and hop.version == 4:  # RFC 1112 §6.4
        return (0x01005E000000 | int(hop) & 0x7FFFFF).to_bytes(6)
    if hop.is_multicast:  # RFC 2464 §7
        return b"\x33\x33" + hop.packed[-4:]
    body = rtm.NEIGHBOUR.pack(rtm.FAMILIES[hop.version], index, 0, 0)
    body += netlink.attribute(rtm.NDA_DST, hop.packed)
    try:
        (answer,) = kernel.ask(rtm.GET_NEIGHBOUR, body)
    except OSError:
        return None
    return netlink.attributes(answer[rtm.NEIGHBOUR.size :]).get(rtm.NDA_LLADDR)


def send_single_segments(kernel: netlink.Netlink, index: int) -> None:
    """Has the router's own TCP connections make frames, not bundles that are cut up later."""
    body = rtm.LINK.pack(index, 0, 0) + netlink.u32_attribute(_IFLA_GSO_MAX_SEGS, 1)
    kernel.ask(rtm.SET_LINK, body, netlink.ACKNOWLEDGE)
