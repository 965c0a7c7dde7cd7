"""Keeps Linux's own MPLS routes equal to one router's table. They cannot filter or replicate.

The lab has made the namespace ready for it: see lab/nodes/kernel_mpls.py.
"""

import errno
import struct
from collections.abc import Mapping, Sequence
from ipaddress import IPv6Network

from graftlab.errors import HostError
from graftlab.linux import netlink, rtm
from graftlab.router.forwarding import interfaces, kernel_routes
from graftlab.router.forwarding.maps import Counter
from graftlab.router.forwarding.table import Entry, Port, Prefix, Table, differences

# The kernel's table is an array with a pointer for each label, so all 2^20 would take 8 MB.
LABELS = range(16, 1 << 16)

_RTM_GETQDISC, _RTM_GETSTATS = 38, 94
_IFLA_STATS_AF_SPEC, _MPLS_STATS_LINK = 5, 1
_TCA_KIND, _TCA_STATS = 1, 3
_LINK_IS_DOWN = (errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH)
_ALREADY_SO = (errno.ESRCH, errno.EEXIST)
_FLAGS = {
    rtm.NEW_ROUTE: netlink.CREATE | netlink.REPLACE,
    rtm.NEW_RULE: netlink.CREATE | netlink.EXCLUSIVE,
}
_LINK_LOCAL = IPv6Network("fe80::/10")

_STATS_REQUEST = struct.pack("=8xI", 1 << (_IFLA_STATS_AF_SPEC - 1))
_LINK_STATS = struct.Struct("=QQ16xQQQ8xQ")
_QDISC_REQUEST = bytes(20)
_QDISC_DROPS = struct.Struct("=12xI")


def lack(entry: Entry, prefix: Prefix | None = None) -> str | None:
    """What Linux cannot do that the entry of a label, or else of this prefix, needs."""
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
        self.waiting = False  # a link is down, so install the table again soon
        self._ports = {port.name: port for port in ports}
        self._netlink = netlink.Netlink()
        self._labels: dict[int, Entry] = {}
        self._routes: dict[Prefix, Entry] = {}
        self._ruled: set[int] = set()  # the IP versions that look in our table
        self._left_behind = kernel_routes.left_behind(self._netlink)
        subnets = interfaces.subnets(interfaces.own_addresses(self._netlink), ports)
        self._connected = dict.fromkeys(subnets, Entry(lookup=True))
        if any(subnet.version == 6 for subnet in subnets):
            self._connected[_LINK_LOCAL] = Entry(lookup=True)

    def install(self, table: Table) -> None:
        """Changes only what differs from the last table, so other LSPs lose nothing."""
        if table.filters or table.marks:
            raise HostError("kernel MPLS cannot classify packets by mark or filter")
        # It has no route that drops a label, but does drop one that has no route.
        labels = {n: entry for n, entry in table.labels.items() if entry.branches or entry.lookup}
        routes = {**self._connected, **table.routes} if table.routes else {}
        old_labels, old_prefixes = self._left_behind
        self.waiting = False
        self._install_labels(labels, [each for each in old_labels if each not in labels])
        self._install_routes(routes, [each for each in old_prefixes if each not in routes])
        self._left_behind = [], []

    def counters(self) -> dict[str, int]:
        """Under the eBPF engine's names. Those that the kernel has no count of are 0."""
        came, swapped, errors, unsent, refused, unknown = map(
            sum, zip(*self._link_stats(), strict=True)
        )
        switched, too_big = came - errors - unsent - refused - unknown, self._filtered()
        counts = {
            Counter.SWAPPED: swapped,
            Counter.POPPED: switched - swapped,
            Counter.UNKNOWN_LABEL: unknown + refused,
            Counter.TTL_EXPIRED: errors,  # which a truncated header also adds to
            Counter.COPY_SENT: switched - too_big,
            Counter.COPY_TOO_BIG: unsent + too_big,
        }
        return {name.value: counts.get(name, 0) for name in Counter}

    def close(self) -> None:
        self._netlink.close()

    def _install_labels(self, labels: Mapping[int, Entry], stale: list[int]) -> None:
        changed, gone = differences(self._labels, labels)
        for label, entry in changed:
            if missing := lack(entry):
                raise HostError(f"kernel MPLS cannot {missing}, as label {label} needs")
            branch = next(iter(entry.branches), None)
            port = self._ports[branch.interface] if branch else None
            if self._change(rtm.NEW_ROUTE, kernel_routes.label_route(label, port, branch), label):
                self._labels[label] = entry
        for label in (*gone, *stale):
            self._change(rtm.DELETE_ROUTE, kernel_routes.label_route(label), label)
            self._labels.pop(label, None)

    def _install_routes(self, routes: Mapping[Prefix, Entry], stale: list[Prefix]) -> None:
        changed, gone = differences(self._routes, routes)
        for prefix, entry in changed:
            if missing := lack(entry, prefix):
                raise HostError(f"kernel MPLS cannot {missing}, as the route to {prefix} needs")
            if self._change(rtm.NEW_ROUTE, self._route(prefix, entry), prefix):
                self._routes[prefix] = entry
        for version in {prefix.version for prefix, _ in changed} - self._ruled:
            for rule in kernel_routes.rules(version):
                self._change(rtm.NEW_RULE, rule, f"IPv{version}")
            self._ruled.add(version)
        for prefix in (*gone, *stale):
            self._change(rtm.DELETE_ROUTE, kernel_routes.prefix_route(prefix), prefix)
            self._routes.pop(prefix, None)

    def _route(self, prefix: Prefix, entry: Entry) -> bytes:
        for branch in entry.branches:
            return kernel_routes.pushing_route(prefix, self._ports[branch.interface], branch)
        kind = rtm.THROW if entry.lookup else rtm.BLACKHOLE
        return kernel_routes.prefix_route(prefix, kind)

    def _change(self, kind: int, body: bytes, subject: object) -> bool:
        """Returns False if it has to wait for a link."""
        try:
            self._netlink.ask(kind, body, _FLAGS.get(kind, 0) | netlink.ACKNOWLEDGE)
        except OSError as error:
            if error.errno in _LINK_IS_DOWN:
                self.waiting = True
                return False
            if error.errno not in _ALREADY_SO:
                hint = "; try `modprobe mpls_iptunnel`" if error.errno == errno.EOPNOTSUPP else ""
                raise HostError(
                    f"the kernel refused to change the MPLS route of {subject}: "
                    f"{error.strerror}{hint}"
                ) from None
        return True

    def _link_stats(self) -> list[tuple[int, ...]]:
        """Labelled packets in and out, errors in and out, refused, and those with no route."""
        stats = []
        for answer in self._netlink.ask(_RTM_GETSTATS, _STATS_REQUEST, netlink.DUMP):
            families = netlink.attributes(answer[len(_STATS_REQUEST) :])[_IFLA_STATS_AF_SPEC]
            if mpls := netlink.attributes(families).get(rtm.AF_MPLS):
                stats.append(_LINK_STATS.unpack_from(netlink.attributes(mpls)[_MPLS_STATS_LINK]))
        return stats

    def _filtered(self) -> int:
        """What the filters that hold each link's IP MTU have dropped."""
        answers = self._netlink.ask(_RTM_GETQDISC, _QDISC_REQUEST, netlink.DUMP)
        qdiscs = (netlink.attributes(answer[len(_QDISC_REQUEST) :]) for answer in answers)
        return sum(
            _QDISC_DROPS.unpack_from(qdisc[_TCA_STATS])[0]
            for qdisc in qdiscs
            if qdisc[_TCA_KIND] == b"clsact\0"
        )
