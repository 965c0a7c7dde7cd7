"""The netlink messages for Linux's MPLS routes, and for IP routes that push labels."""

import socket
import struct
from collections.abc import Iterator
from ipaddress import ip_network

from graftlab.linux import rtm
from graftlab.linux.netlink import DUMP, Netlink, attribute, attributes, u32_attribute
from graftlab.router.forwarding import packing
from graftlab.router.forwarding.table import Branch, Port, Prefix

_TABLE = rtm.LABELLING_TABLE  # our IP routes hide those of the main table, and leave them alone
_ON_LINK = 4
_RTA_VIA, _RTA_NEWDST, _RTA_ENCAP_TYPE, _RTA_ENCAP = 18, 19, 21, 22
_ENCAP_MPLS, _MPLS_IPTUNNEL_DST = 1, 1
_CONTROL_PROTOCOLS = (socket.IPPROTO_RSVP, 89)  # and OSPF
_CONTROL_PORTS = (646, 179)  # LDP and BGP


def label_route(label: int, port: Port | None = None, branch: Branch | None = None) -> bytes:
    """Without a branch the packet is popped onto loopback, and so comes in again."""
    body = rtm.ROUTE.pack(rtm.AF_MPLS, 20, rtm.MAIN_TABLE, rtm.BY_STATIC, 0, rtm.UNICAST, 0)
    body += attribute(rtm.RTA_DST, packing.shims((label,)))
    if not (port and branch):
        return body + u32_attribute(rtm.RTA_OIF, rtm.LOOPBACK)
    body += u32_attribute(rtm.RTA_OIF, port.index) + _via(branch)
    return body + (attribute(_RTA_NEWDST, packing.shims(branch.labels)) if branch.labels else b"")


def prefix_route(prefix: Prefix, kind: int = 0, flags: int = 0) -> bytes:
    """With no `kind`, it stands for any route to the prefix."""
    family = rtm.FAMILIES[prefix.version]
    header = rtm.ROUTE.pack(family, prefix.prefixlen, _TABLE, rtm.BY_STATIC, 0, kind, flags)
    return header + attribute(rtm.RTA_DST, prefix.network_address.packed)


def pushing_route(prefix: Prefix, port: Port, branch: Branch) -> bytes:
    hop, shims = branch.next_hop, packing.shims(branch.labels)
    body = prefix_route(prefix, rtm.UNICAST, _ON_LINK) + u32_attribute(rtm.RTA_OIF, port.index)
    same_family = hop.version == prefix.version
    body += attribute(rtm.RTA_GATEWAY, hop.packed) if same_family else _via(branch)
    # The kernel takes the labels out of a route's MTU, but they have room of their own.
    body += attribute(rtm.RTA_METRICS, u32_attribute(rtm.RTAX_MTU, port.mtu + len(shims)))
    if shims:
        body += attribute(_RTA_ENCAP_TYPE, struct.pack("=H", _ENCAP_MPLS))
        body += attribute(_RTA_ENCAP, attribute(_MPLS_IPTUNNEL_DST, shims))
    return body


def rules(version: int) -> Iterator[bytes]:
    """They send all but routing and signalling to our table first."""
    exempt = [attribute(rtm.FRA_IP_PROTO, bytes([number])) for number in _CONTROL_PROTOCOLS]
    exempt += [
        attribute(end, struct.pack("=HH", port, port))
        for end in (rtm.FRA_SPORT_RANGE, rtm.FRA_DPORT_RANGE)
        for port in _CONTROL_PORTS
    ]
    in_order = [*((rtm.MAIN_TABLE, match) for match in exempt), (_TABLE, b"")]
    for priority, (table, match) in enumerate(in_order, start=100):
        header = rtm.RULE.pack(rtm.FAMILIES[version], 0, 0, table, rtm.TO_TABLE)
        yield header + u32_attribute(rtm.FRA_PRIORITY, priority) + match


def left_behind(kernel: Netlink) -> tuple[list[int], list[Prefix]]:
    """The labels and prefixes that an earlier agent of this router has routes for."""
    labels, prefixes = [], []
    for answer in kernel.ask(rtm.GET_ROUTE, bytes(rtm.ROUTE.size), DUMP):
        family, length, table, protocol, *_ = rtm.ROUTE.unpack_from(answer)
        destination = attributes(answer[rtm.ROUTE.size :]).get(rtm.RTA_DST)
        if family == rtm.AF_MPLS and protocol == rtm.BY_STATIC and destination:
            labels.append(int.from_bytes(destination) >> 12)
        elif family in rtm.FAMILIES.values() and table == _TABLE:
            default = bytes(rtm.ADDRESS_BYTES[family])
            prefixes.append(ip_network((destination or default, length)))
    return labels, prefixes


def _via(branch: Branch) -> bytes:
    hop = branch.next_hop
    return attribute(_RTA_VIA, struct.pack("=H", rtm.FAMILIES[hop.version]) + hop.packed)
