"""Writes label entries into the engine's BPF maps, safely while the engine is reading them."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from struct import Struct
from typing import Generic

from graftlab.errors import HostError
from graftlab.linux.libbpf import BpfMap, BpfProgram
from graftlab.router.forwarding import maps
from graftlab.router.forwarding.table import MAX_BRANCHES, Branch, FibEntry, Key, differences
from graftlab.runtime.watchdog import Watchdog

_GRACE_S = 1.0  # far longer than a packet stays in the engine, even on a host that stalls


class BlockLists:
    """Linked lists of immutable blocks. A retired list is deleted after a grace period."""

    def __init__(self, bpf_map: BpfMap, layout: Struct) -> None:
        self._map = bpf_map
        self._layout = layout
        self._numbers = itertools.count(1)
        self._lists: dict[int, list[int]] = {}  # each list's block numbers, by its first block
        self._retired: deque[tuple[Watchdog, int]] = deque()

    def store(self, items: Sequence[bytes]) -> int:
        """Writes a list, and returns the number of its first block, or 0 if it is empty."""
        self._sweep()
        following, numbers = 0, []
        for start in reversed(range(0, len(items), maps.BLOCK_ITEMS)):
            block = items[start : start + maps.BLOCK_ITEMS]
            numbers.append(number := next(self._numbers))
            self._map[maps.U32.pack(number)] = self._layout.pack(
                len(block), following, b"".join(block)
            )
            following = number
        if following:
            self._lists[following] = numbers
        return following

    def retire(self, first: int) -> None:
        """Call this once nothing in the maps refers to the list."""
        if first:
            self._retired.append((Watchdog(_GRACE_S), first))

    def _sweep(self) -> None:
        while self._retired and self._retired[0][0].expired:
            for number in self._lists.pop(self._retired.popleft()[1]):
                del self._map[maps.U32.pack(number)]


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

    def outdate(self) -> None:
        """Has every entry written again at the next change."""
        self.incomplete.update(self._entries)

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


class SwapCache:
    """Holds the entries that only swap a label, which the engine reads without a search.

    An entry whose slot is taken is not cached. The engine then finds it in the hash map.
    """

    def __init__(self, program: BpfProgram) -> None:
        memory = program.map("swaps").shared(1 << maps.SWAP_SLOT_BITS)
        self._slots = memoryview(memory).cast("Q")  # so that each slot is written atomically
        self._hop_map = program.map("hops")
        self._hops: dict[bytes, int] = {}

    def set(self, router: int, label: int, new_label: int, hop: bytes) -> None:
        """`hop` is the packed branch, without its label."""
        if hop not in self._hops and len(self._hops) < 1 << maps.SWAP_HOP_BITS:
            self._hop_map[maps.U32.pack(len(self._hops))] = hop
            self._hops[hop] = len(self._hops)
        if hop in self._hops:
            self._store(router, label, new_label << maps.SWAP_HOP_BITS | self._hops[hop])
        else:
            self.clear(router, label)

    def clear(self, router: int, label: int) -> None:
        self._store(router, label, None)

    def _store(self, router: int, label: int, value: int | None) -> None:
        key = router << 20 | label
        slot = key * maps.SWAP_SPREAD % (1 << 32) >> 32 - maps.SWAP_SLOT_BITS
        if self._slots[slot] % (1 << 32) in (0, key):
            packed = maps.SWAP.pack(0, 0) if value is None else maps.SWAP.pack(key, value)
            (self._slots[slot],) = maps.U64.unpack(packed)
