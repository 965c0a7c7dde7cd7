"""Keeps Linux's own MPLS routes equal to one router's table. They cannot filter or replicate.

The lab has made the namespace ready for it: see lab/nodes/kernel_mpls.py.
"""

import errno
import socket
import struct
from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv6Network

from graftlab.errors import HostError
from graftlab.linux import netlink
from graftlab.linux.netlink import Netlink, NetlinkRequest, attribute, interfaces, requests, rtm
from graftlab.linux.netlink.routing_table import dump_routes
from graftlab.router.forwarding import maps
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable, Port, differences

# The kernel's table is an array with a pointer for each label, so all 2^20 would take 8 MB.
LABELS = range(16, 1 << 16)

_LINK_IS_DOWN = (errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH)
_ALREADY_DONE = (errno.ESRCH, errno.EEXIST)
_LINK_LOCAL = IPv6Network("fe80::/10")

_LINK_STATS = struct.Struct("=QQ16xQQQ8xQ")
_QDISC_DROPS = struct.Struct("=12xI")
_TABLE = 100  # our IP routes have a table of their own, so they hide the main table's unchanged
_CONTROL_PROTOCOLS = (socket.IPPROTO_RSVP, 89)  # and OSPF
_CONTROL_PORTS = (646, 179)  # LDP and BGP


def unsupported(entry: FibEntry, prefix: rtm.Prefix | None = None) -> str | None:
    """Names what the entry needs and Linux cannot do. Without `prefix`, it is a label's entry."""
    if len(entry.branches) + entry.lookup > 1:
        return "copy packets"
    for branch in entry.branches:
        if branch.keeps_ttl:
            return "leave the TTL as it is"
        if branch.next_hop.is_multicast or (prefix and prefix.is_multicast):
            return "forward to a group"
        if prefix and prefix.version > branch.next_hop.version:
            return "send an IPv6 prefix to an IPv4 next hop"
    return None


class KernelForwarder:
    def __init__(self, ports: Sequence[Port]) -> None:
        """Call this inside the router's namespace. Nothing changes until the first `install`."""
        self.waiting = False  # True while a link is down: install the table again soon
        self._ports = {port.name: port for port in ports}
        self._netlink = Netlink()
        self._labels: dict[int, FibEntry] = {}
        self._routes: dict[rtm.Prefix, FibEntry] = {}
        self._has_rules: set[int] = set()  # the IP versions whose rules have been added
        self._left_behind = _left_behind(self._netlink)
        addresses = interfaces.own_addresses(self._netlink)
        subnets = interfaces.subnets(addresses, {port.index for port in ports})
        self._connected = dict.fromkeys(subnets, FibEntry(lookup=True))
        if any(subnet.version == 6 for subnet in subnets):
            self._connected[_LINK_LOCAL] = FibEntry(lookup=True)

    def follow(self, watch: interfaces.CarrierWatch) -> None:
        """Learns from the watch when an interface is set down, which flushes its IP routes."""
        watch.on_link = self._note_link

    def install(self, table: LabelTable) -> None:
        """Changes only what differs from the last table, so other LSPs lose nothing."""
        if table.filters or table.marks:
            raise HostError("kernel MPLS cannot classify packets by mark or filter")
        # Linux has no MPLS route that drops, but it does drop a label that has no route.
        labels = {n: entry for n, entry in table.labels.items() if entry.branches or entry.lookup}
        routes = {**self._connected, **table.routes} if table.routes else {}
        old_labels, old_prefixes = self._left_behind
        self.waiting = False
        self._install_labels(labels, [each for each in old_labels if each not in labels])
        self._install_routes(routes, [each for each in old_prefixes if each not in routes])
        self._left_behind = [], []

    def counters(self) -> dict[str, int]:
        """Returns counts under the eBPF engine's names, with 0 for those that Linux lacks."""
        totals = map(sum, zip(*self._link_stats(), strict=True))
        received, swapped, errors, unsent, refused, unknown = totals
        switched, too_big = received - errors - unsent - refused - unknown, self._mtu_drops()
        counts = {
            maps.Counter.SWAPPED: swapped,
            maps.Counter.POPPED: switched - swapped,
            maps.Counter.UNKNOWN_LABEL: unknown + refused,
            maps.Counter.TTL_EXPIRED: errors,  # which a truncated header also adds to
            maps.Counter.COPY_SENT: switched - too_big,
            maps.Counter.COPY_TOO_BIG: unsent + too_big,
        }
        return {name.value: counts.get(name, 0) for name in maps.Counter}

    def close(self) -> None:
        self._netlink.close()

    def _note_link(self, state: interfaces.LinkState) -> None:
        for prefix, entry in () if state.up else [*self._routes.items()]:
            if any(self._ports[each.interface].index == state.ifindex for each in entry.branches):
                del self._routes[prefix]
                self.waiting = True

    def _install_labels(self, labels: Mapping[int, FibEntry], stale: list[int]) -> None:
        changed, gone = differences(self._labels, labels)
        for label, entry in changed:
            if missing := unsupported(entry):
                raise HostError(f"kernel MPLS cannot {missing}, as label {label} needs")
            branch = next(iter(entry.branches), None)
            port = self._ports[branch.interface] if branch else None
            if self._change(_label_route(label, port, branch)):
                self._labels[label] = entry
        for label in (*gone, *stale):
            self._change(requests.deletion(_label_route(label)))
            self._labels.pop(label, None)

    def _install_routes(
        self, routes: Mapping[rtm.Prefix, FibEntry], stale: list[rtm.Prefix]
    ) -> None:
        changed, gone = differences(self._routes, routes)
        for prefix, entry in changed:
            if missing := unsupported(entry, prefix):
                raise HostError(f"kernel MPLS cannot {missing}, as the route to {prefix} needs")
            if self._change(self._route(prefix, entry)):
                self._routes[prefix] = entry
        for version in {prefix.version for prefix, _ in changed} - self._has_rules:
            for rule in _rules(version):
                self._change(rule)
            self._has_rules.add(version)
        for prefix in (*gone, *stale):
            self._change(requests.deletion(_prefix_route(prefix, rtm.RTN_UNSPEC)))
            self._routes.pop(prefix, None)

    def _route(self, prefix: rtm.Prefix, entry: FibEntry) -> NetlinkRequest:
        for branch in entry.branches:
            return _pushing_route(prefix, self._ports[branch.interface], branch)
        kind = rtm.RTN_THROW if entry.lookup else rtm.RTN_BLACKHOLE
        return _prefix_route(prefix, kind)

    def _change(self, request: NetlinkRequest) -> bool:
        """Returns False if the change must wait for a link to come up."""
        try:
            self._netlink.change(request)
        except OSError as error:
            if error.errno in _LINK_IS_DOWN:
                self.waiting = True
                return False
            if error.errno not in _ALREADY_DONE:
                hint = "; try `modprobe mpls_iptunnel`" if error.errno == errno.EOPNOTSUPP else ""
                raise HostError(
                    f"the kernel refused to change the MPLS route of {request.subject[1]}: "
                    f"{error.strerror}{hint}"
                ) from None
        return True

    def _link_stats(self) -> list[tuple[int, ...]]:
        """Returns each link's MPLS packets in and out, errors in and out, drops and no-routes."""
        stats = []
        header = rtm.IF_STATS_MSG.pack(1 << (rtm.IFLA_STATS_AF_SPEC - 1))
        for answer in self._netlink.dump(rtm.RTM_GETSTATS, header):
            families = netlink.attributes(answer[len(header) :])[rtm.IFLA_STATS_AF_SPEC]
            if mpls := netlink.attributes(families).get(rtm.AF_MPLS):
                stats.append(_LINK_STATS.unpack_from(netlink.attributes(mpls)[rtm.MPLS_STATS_LINK]))
        return stats

    def _mtu_drops(self) -> int:
        """Counts the packets dropped by the tc filters that enforce each link's IP MTU."""
        answers = self._netlink.dump(rtm.RTM_GETQDISC, bytes(rtm.TCMSG.size))
        qdiscs = (netlink.attributes(answer[rtm.TCMSG.size :]) for answer in answers)
        return sum(
            _QDISC_DROPS.unpack_from(qdisc[rtm.TCA_STATS])[0]
            for qdisc in qdiscs
            if qdisc[rtm.TCA_KIND] == b"clsact\0"
        )


