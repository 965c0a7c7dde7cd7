"""Loads the meter (native/meter.bpf.c), and reads its maps, as laid out in native/meter.h."""

from collections.abc import Collection, Iterator
from itertools import compress
from struct import Struct

from graftlab.linux.libbpf import BpfProgram

PAGE_PACKETS = 1024
SLOT_BITS = 14
KEY = Struct("=IIIIII")  # ifindex, stream, label, others, shape, page
VALUE = Struct(f"=Q{PAGE_PACKETS // 8}s")  # repeats, seen
SLOT = Struct(f"=Q{KEY.size}s{VALUE.size}s")  # taken, key, value
COUNT = Struct("=QQ")  # packets, bytes
_IFINDEX = Struct("=I")
_ARRIVING, _LEAVING = 1, 0xFFFF  # before the engine rewrites anything; after any filter that drops


class MeterMap:
    def __init__(self, capacity: int, ports: Collection[int] = (), interfaces: int = 1) -> None:
        """Besides the probe's packets, it counts those from or to `ports`, on `interfaces`."""
        sizes = {"ports": len(ports), "other_flows": interfaces} if ports else {}
        self._program = BpfProgram("meter", {"pages": capacity, **sizes})
        self._counts_others = bool(ports)
        for port in ports:
            self._program.map("ports")[port.to_bytes(2)] = b"\1"
        self._slots = self._program.map("slots").shared(1 << SLOT_BITS)

    def watch(self, ifindex: int, *, leaving: bool = False) -> None:
        """Call this inside the interface's namespace."""
        if self._counts_others:
            self._program.map("other_flows")[_IFINDEX.pack(ifindex)] = bytes(COUNT.size)
        self._program.attach(ifindex, _LEAVING if leaving else _ARRIVING, egress=leaving)

    def pages(self) -> Iterator[tuple[tuple[int, ...], tuple[int, bytes]]]:
        keys, values = self._program.map("pages").dump()
        pages = dict(zip(KEY.iter_unpack(keys), VALUE.iter_unpack(values), strict=True))
        with memoryview(self._slots) as slots:
            taken = slots[:: SLOT.size].tobytes()
        for start in compress(range(0, len(self._slots), SLOT.size), taken):
            _, packed, value = SLOT.unpack_from(self._slots, start)
            key, (repeats, seen) = KEY.unpack(packed), VALUE.unpack(value)
            if key in pages:  # another processor came while the slot was being taken
                ours, theirs = int.from_bytes(seen), int.from_bytes(pages[key][1])
                repeats += pages[key][0] + (ours & theirs).bit_count()
                seen = (ours | theirs).to_bytes(len(seen))
            if any(seen):
                pages[key] = repeats, seen
        return iter(pages.items())

    def other_flows(self) -> Iterator[tuple[int, int, int]]:
        """Yields an ifindex, and the packets and bytes of the ports' flows that it has passed."""
        keys, values = (
            self._program.map("other_flows").dump() if self._counts_others else (b"", b"")
        )
        for key, count in zip(_IFINDEX.iter_unpack(keys), COUNT.iter_unpack(values), strict=True):
            if count[0]:
                yield key[0], count[0], count[1]

    def overflowed(self) -> int:
        """Counts the packets that it had no room to record."""
        return int.from_bytes(self._program.map("overflow")[bytes(4)], "little")

    def total(self) -> int:
        noted = (repeats + int.from_bytes(seen).bit_count() for _, (repeats, seen) in self.pages())
        return sum(noted) + self.overflowed()

    def close(self) -> None:
        self._slots.close()
        self._program.close()
