"""Builds the requests that change links, addresses, neighbours, routes, rules and tc filters.

They do what `ip` would, without the cost of a process for each node.
"""

import socket
from collections.abc import Iterable
from contextlib import closing
from functools import lru_cache
from ipaddress import IPv4Interface, IPv6Interface

from graftlab.errors import HostError
from graftlab.linux import netlink
from graftlab.linux.netlink import Netlink, NetlinkRequest, attribute, rtm, u32_attribute
from graftlab.linux.netlink.rtm import Address, Prefix
from graftlab.linux.sockets import ETH_P_ALL

CREATE_OR_REPLACE = netlink.NLM_F_CREATE | netlink.NLM_F_REPLACE
CREATE_ONLY = netlink.NLM_F_CREATE | netlink.NLM_F_EXCL
_LAST_RESORT = 1 << 23  # a route's metric
_CLSACT_HANDLE = 0xFFFF0000


def apply(requests: Iterable[NetlinkRequest], doing: str) -> None:
    """Carries them out in this thread's namespace. Raises HostError for the first that fails."""
    with closing(Netlink()) as kernel:
        try:
            kernel.change_all(requests)
        except OSError as error:
            raise HostError(f"cannot {doing}: {error.strerror}") from None


def deletion(request: NetlinkRequest) -> NetlinkRequest:
    """Deletes what `request` would add. Each RTM_DEL number follows its RTM_NEW number."""
    return request._replace(kind=request.kind + 1, flags=0)


def link_up(index: int, master: int | None = None) -> NetlinkRequest:
    body = rtm.IFINFOMSG.pack(index, rtm.IFF_UP, rtm.IFF_UP)
    body += u32_attribute(rtm.IFLA_MASTER, master) if master else b""
    return NetlinkRequest(rtm.RTM_NEWLINK, 0, body, ("device", index))


def link_down(index: int, master: int | None = None) -> NetlinkRequest:
    body = rtm.IFINFOMSG.pack(index, 0, rtm.IFF_UP)
    body += u32_attribute(rtm.IFLA_MASTER, master) if master else b""
    return NetlinkRequest(rtm.RTM_NEWLINK, 0, body, ("device", index))


def gso_limit(index: int, segments: int) -> NetlinkRequest:
    """Limits how many segments the node's own TCP may put in one packet, to be cut up later."""
    body = rtm.IFINFOMSG.pack(index, 0, 0) + u32_attribute(rtm.IFLA_GSO_MAX_SEGS, segments)
    return NetlinkRequest(rtm.RTM_SETLINK, 0, body, ("device", index))


def bridge(index: int, name: str) -> NetlinkRequest:
    """Adds a bridge that floods multicast."""
    info = attribute(rtm.IFLA_INFO_KIND, b"bridge")
    info += attribute(rtm.IFLA_INFO_DATA, attribute(rtm.IFLA_BR_MCAST_SNOOPING, b"\0"))
    body = link_up(index).body + netlink.string_attribute(rtm.IFLA_IFNAME, name)
    body += attribute(rtm.IFLA_LINKINFO, info)
    return NetlinkRequest(rtm.RTM_NEWLINK, netlink.NLM_F_CREATE, body, ("bridge", name))


def bridge_port(index: int, *, floods: bool) -> NetlinkRequest:
    """Says whether a bridge floods frames out of a port, and learns from those that come in.

    Unlike a port's STP state, this outlasts a change of its carrier.
    """
    flags = (
        rtm.IFLA_BRPORT_LEARNING,
        rtm.IFLA_BRPORT_UNICAST_FLOOD,
        rtm.IFLA_BRPORT_MCAST_FLOOD,
        rtm.IFLA_BRPORT_BCAST_FLOOD,
    )
    return _port_settings(index, b"".join(attribute(each, bytes([floods])) for each in flags))


def fdb_flush(index: int) -> NetlinkRequest:
    """Makes a bridge forget the MAC addresses that it has learnt on a port."""
    return _port_settings(index, attribute(rtm.IFLA_BRPORT_FLUSH, b""))


def _port_settings(index: int, settings: bytes) -> NetlinkRequest:
    info = attribute(rtm.IFLA_LINKINFO, attribute(rtm.IFLA_INFO_SLAVE_DATA, settings))
    body = rtm.IFINFOMSG.pack(index, 0, 0) + info
    return NetlinkRequest(rtm.RTM_NEWLINK, 0, body, ("bridge port", index))


