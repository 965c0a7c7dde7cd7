"""One loaded meter (native/meter.bpf.c), and the layout of its maps: a mirror of native/meter.h."""

from collections.abc import Iterator
from struct import Struct

from graftlab.router.forwarding.libbpf import Program

PAGE_PACKETS = 1024
KEY = Struct("=IIIIII")  # ifindex, stream, label, others, shape, page
VALUE = Struct(f"=Q{PAGE_PACKETS // 8}s")  # repeats, seen
_ARRIVING, _LEAVING = 1, 0xFFFF  # before the engine rewrites anything; after any filter that drops


class MeterMap:
    def __init__(self, capacity: int) -> None:
        self._program = Program("meter", {"pages": capacity})

    def watch(self, ifindex: int, *, leaving: bool = False) -> None:
        """Call this inside the interface's namespace."""
        self._program.attach(ifindex, _LEAVING if leaving else _ARRIVING, leaving=leaving)

    def pages(self) -> Iterator[tuple[tuple[int, ...], tuple[int, bytes]]]:
        keys, values = self._program.map("pages").dump()
        return zip(KEY.iter_unpack(keys), VALUE.iter_unpack(values), strict=True)

    def overflowed(self) -> int:
        """The packets that it had no room to note."""
        return int.from_bytes(self._program.map("overflow")[bytes(4)], "little")

    def total(self) -> int:
        noted = (repeats + int.from_bytes(seen).bit_count() for _, (repeats, seen) in self.pages())
        return sum(noted) + self.overflowed()

    def close(self) -> None:
        self._program.close()
