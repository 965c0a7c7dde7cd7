"""The netlink messages for Linux's MPLS routes, and for IP routes that push labels."""

import socket
import struct
from collections.abc import Iterator
from ipaddress import ip_network

from graftlab.router.forwarding import packing
from graftlab.router.forwarding.interfaces import FAMILIES
from graftlab.router.forwarding.table import Branch, Port, Prefix
from graftlab.router.netlink import DUMP, Netlink, attribute, attributes

AF_MPLS = 28
NEW_ROUTE, DELETE_ROUTE, _GET_ROUTE, NEW_RULE = 24, 25, 26, 32
UNICAST, BLACKHOLE, THROW = 1, 6, 9
TABLE = 100  # of our IP routes, which hide those of the main table and leave them alone

_MAIN, _STATIC, _ON_LINK = 254, 4, 4
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_METRICS = 1, 4, 5, 8
_RTA_VIA, _RTA_NEWDST, _RTA_ENCAP_TYPE, _RTA_ENCAP = 18, 19, 21, 22
_RTAX_MTU, _ENCAP_MPLS, _MPLS_IPTUNNEL_DST = 2, 1, 1
_FRA_PRIORITY, _FRA_IP_PROTO, _FRA_SPORT_RANGE, _FRA_DPORT_RANGE = 6, 22, 23, 24
_TO_TABLE = 1
_LOOPBACK_INDEX = 1
_CONTROL_PROTOCOLS = (socket.IPPROTO_RSVP, 89)  # and OSPF
_CONTROL_PORTS = (646, 179)  # LDP and BGP

# Family, prefix length, table, protocol, type (of a rule: its action), flags.
_HEADER = struct.Struct("=BB2xBBxBI")
_U32 = struct.Struct("=I")


def label_route(label: int, port: Port | None = None, branch: Branch | None = None) -> bytes:
    """Without a branch the packet is popped onto loopback, and so comes in again."""
    body = _HEADER.pack(AF_MPLS, 20, _MAIN, _STATIC, UNICAST, 0)
    body += attribute(_RTA_DST, packing.shims((label,)))
    if not (port and branch):
        return body + attribute(_RTA_OIF, _U32.pack(_LOOPBACK_INDEX))
    body += attribute(_RTA_OIF, _U32.pack(port.index)) + _via(branch)
    return body + (attribute(_RTA_NEWDST, packing.shims(branch.labels)) if branch.labels else b"")


def prefix_route(prefix: Prefix, kind: int = 0, flags: int = 0) -> bytes:
    """With no `kind`, it stands for any route to the prefix."""
    header = _HEADER.pack(FAMILIES[prefix.version], prefix.prefixlen, TABLE, _STATIC, kind, flags)
    return header + attribute(_RTA_DST, prefix.network_address.packed)


def pushing_route(prefix: Prefix, port: Port, branch: Branch) -> bytes:
    hop, shims = branch.next_hop, packing.shims(branch.labels)
    body = prefix_route(prefix, UNICAST, _ON_LINK) + attribute(_RTA_OIF, _U32.pack(port.index))
    body += attribute(_RTA_GATEWAY, hop.packed) if hop.version == prefix.version else _via(branch)
    # The kernel takes the labels out of a route's MTU, but they have room of their own.
    body += attribute(_RTA_METRICS, attribute(_RTAX_MTU, _U32.pack(port.mtu + len(shims))))
    if shims:
        body += attribute(_RTA_ENCAP_TYPE, struct.pack("=H", _ENCAP_MPLS))
        body += attribute(_RTA_ENCAP, attribute(_MPLS_IPTUNNEL_DST, shims))
    return body


def rules(version: int) -> Iterator[bytes]:
    """They send all but routing and signalling to our table first."""
    exempt = [attribute(_FRA_IP_PROTO, bytes([number])) for number in _CONTROL_PROTOCOLS]
    exempt += [
        attribute(end, struct.pack("=HH", port, port))
        for end in (_FRA_SPORT_RANGE, _FRA_DPORT_RANGE)
        for port in _CONTROL_PORTS
    ]
    for priority, (table, match) in enumerate([*((_MAIN, e) for e in exempt), (TABLE, b"")], 100):
        header = _HEADER.pack(FAMILIES[version], 0, table, 0, _TO_TABLE, 0)
        yield header + attribute(_FRA_PRIORITY, _U32.pack(priority)) + match


def left_behind(kernel: Netlink) -> tuple[list[int], list[Prefix]]:
    """The labels and prefixes that an earlier agent of this router has routes for."""
    labels, prefixes = [], []
    for answer in kernel.ask(_GET_ROUTE, bytes(_HEADER.size), DUMP):
        family, length, table, protocol, _, _ = _HEADER.unpack_from(answer)
        destination = attributes(answer[_HEADER.size :]).get(_RTA_DST)
        if family == AF_MPLS and protocol == _STATIC and destination:
            labels.append(int.from_bytes(destination) >> 12)
        elif family in FAMILIES.values() and table == TABLE:
            default = bytes(4 if family == socket.AF_INET else 16)
            prefixes.append(ip_network((destination or default, length)))
    return labels, prefixes


def _via(branch: Branch) -> bytes:
    hop = branch.next_hop
    return attribute(_RTA_VIA, struct.pack("=H", FAMILIES[hop.version]) + hop.packed)