def address(index: int, own: IPv4Interface | IPv6Interface, *, routed: bool) -> NetlinkRequest:
    """Adds an address. If `routed`, it brings a route to its subnet, which `subnet`'s overrides."""
    flags = (0 if routed else rtm.IFA_F_NOPREFIXROUTE) | (own.version == 6) * rtm.IFA_F_NODAD
    body = rtm.IFADDRMSG.pack(rtm.FAMILIES[own.version], own.network.prefixlen, 0, index)
    body += attribute(rtm.IFA_LOCAL, own.packed) + attribute(rtm.IFA_ADDRESS, own.packed)
    body += u32_attribute(rtm.IFA_FLAGS, flags) + u32_attribute(rtm.IFA_RT_PRIORITY, _LAST_RESORT)
    return NetlinkRequest(rtm.RTM_NEWADDR, CREATE_OR_REPLACE, body, ("address", own))


def neighbour(index: int, at: Address, mac: str) -> NetlinkRequest:
    """Adds a permanent entry to the neighbour table."""
    body = rtm.NDMSG.pack(rtm.FAMILIES[at.version], index, rtm.NUD_PERMANENT, 0)
    body += attribute(rtm.NDA_DST, at.packed) + attribute(rtm.NDA_LLADDR, mac_bytes(mac))
    return NetlinkRequest(rtm.RTM_NEWNEIGH, CREATE_OR_REPLACE, body, ("neighbour", at))


def fdb_entry(index: int, mac: str, *, sticky: bool = False) -> NetlinkRequest:
    """Tells a bridge which port a MAC address is behind. If `sticky`, learning cannot move it."""
    static = rtm.NUD_NOARP | rtm.NUD_REACHABLE
    body = rtm.NDMSG.pack(socket.AF_BRIDGE, index, static, rtm.NTF_MASTER | sticky * rtm.NTF_STICKY)
    body += attribute(rtm.NDA_LLADDR, mac_bytes(mac))
    return NetlinkRequest(rtm.RTM_NEWNEIGH, CREATE_OR_REPLACE, body, ("MAC address", mac))


def route(
    prefix: Prefix,
    attributes: bytes = b"",
    *,
    table: int = rtm.RT_TABLE_MAIN,
    protocol: int = rtm.RTPROT_BOOT,
    scope: int = 0,
    kind: int = rtm.RTN_UNICAST,
    hop_flags: int = 0,
    flags: int = CREATE_OR_REPLACE,
) -> NetlinkRequest:
    """Adds any IP route. `next_hop` gives the usual `attributes`."""
    family = rtm.FAMILIES[prefix.version]
    body = rtm.RTMSG.pack(family, prefix.prefixlen, table, protocol, scope, kind, hop_flags)
    body += attribute(rtm.RTA_DST, prefix.network_address.packed) + attributes
    return NetlinkRequest(rtm.RTM_NEWROUTE, flags, body, ("route", prefix))


@lru_cache(1 << 10)
def next_hop(index: int, mtu: int, via: Address | None = None) -> bytes:
    """A route's attributes. The IP MTU is among them, as a device's MTU has room for labels."""
    found = u32_attribute(rtm.RTA_OIF, index) + _mtu(mtu)
    return found + (attribute(rtm.RTA_GATEWAY, via.packed) if via else b"")


@lru_cache(1 << 10)
def next_hops(hops: tuple[tuple[int, Address], ...], mtu: int) -> bytes:
    """The attributes of a route that is shared equally among these ifindexes and gateways."""
    if len(hops) == 1:
        return next_hop(hops[0][0], mtu, hops[0][1])
    listed = b""
    for index, via in hops:
        gateway = attribute(rtm.RTA_GATEWAY, via.packed)
        listed += rtm.RTNEXTHOP.pack(rtm.RTNEXTHOP.size + len(gateway), 0, index) + gateway
    return attribute(rtm.RTA_MULTIPATH, listed) + _mtu(mtu)


def _mtu(mtu: int) -> bytes:
    return attribute(rtm.RTA_METRICS, u32_attribute(rtm.RTAX_MTU, mtu))


