"""A cache of the entries that only swap a label, which the engine reads without a search."""

from graftlab.linux.libbpf import BpfProgram
from graftlab.router.forwarding import maps


class SwapCache:
    """An entry whose slot is taken is not cached. The engine then finds it in the hash map."""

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
