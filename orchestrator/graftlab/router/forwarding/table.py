"""One router's label table, whichever engine forwards by it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

MAX_BRANCHES = 128
MAX_FILTERS = 1024
MAX_STACK = 8  # labels on one packet
ANYWHERE = IPv4Network("0.0.0.0/0")

Prefix = IPv4Network | IPv6Network


@dataclass(frozen=True)
class Port:
    name: str
    index: int  # no two routers of one engine may share an index
    mac: str
    mtu: int
    # A bare veth to another eBPF router, which nothing shapes, watches or cuts on its way out.
    direct: bool = False


@dataclass(frozen=True)
class Branch:
    """One outgoing copy. The top label that it came with is popped, then `labels` are pushed.

    With no label left it leaves as plain IP. A group as `next_hop` sends it to the whole link.
    """

    interface: str
    next_hop: IPv4Address | IPv6Address
    label: int | None
    outer: tuple[int, ...] = ()  # pushed over `label`, the outermost first

    @property
    def labels(self) -> tuple[int, ...]:
        """The outermost first."""
        return self.outer if self.label is None else (*self.outer, self.label)


@dataclass(frozen=True)
class Entry:
    """What becomes of a packet: a copy on each branch, and with `lookup` one for this router.

    That one is popped, and goes by its next label. If it has none, it goes by `Table.routes`
    (unless it is for a group), or else to the kernel.
    An entry with neither drops its packets, as an LSP that is down does.
    """

    branches: tuple[Branch, ...] = ()
    lookup: bool = False


@dataclass(frozen=True)
class Match:
    """The five fields of the graft paper's section 4.4. None matches any value.

    It is for IPv6 if either prefix is, and then ANYWHERE stands for any IPv6 address.
    """

    source: Prefix = ANYWHERE
    destination: Prefix = ANYWHERE
    protocol: int | None = None
    source_port: int | None = None
    destination_port: int | None = None
    dscp: int | None = None
    interface: str | None = None  # that the packet came in by


@dataclass(frozen=True)
class Table:
    """Labelled packets go by `labels`. IP packets go by their socket's mark, or else by the first
    filter that matches, or else by the longest prefix of `routes`, or else to the kernel."""

    labels: Mapping[int, Entry] = field(default_factory=dict)
    filters: tuple[tuple[Match, Entry], ...] = ()
    marks: Mapping[int, Entry] = field(default_factory=dict)
    routes: Mapping[Prefix, Entry] = field(default_factory=dict)
