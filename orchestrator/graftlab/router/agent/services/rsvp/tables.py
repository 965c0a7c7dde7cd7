"""Derives a router's forwarding table from its configuration and its LSPs' labels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from ipaddress import IPv4Address, IPv6Address
from weakref import WeakValueDictionary

from graftlab.router.config.model import Graft, RouterConfig, Tunnel
from graftlab.router.forwarding.table import MAX_BRANCHES, Branch, FibEntry, LabelTable, differences
from graftlab.router.protocols.node import LocalNode
from graftlab.router.protocols.rsvp.state import LspBinding, LspKey

_DROP = FibEntry()
_LOOKUP = FibEntry(lookup=True)
_IN_USE: WeakValueDictionary[object, FibEntry] = WeakValueDictionary()

Incoming = tuple[IPv4Address, IPv4Address, int]  # how a graft names an LSP


def incoming(key: LspKey) -> Incoming:
    return key.sender.address, key.destination, key.session.tunnel_id


class TableBuilder:
    """Builds the entries for one configuration, which must have passed `check_addresses`."""

    def __init__(self, config: RouterConfig, node: LocalNode) -> None:
        self.tunnels = {each.number: each for each in config.tunnels if each.enabled}
        grafts = [each for each in config.grafts if each.enabled]
        self.grafts = {(g.source, g.destination, g.tunnel_id): g for g in grafts}
        self.local = {n: each for n, each in self.tunnels.items() if node.owns(each.destination)}
        self.faults: dict[int, str] = {}  # the local tunnels that carry nothing, and why
        self._bound = {
            binding.address: _one_branch(neighbour.interface, neighbour.address, None, ())
            for binding in config.bindings
            if (neighbour := node.neighbour(binding.next_hop))
        }
        self._own_leaves = {
            number: [self._bound.get(address, _LOOKUP) for address in own]
            for number, tunnel in self.tunnels.items()
            if (own := [leaf.address for leaf in tunnel.leaves if node.owns(leaf.address)])
        }
        feeds = {name: number for number, each in self.tunnels.items() for name in each.filters}
        enabled = (each for each in config.filters if each.enabled)
        self._filters = [(each.match, feeds[each.name]) for each in enabled if each.name in feeds]
        self._order = self._order_local_tunnels()
        self._limit_branches()
        self._feeding: dict[int, list[Incoming]] = {}  # the grafts onto each tunnel
        for lsp, graft in self.grafts.items():
            for number in graft.outgoing:
                self._feeding.setdefault(number, []).append(lsp)
        # These are as of the last `table`, which rebuilds only what has changed.
        self._labels: dict[int, FibEntry] = {}
        self._tunnels: Mapping[int, FibEntry] = {}
        self._grafted: dict[int, Sequence[LspBinding]] = {}  # the labels that lead to a graft
        self._labels_of: dict[Incoming, set[int]] = {lsp: set() for lsp in self.grafts}

    def table(
        self, changed: Mapping[int, Sequence[LspBinding]], tunnels: Mapping[int, FibEntry]
    ) -> LabelTable:
        """`changed` has the bindings of each incoming label that differs from the last call's."""
        for label, bindings in changed.items():
            for lsp in self._ending(self._grafted.pop(label, ())):
                self._labels_of[lsp].discard(label)
            for lsp in self._ending(bindings):
                self._labels_of[lsp].add(label)
                self._grafted[label] = bindings
        for label, bindings in {**self._fed_by_changed(tunnels), **changed}.items():
            if bindings:
                self._labels[label] = merged([self._entry(each, tunnels) for each in bindings])
            else:
                self._labels.pop(label, None)
        self._tunnels = tunnels
        filters = tuple((match, tunnels.get(number, _DROP)) for match, number in self._filters)
        return LabelTable(dict(self._labels), filters)

    def graft_entries(
        self, bindings: Iterable[LspBinding], tunnels: Mapping[int, FibEntry]
    ) -> dict[Graft, FibEntry | None]:
        """Returns each graft's entry, or None if its incoming LSP is absent."""
        present = {incoming(binding.key) for binding in bindings if binding.next_hop is None}
        present |= {_as_incoming(each) for n, each in self.local.items() if n not in self.faults}
        return {
            graft: self._end(lsp, tunnels) if lsp in present else None
            for lsp, graft in self.grafts.items()
        }

    def tunnel_entries(self, signalled: Mapping[int, FibEntry]) -> dict[int, FibEntry]:
        """Returns the entry for packets that enter each tunnel that is up."""
        entries = dict(signalled)
        for number, own in self._own_leaves.items():
            entries[number] = merged([entries.get(number, _DROP), *own])
        for number in self._order:
            if number not in self.faults:
                entries[number] = self._end(_as_incoming(self.local[number]), entries)
        return entries

    def _entry(self, binding: LspBinding, tunnels: Mapping[int, FibEntry]) -> FibEntry:
        return switch(binding) if binding.next_hop else self._end(incoming(binding.key), tunnels)

    def _ending(self, bindings: Iterable[LspBinding]) -> Iterator[Incoming]:
        """Yields those of the LSPs that end at one of the grafts."""
        lsps = (incoming(each.key) for each in bindings if not each.next_hop)
        return filter(self.grafts.__contains__, lsps)

    def _fed_by_changed(self, tunnels: Mapping[int, FibEntry]) -> dict[int, Sequence[LspBinding]]:
        """Gives the labels that are grafted onto a tunnel whose entry has changed."""
        if not self._grafted:
            return {}
        changed, gone = differences(self._tunnels, tunnels)
        numbers = (*(number for number, _ in changed), *gone)
        lsps = {lsp for number in numbers for lsp in self._feeding.get(number, ())}
        labels = {label for lsp in lsps for label in self._labels_of[lsp]}
        return {label: self._grafted[label] for label in sorted(labels)}

    def _end(self, lsp: Incoming, tunnels: Mapping[int, FibEntry]) -> FibEntry:
        """Returns the entry for an LSP that ends here."""
        graft = self.grafts.get(lsp)
        if graft is None:
            return self._bound.get(lsp[1], _LOOKUP)
        outgoing = [tunnels[number] for number in graft.outgoing if number in tunnels]
        branches = tuple(branch for each in outgoing for branch in each.branches)
        return FibEntry(branches, any(each.lookup for each in outgoing))

    def _order_local_tunnels(self) -> list[int]:
        """Sorts the local tunnels so that each comes after those that its graft feeds."""
        sorter: TopologicalSorter[int] = TopologicalSorter()
        for number, tunnel in self.local.items():
            graft = self.grafts.get(_as_incoming(tunnel))
            sorter.add(number, *(n for n in (graft.outgoing if graft else ()) if n in self.local))
        with suppress(CycleError):  # the sorter still gives all that no cycle holds back
            sorter.prepare()
        order: list[int] = []
        while ready := sorter.get_ready():
            order += ready
            sorter.done(*ready)
        for number in self.local.keys() - order:
            self.faults[number] = "it leads into a loop of this router's own grafts"
        return order

    def _limit_branches(self) -> None:
        """Disables a graft's local tunnels if they would take it over the engine's limit.

        It counts as though every tunnel were up, so the outcome does not depend on timing.
        """
        sizes = {number: 1 for number in self.tunnels if number not in self.local}

        def size(graft: Graft) -> int:
            if sum(sizes.get(number, 0) for number in graft.outgoing) > MAX_BRANCHES:
                fault = f"it gives graft {graft.name} over {MAX_BRANCHES} branches"
                for number in self.local.keys() & graft.outgoing:
                    sizes[number] = 0
                    self.faults[number] = fault
            return sum(sizes.get(number, 0) for number in graft.outgoing)

        for number in self._order:
            graft = self.grafts.get(_as_incoming(self.local[number]))
            sizes[number] = size(graft) if graft else 1
        for graft in self.grafts.values():
            size(graft)


def _as_incoming(tunnel: Tunnel) -> Incoming:
    return tunnel.source, tunnel.destination, tunnel.number


def switch(binding: LspBinding) -> FibEntry:
    assert binding.next_hop
    hop = binding.next_hop
    return _one_branch(hop.interface, hop.address, binding.out_label, binding.outer)


def merged(entries: Sequence[FibEntry]) -> FibEntry:
    """Merges entries into one that sends a single copy on each distinct branch."""
    if len(entries) == 1:
        return entries[0]
    branches = dict.fromkeys(branch for each in entries for branch in each.branches)
    return FibEntry(tuple(branches), any(each.lookup for each in entries))


def _one_branch(
    interface: str, next_hop: IPv4Address | IPv6Address, label: int | None, outer: tuple[int, ...]
) -> FibEntry:
    """Reuses an equal entry, because the engine skips one that is the same object as before."""
    key = interface, next_hop, label, outer
    if (entry := _IN_USE.get(key)) is None:
        entry = _IN_USE[key] = FibEntry((Branch(*key),))
    return entry
