"""One router's label table, whichever engine forwards by it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network

MAX_BRANCHES = 128
MAX_FILTERS = 1024
ANYWHERE = IPv4Network("0.0.0.0/0")


@dataclass(frozen=True)
class Port:
    name: str
    index: int  # no two routers of one engine may share an index
    mac: str
    mtu: int


@dataclass(frozen=True)
class Branch:
    """One outgoing copy. It carries `label`, or leaves as plain IP if that is None."""

    interface: str
    next_hop: IPv4Address
    label: int | None


@dataclass(frozen=True)
class Entry:
    """What becomes of a packet: a copy on each branch, and with `lookup` one for IP routing.

    An entry with neither drops its packets, as an LSP that is down does.
    """

    branches: tuple[Branch, ...] = ()
    lookup: bool = False


@dataclass(frozen=True)
class Match:
    """The five fields of the graft paper's section 4.4. None matches any value."""

    source: IPv4Network = ANYWHERE
    destination: IPv4Network = ANYWHERE
    protocol: int | None = None
    source_port: int | None = None
    destination_port: int | None = None


@dataclass(frozen=True)
class Table:
    """Labelled packets go by `labels`; IP packets by the first filter that matches, if any."""

    labels: Mapping[int, Entry] = field(default_factory=dict)
    filters: tuple[tuple[Match, Entry], ...] = ()