def static_route(
    prefix: Prefix,
    index: int,
    mtu: int,
    via: Address | None,
    metric: int = 0,
    protocol: int = rtm.RTPROT_BOOT,
) -> NetlinkRequest:
    # IPv6's local table has a route to all groups on each interface, and is searched first.
    table = rtm.RT_TABLE_LOCAL if prefix.version == 6 and prefix.is_multicast else rtm.RT_TABLE_MAIN
    scope = rtm.RT_SCOPE_LINK if via is None and prefix.version == 4 else 0
    hop = next_hop(index, mtu, via) + (u32_attribute(rtm.RTA_PRIORITY, metric) if metric else b"")
    return route(prefix, hop, table=table, protocol=protocol, scope=scope)


def subnet(own: IPv4Interface | IPv6Interface, index: int, mtu: int) -> NetlinkRequest:
    """Adds the route to a connected subnet. Several interfaces may be on the same subnet."""
    hop = next_hop(index, mtu) + attribute(rtm.RTA_PREFSRC, own.packed)
    append = netlink.NLM_F_CREATE | netlink.NLM_F_APPEND
    if own.version == 6:
        return route(own.network, hop + u32_attribute(rtm.RTA_PRIORITY, index), flags=append)
    return route(own.network, hop, scope=rtm.RT_SCOPE_LINK, flags=append)


def rule(
    version: int,
    priority: int,
    attributes: bytes = b"",
    *,
    action: int = rtm.FR_ACT_TO_TBL,
    table: int = 0,
    destination: Prefix | None = None,
    source: Prefix | None = None,
) -> NetlinkRequest:
    """Adds a policy routing rule. It fails with EEXIST where the kernel would make a duplicate."""
    ends = {rtm.FRA_DST: destination, rtm.FRA_SRC: source}
    lengths = (each.prefixlen if each else 0 for each in ends.values())
    body = rtm.FIB_RULE_HDR.pack(rtm.FAMILIES[version], *lengths, table, action)
    body += b"".join(attribute(k, v.network_address.packed) for k, v in ends.items() if v)
    body += u32_attribute(rtm.FRA_PRIORITY, priority) + attributes
    return NetlinkRequest(rtm.RTM_NEWRULE, CREATE_ONLY, body, ("rule for", f"IPv{version}"))


def attach_bpf(
    kernel: Netlink, program: int, name: str, ifindex: int, priority: int, *, egress: bool
) -> bool:
    """Attaches it to a tc hook. Returns whether it atomically replaced one of that priority."""
    qdisc = rtm.TCMSG.pack(ifindex, _CLSACT_HANDLE, rtm.TC_H_CLSACT, 0)
    qdisc += netlink.string_attribute(rtm.TCA_KIND, "clsact")
    options = u32_attribute(rtm.TCA_BPF_FD, program)
    options += netlink.string_attribute(rtm.TCA_BPF_NAME, name)
    options += u32_attribute(rtm.TCA_BPF_FLAGS, rtm.TCA_BPF_FLAG_ACT_DIRECT)
    parent = _CLSACT_HANDLE | (rtm.TC_H_MIN_EGRESS if egress else rtm.TC_H_MIN_INGRESS)
    tc_filter = rtm.TCMSG.pack(ifindex, 1, parent, priority << 16 | socket.htons(ETH_P_ALL))
    tc_filter += netlink.string_attribute(rtm.TCA_KIND, "bpf")
    tc_filter += attribute(rtm.TCA_OPTIONS, options)
    try:
        _create(kernel, rtm.RTM_NEWQDISC, qdisc)
        if _create(kernel, rtm.RTM_NEWTFILTER, tc_filter):
            return False
        kernel.ask(rtm.RTM_NEWTFILTER, tc_filter, netlink.NLM_F_ACK | CREATE_OR_REPLACE)
    except OSError as error:
        raise HostError(
            f"cannot attach the BPF program {name} (the kernel needs sch_ingress and cls_bpf): "
            f"{error.strerror}"
        ) from None
    return True


def _create(kernel: Netlink, kind: int, body: bytes) -> bool:
    try:
        kernel.ask(kind, body, netlink.NLM_F_ACK | CREATE_ONLY)
    except FileExistsError:
        return False
    return True


def mac_bytes(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))
