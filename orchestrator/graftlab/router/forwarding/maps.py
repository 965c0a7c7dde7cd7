"""The layout of the BPF maps. It mirrors native/maps.h, and a test checks that they agree."""

from enum import IntEnum, IntFlag, StrEnum
from struct import Struct

from graftlab.router.forwarding.table import MAX_STACK

MAX_ROUTERS = 1024
MAX_IFINDEX = 1 << 17
BLOCK_ITEMS = 8
SWAP_SLOT_BITS = 15
SWAP_HOP_BITS = 12
SWAP_SPREAD = 0x9E3779B1
NO_LABEL = 0xFFFFFFFF


class Counter(StrEnum):
    """The engine's counters, in the order of `enum counter`."""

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


class Kind(IntEnum):
    LABEL = 0
    MARK = 1
    FILTER = 2


class Trait(IntFlag):
    IPV4 = 1
    IPV6 = 2
    PORTS = 4
    OWN = 8


U32 = Struct("=I")
U64 = Struct("=Q")
COUNTERS = Struct(f"={len(Counter)}Q")
PORT = Struct("=H6s")  # router, mac
ICMP_SOURCE = Struct("=Q4s16s4x")  # for sending ICMP: the rate limit's clock, IPv4 and IPv6 sources
CLASSIFIER = Struct("=II")  # filters, has routes
SLOT = Struct("=HHI")  # router, kind, number
ADDRESS = Struct("=HH16s")  # router, version, words
PREFIX = Struct(f"=I{ADDRESS.size}s")  # bits, address
BRANCH = Struct(f"=II12sHBB{4 * MAX_STACK}s")  # ifindex, mtu, macs, depth, direct, keeps TTL, shims
ENTRY = Struct(f"=BBBBI{BRANCH.size}s")  # count, lookup, deepest, keeps TTL, others, first
SWAP = Struct("=II")  # key, value
FLOW = Struct("=16s16s2s2sBBHI4x")  # both addresses, both ports, protocol, DSCP, traits, ifindex
FILTER = Struct(f"={FLOW.size}s{FLOW.size}sI4x")  # wanted, mask, number
BRANCH_BLOCK = Struct(f"=II{BLOCK_ITEMS * BRANCH.size}s")  # count, next, items
FILTER_BLOCK = Struct(f"=II{BLOCK_ITEMS * FILTER.size}s")
