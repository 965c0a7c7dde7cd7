"""One router's label table, which is the same for the eBPF engine and for kernel MPLS."""

from collections.abc import Mapping
from dataclasses import field
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from itertools import compress
from operator import is_, is_not
from typing import TypeVar

from graftlab.frozen import frozen

MAX_BRANCHES = 128
MAX_FILTERS = 1024
MAX_STACK = 8  # labels on one packet
IMPLICIT_NULL = 3  # RFC 3032 §2.1: it stands for no label
ANYWHERE = IPv4Network("0.0.0.0/0")

Prefix = IPv4Network | IPv6Network


@frozen
class Port:
    name: str
    index: int  # no two routers of one engine may share an index
    mac: str
    mtu: int
    # True for a bare veth to a host or an eBPF router, whose egress nothing shapes, taps or fails.
    direct: bool = False


@frozen
class Branch:
    """One outgoing copy of a packet. Its top label is popped, and then `labels` are pushed.

    With no label left it leaves as plain IP. A group as `next_hop` sends it to the whole link.
    """

    interface: str
    next_hop: IPv4Address | IPv6Address
    label: int | None
    outer: tuple[int, ...] = ()  # pushed over `label`, the outermost first
    keeps_ttl: bool = False  # the router does not count as a hop (RFC 3031 §3.23): beware of loops

    @property
    def labels(self) -> tuple[int, ...]:
        """The labels that are really pushed, outermost first: implicit null is left out."""
        given = self.outer if self.label is None else (*self.outer, self.label)
        return tuple(label for label in given if label != IMPLICIT_NULL)


@frozen
class FibEntry:
    """What to do with a packet: send a copy on each branch, and with `lookup` keep one as well.

    The kept copy is popped and forwarded by its next label. If it has none, it follows the table's
    `routes` (unless it is multicast), or else goes to the kernel.
    An empty entry drops its packets, as an LSP that is down does.
    """

    branches: tuple[Branch, ...] = ()
    lookup: bool = False


@frozen
class Match:
    """The header fields that a filter tests (the graft paper, §4.4). None matches any value.

    It matches IPv6 if either prefix is, and then ANYWHERE stands for any IPv6 address.
    """

    source: Prefix = ANYWHERE
    destination: Prefix = ANYWHERE
    protocol: int | None = None
    source_port: int | None = None
    destination_port: int | None = None
    dscp: int | None = None
    interface: str | None = None  # the one that the packet arrived on


@frozen
class LabelTable:
    """Labelled packets are looked up in `labels`. An IP packet follows the first of these that it
    has: its socket's mark, a matching filter, the longest prefix in `routes`, the kernel's route.
    """

    labels: Mapping[int, FibEntry] = field(default_factory=dict)
    filters: tuple[tuple[Match, FibEntry], ...] = ()
    marks: Mapping[int, FibEntry] = field(default_factory=dict)
    routes: Mapping[Prefix, FibEntry] = field(default_factory=dict)


Key = TypeVar("Key")


def differences(
    old: Mapping[Key, FibEntry], new: Mapping[Key, FibEntry]
) -> tuple[list[tuple[Key, FibEntry]], list[Key]]:
    """Returns the entries that are new or changed, and the keys that are gone."""
    if len(old) == len(new) and all(map(is_, old, new)):  # usual, and hashes no prefixes
        replaced = compress(new.items(), map(is_not, old.values(), new.values()))
        return [(key, entry) for key, entry in replaced if old[key] != entry], []
    changed = [
        (key, entry)
        for key, entry in new.items()
        if (before := old.get(key)) is not entry and before != entry
    ]
    added = sum(key not in old for key, _ in changed)
    return changed, [key for key in old if key not in new] if len(old) + added > len(new) else []
