"""The bytes in the BIER program's maps. They mirror ../native/bier_maps.h, as a test checks."""

from enum import StrEnum
from struct import Struct

MOST_BITS = 4096
OWN_BIT = 0xFFFF


class Counter(StrEnum):
    """The program's counters, in the order of `enum bier_counter`."""

    IMPOSED = "imposed"
    FORWARDED = "forwarded"
    NO_BITS = "no-bits"
    TTL_EXPIRED = "ttl-expired"
    MALFORMED = "malformed"
    COPY_SENT = "copy-sent"
    COPY_DELIVERED = "copy-delivered"
    COPY_NO_ROUTE = "copy-no-route"
    COPY_NO_LISTENER = "copy-no-listener"
    COPY_BAD_PAYLOAD = "copy-bad-payload"
    COPY_TOO_BIG = "copy-too-big"
    COPY_FAILED = "copy-failed"


COUNTERS = Struct(f"={len(Counter)}Q")
LABEL_KEY = Struct("=II")  # router, label
BIFT = Struct("=III")  # table, first neighbour, words
TABLE = Struct(f"={2 * MOST_BITS}s")  # each bit's neighbour
NEXT_HOP = Struct("=II12s")  # ifindex, mtu, macs
NEIGHBOUR = Struct(f"={NEXT_HOP.size}sI8s{MOST_BITS // 8}s")  # hop, depth, shims, mask
SET = Struct(f"=I4x{8 + MOST_BITS // 8}s")  # label, header
FLOW_KEY = Struct("=II16s16s")  # router, version, source, destination
FLOW = Struct("=IIII")  # the first of its sets and their count, then those of its hosts
