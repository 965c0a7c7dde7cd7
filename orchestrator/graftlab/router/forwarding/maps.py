"""The layout of the BPF maps: a mirror of native/maps.h, which a test holds it to."""

from enum import StrEnum
from struct import Struct

from graftlab.router.forwarding.table import MAX_BRANCHES

FIRST_FILTER_SLOT = 1 << 20
NO_LABEL = 0xFFFFFFFF
ANY = -1


class Counter(StrEnum):
    """In the order of `enum counter`."""

    PASSED = "passed"
    PUSHED = "pushed"
    SWAPPED = "swapped"
    POPPED = "popped"
    REPLICATED = "replicated"
    UNKNOWN_LABEL = "unknown-label"
    TTL_EXPIRED = "ttl-expired"
    LSP_DOWN = "lsp-down"
    MALFORMED = "malformed"
    LABEL_STACK = "label-stack"
    COPY_SENT = "copy-sent"
    COPY_TOO_BIG = "copy-too-big"
    COPY_FAILED = "copy-failed"


U32 = Struct("=I")
U64 = Struct("=Q")
COUNTERS = Struct(f"={len(Counter)}Q")
SLOT = Struct("=II")  # router, index
BRANCH = Struct("=III12s")  # ifindex, label, mtu, macs
ENTRY = Struct(f"=II{MAX_BRANCHES * BRANCH.size}s")  # count, lookup, branches
FILTER = Struct("=4s4s4s4siii")  # source and mask, destination and mask, protocol, both ports
METER_KEY = Struct("=III")  # ifindex, label, stream
METER_VALUE = Struct("=QQ")  # packets, bytes
