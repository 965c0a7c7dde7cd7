"""Keeps Linux's own MPLS routes equal to one router's table. They cannot filter or replicate.

The lab has made the namespace ready for it: see lab/kernel_mpls.py.
"""

import socket
import struct
from collections.abc import Sequence

from graftlab.errors import HostError
from graftlab.router import netlink
from graftlab.router.forwarding.maps import Counter
from graftlab.router.forwarding.table import Entry, Port, Table

# The kernel's table is an array with a pointer for each label, so all 2^20 would take 8 MB.
LABELS = range(16, 1 << 16)
AF_MPLS = 28

_RTM_NEWROUTE, _RTM_DELROUTE, _RTM_GETQDISC, _RTM_GETSTATS = 24, 25, 38, 94
_RTA_DST, _RTA_OIF, _RTA_VIA, _RTA_NEWDST = 1, 4, 18, 19
_IFLA_STATS_AF_SPEC, _MPLS_STATS_LINK = 5, 1
_TCA_KIND, _TCA_STATS = 1, 3
_LOOPBACK_INDEX = 1

# A 20-bit label, in the main table, static, of universal scope, unicast.
_ROUTE = struct.pack("=BB2xBBBB4x", AF_MPLS, 20, 254, 4, 0, 1)
_STATS_REQUEST = struct.pack("=8xI", 1 << (_IFLA_STATS_AF_SPEC - 1))
_LINK_STATS = struct.Struct("=QQ16xQQQ8xQ")
_QDISC_REQUEST = bytes(20)
_QDISC_DROPS = struct.Struct("=12xI")


class KernelForwarder:
    waiting = False  # a link is down, so install the table again soon

    def __init__(self, ports: Sequence[Port]) -> None:
        """Call this inside the router's namespace."""
        self._indexes = {port.name: port.index for port in ports}
        self._routes: dict[int, Entry] = {}
        self._netlink = netlink.Netlink()

    def install(self, table: Table) -> None:
        """Changes only what differs from the last table, so other LSPs lose nothing."""
        assert not table.filters
        for label, entry in table.labels.items():
            if self._routes.get(label) != entry:
                flags = netlink.CREATE | netlink.REPLACE
                self._change(_RTM_NEWROUTE, label, self._next_hop(entry), flags)
                self._routes[label] = entry
        for label in self._routes.keys() - table.labels.keys():
            self._change(_RTM_DELROUTE, label)
            del self._routes[label]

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

    def _change(self, kind: int, label: int, next_hop: bytes = b"", flags: int = 0) -> None:
        body = _ROUTE + netlink.attribute(_RTA_DST, _shim(label)) + next_hop
        try:
            self._netlink.ask(kind, body, flags | netlink.ACKNOWLEDGE)
        except OSError as error:
            raise HostError(
                f"the kernel refused to change the MPLS route of label {label}: {error.strerror}"
            ) from None

    def _next_hop(self, entry: Entry) -> bytes:
        assert len(entry.branches) + entry.lookup == 1
        if entry.lookup:  # popped onto loopback, the packet comes back in as IP
            return netlink.attribute(_RTA_OIF, struct.pack("=I", _LOOPBACK_INDEX))
        (branch,) = entry.branches
        return (
            netlink.attribute(_RTA_OIF, struct.pack("=I", self._indexes[branch.interface]))
            + netlink.attribute(
                _RTA_VIA, struct.pack("=H4s", socket.AF_INET, branch.next_hop.packed)
            )
            + (b"" if branch.label is None else netlink.attribute(_RTA_NEWDST, _shim(branch.label)))
        )

    def _link_stats(self) -> list[tuple[int, ...]]:
        """Labelled packets in and out, errors in and out, refused, and those with no route."""
        stats = []
        for answer in self._netlink.ask(_RTM_GETSTATS, _STATS_REQUEST, netlink.DUMP):
            families = netlink.attributes(answer[len(_STATS_REQUEST) :])[_IFLA_STATS_AF_SPEC]
            if mpls := netlink.attributes(families).get(AF_MPLS):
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


def _shim(label: int) -> bytes:
    return struct.pack("!I", label << 12 | 1 << 8)  # RFC 3032 §2.1, at the bottom of the stack