def _label_route(
    label: int, port: Port | None = None, branch: Branch | None = None
) -> NetlinkRequest:
    """Without a branch, the packet is popped onto loopback, and so is looked up again."""
    body = rtm.RTMSG.pack(
        rtm.AF_MPLS, 20, rtm.RT_TABLE_MAIN, rtm.RTPROT_STATIC, 0, rtm.RTN_UNICAST, 0
    )
    body += attribute(rtm.RTA_DST, maps.shims((label,)))
    body += netlink.u32_attribute(rtm.RTA_OIF, port.index if port else rtm.LOOPBACK)
    if branch:
        body += _via(branch)
        body += attribute(rtm.RTA_NEWDST, maps.shims(branch.labels)) if branch.labels else b""
    return NetlinkRequest(rtm.RTM_NEWROUTE, requests.CREATE_OR_REPLACE, body, ("label", label))


def _prefix_route(
    prefix: rtm.Prefix, kind: int, hop: bytes = b"", flags: int = 0
) -> NetlinkRequest:
    static = rtm.RTPROT_STATIC
    return requests.route(prefix, hop, table=_TABLE, protocol=static, kind=kind, hop_flags=flags)


def _pushing_route(prefix: rtm.Prefix, port: Port, branch: Branch) -> NetlinkRequest:
    shims = maps.shims(branch.labels)
    gateway = branch.next_hop if branch.next_hop.version == prefix.version else None
    # The kernel subtracts the labels from a route's MTU, but our links have room for them.
    hop = requests.next_hop(port.index, port.mtu + len(shims), gateway)
    hop += b"" if gateway else _via(branch)
    if shims:
        hop += attribute(rtm.RTA_ENCAP_TYPE, struct.pack("=H", rtm.LWTUNNEL_ENCAP_MPLS))
        hop += attribute(rtm.RTA_ENCAP, attribute(rtm.MPLS_IPTUNNEL_DST, shims))
    return _prefix_route(prefix, rtm.RTN_UNICAST, hop, rtm.RTNH_F_ONLINK)


def _rules(version: int) -> Iterator[NetlinkRequest]:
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


def _left_behind(kernel: Netlink) -> tuple[list[int], list[rtm.Prefix]]:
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
