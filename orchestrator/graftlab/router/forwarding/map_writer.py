"""Keeps some entries of a BPF map equal to one of the mappings in a router's label table."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Generic

from graftlab.errors import HostError
from graftlab.linux.libbpf import BpfMap
from graftlab.router.forwarding import maps
from graftlab.router.forwarding.blocks import BlockLists
from graftlab.router.forwarding.table import MAX_BRANCHES, Branch, FibEntry, Key, differences


class MapWriter(Generic[Key]):
    """Writes one router's entries of one kind, such as its labels. Each changes atomically."""

    def __init__(
        self,
        bpf_map: BpfMap,
        blocks: BlockLists,
        pack_key: Callable[[Key], bytes],
        pack_branch: Callable[[Branch], bytes | None],
        on_change: Callable[[Key, FibEntry], None] = lambda key, entry: None,
    ) -> None:
        """`pack_branch` returns None if the next hop's MAC address is not known.

        `on_change` is given an empty entry when one is removed.
        """
        self._on_change = on_change
        self._map, self._blocks = bpf_map, blocks
        self._pack_key, self._pack_branch = pack_key, pack_branch
        self._entries: dict[Key, FibEntry] = {}
        self._others: dict[Key, int] = {}  # the list that holds the branches after the first
        self.incomplete: set[Key] = set()  # entries with a branch that waits for a MAC address

    @contextmanager
    def changing_to(self, entries: Mapping[Key, FibEntry]) -> Iterator[None]:
        """Adds and changes entries before the block, and removes the others after it."""
        changed, gone = differences(self._entries, entries)
        again = {key: entries[key] for key in self.incomplete if key in entries}
        for key, entry in (again | dict(changed)).items():
            self._write(key, entry)
        yield
        for key in gone:
            del self._map[self._pack_key(key)], self._entries[key]
            self._blocks.retire(self._others.pop(key, 0))
            self.incomplete.discard(key)
            self._on_change(key, FibEntry())
        self._entries = dict(entries)  # keep the caller's objects: they compare by identity

    def _write(self, key: Key, entry: FibEntry) -> None:
        if len(entry.branches) > MAX_BRANCHES:
            raise HostError(f"an entry has over {MAX_BRANCHES} branches")
        packed = [each for each in map(self._pack_branch, entry.branches) if each]
        deepest = max((len(branch.labels) for branch in entry.branches), default=0)
        keeps_ttl = all(branch.keeps_ttl for branch in entry.branches)
        others = self._blocks.store(packed[1:])
        self._map[self._pack_key(key)] = maps.ENTRY.pack(
            len(packed), entry.lookup, deepest, keeps_ttl, others, b"".join(packed[:1])
        )
        self._entries[key] = entry
        self._on_change(key, entry)
        self._blocks.retire(self._others.pop(key, 0))
        if others:
            self._others[key] = others
        self.incomplete.discard(key)
        if len(packed) < len(entry.branches):
            self.incomplete.add(key)
