"""One router's label table, whichever engine forwards by it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from itertools import compress
from operator import is_, is_not
from typing import TypeVar

MAX_BRANCHES = 128
MAX_FILTERS = 1024
MAX_STACK = 8  # labels on one packet
IMPLICIT_NULL = 3  # RFC 3032 §2.1: it stands for no label
ANYWHERE = IPv4Network("0.0.0.0/0")

Prefix = IPv4Network | IPv6Network


@dataclass(frozen=True)
class Port:
    name: str
    index: int  # no two routers of one engine may share an index
    mac: str
    mtu: int
    # A bare veth to a host or an eBPF router, which nothing shapes, watches or cuts on its way out.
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
    keeps_ttl: bool = False  # this router is no hop to others (RFC 3031 §3.23): beware of loops

    @property
    def labels(self) -> tuple[int, ...]:
        """Those that are really pushed, the outermost first."""
        given = self.outer if self.label is None else (*self.outer, self.label)
        return tuple(label for label in given if label != IMPLICIT_NULL)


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


Key = TypeVar("Key")


def differences(
    old: Mapping[Key, Entry], new: Mapping[Key, Entry]
) -> tuple[list[tuple[Key, Entry]], list[Key]]:
    """The entries that are new or changed, and the keys that are gone."""
    if len(old) == len(new) and all(map(is_, old, new)):  # as usual; and prefixes hash slowly
        replaced = compress(new.items(), map(is_not, old.values(), new.values()))
        return [(key, entry) for key, entry in replaced if old[key] != entry], []
    changed = [
        (key, entry)
        for key, entry in new.items()
        if (before := old.get(key)) is not entry and before != entry
    ]
    added = sum(key not in old for key, _ in changed)
    return changed, [key for key in old if key not in new] if len(old) + added > len(new) else []
