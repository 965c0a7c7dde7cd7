"""The netlink requests for Linux's MPLS routes, and for IP routes that push labels."""

import socket
import struct
from collections.abc import Iterator

from graftlab.linux.netlink import Netlink, NetlinkRequest, attribute, requests, rtm, u32_attribute
from graftlab.linux.netlink.routing_table import dump_routes
from graftlab.router.forwarding import packing
from graftlab.router.forwarding.table import Branch, Port, Prefix

_TABLE = 100  # our IP routes have a table of their own, so they hide the main table's unchanged
_CONTROL_PROTOCOLS = (socket.IPPROTO_RSVP, 89)  # and OSPF
_CONTROL_PORTS = (646, 179)  # LDP and BGP


def label_route(
    label: int, port: Port | None = None, branch: Branch | None = None
) -> NetlinkRequest:
    """Without a branch, the packet is popped onto loopback, and so is looked up again."""
    body = rtm.RTMSG.pack(
        rtm.AF_MPLS, 20, rtm.RT_TABLE_MAIN, rtm.RTPROT_STATIC, 0, rtm.RTN_UNICAST, 0
    )
    body += attribute(rtm.RTA_DST, packing.shims((label,)))
    body += u32_attribute(rtm.RTA_OIF, port.index if port else rtm.LOOPBACK)
    if branch:
        body += _via(branch)
        body += attribute(rtm.RTA_NEWDST, packing.shims(branch.labels)) if branch.labels else b""
    return NetlinkRequest(rtm.RTM_NEWROUTE, requests.CREATE_OR_REPLACE, body, ("label", label))


def prefix_route(prefix: Prefix, kind: int, hop: bytes = b"", flags: int = 0) -> NetlinkRequest:
    return requests.route(
        prefix, hop, table=_TABLE, protocol=rtm.RTPROT_STATIC, kind=kind, hop_flags=flags
    )


def pushing_route(prefix: Prefix, port: Port, branch: Branch) -> NetlinkRequest:
    shims = packing.shims(branch.labels)
    gateway = branch.next_hop if branch.next_hop.version == prefix.version else None
    # The kernel subtracts the labels from a route's MTU, but our links have room for them.
    hop = requests.next_hop(port.index, port.mtu + len(shims), gateway)
    hop += b"" if gateway else _via(branch)
    if shims:
        hop += attribute(rtm.RTA_ENCAP_TYPE, struct.pack("=H", rtm.LWTUNNEL_ENCAP_MPLS))
        hop += attribute(rtm.RTA_ENCAP, attribute(rtm.MPLS_IPTUNNEL_DST, shims))
    return prefix_route(prefix, rtm.RTN_UNICAST, hop, rtm.RTNH_F_ONLINK)


def rules(version: int) -> Iterator[NetlinkRequest]:
    """These rules send every packet to our table first, except for routing and signalling."""
    exempt = [attribute(rtm.FRA_IP_PROTO, bytes([number])) for number in _CONTROL_PROTOCOLS]
    exempt += [
        attribute(end, struct.pack("=HH", port, port))
        for end in (rtm.FRA_SPORT_RANGE, rtm.FRA_DPORT_RANGE)
        for port in _CONTROL_PORTS
    ]
    in_order = [*((rtm.RT_TABLE_MAIN, match) for match in exempt), (_TABLE, b"")]
    for priority, (table, match) in enumerate(in_order, start=100):
        yield requests.rule(version, priority, match, table=table)


def left_behind(kernel: Netlink) -> tuple[list[int], list[Prefix]]:
    """Returns the labels and prefixes that an earlier agent of this router has left routes for."""
    labels, prefixes = [], []
    for route in dump_routes(kernel):
        destination = route.attributes.get(rtm.RTA_DST)
        if route.family == rtm.AF_MPLS and route.protocol == rtm.RTPROT_STATIC and destination:
            labels.append(int.from_bytes(destination) >> 12)
        elif route.family in rtm.FAMILIES.values() and route.table == _TABLE:
            prefixes.append(route.prefix())
    return labels, prefixes


def _via(branch: Branch) -> bytes:
    hop = branch.next_hop
    return attribute(rtm.RTA_VIA, struct.pack("=H", rtm.FAMILIES[hop.version]) + hop.packed)
