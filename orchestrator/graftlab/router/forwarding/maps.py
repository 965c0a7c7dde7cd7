"""The bytes in the BPF maps. The layout mirrors native/maps.h; a test checks that they agree."""

from enum import IntEnum, IntFlag, StrEnum
from functools import lru_cache
from struct import Struct, pack

from graftlab.errors import HostError
from graftlab.linux.netlink.requests import mac_bytes
from graftlab.router.forwarding.table import ANYWHERE, MAX_STACK, Match, Port, Prefix

MAX_ROUTERS = 1024
MAX_IFINDEX = 1 << 17
BLOCK_ITEMS = 8
SWAP_SLOT_BITS = 15
SWAP_HOP_BITS = 12
SWAP_SPREAD = 0x9E3779B1
NO_LABEL = 0xFFFFFFFF
_BOTTOM_OF_STACK = 1 << 8
_ADDRESS_HEAD_BITS = 32  # the router and the IP version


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


def shims(labels: tuple[int, ...]) -> bytes:
    """Encodes a label stack (RFC 3032 §2.1), leaving each traffic class and TTL at 0."""
    if len(labels) > MAX_STACK:
        raise HostError(f"a branch pushes {len(labels)} labels, and the most is {MAX_STACK}")
    words = [label << 12 for label in labels]
    if words:
        words[-1] |= _BOTTOM_OF_STACK
    return pack(f"!{len(words)}I", *words)


def pack_branch(port: Port, mac: bytes, labels: tuple[int, ...], keeps_ttl: bool = False) -> bytes:
    # Unless the TTL falls, a loop of direct links would hold the processor for ever.
    direct = port.direct and not mac[0] & 1 and not keeps_ttl
    macs = mac + mac_bytes(port.mac)
    return BRANCH.pack(port.index, port.mtu, macs, len(labels), direct, keeps_ttl, shims(labels))


def pack_prefix(router: int, network: Prefix) -> bytes:
    address = ADDRESS.pack(router, network.version, network.network_address.packed)
    return PREFIX.pack(_ADDRESS_HEAD_BITS + network.prefixlen, address)


def matches_own_packets(match: Match) -> bool:
    """Only a filter that names a source can match the router's own packets."""
    return match.source.prefixlen > 0 and match.interface is None


@lru_cache(1 << 12)
def flow_and_mask(match: Match, ifindex: int | None) -> tuple[bytes, bytes]:
    """Encodes a match as a value and a mask. `ifindex` stands for `match.interface`."""
    versions = {each.version for each in (match.source, match.destination) if each != ANYWHERE}
    if len(versions) > 1:
        raise HostError(f"no packet goes from {match.source} to {match.destination}")
    ports = (match.source_port, match.destination_port)
    traits = Trait.IPV6 if 6 in versions else Trait.IPV4
    if ports != (None, None):
        traits |= Trait.PORTS
    wanted = FLOW.pack(
        match.source.network_address.packed,
        match.destination.network_address.packed,
        *((port or 0).to_bytes(2) for port in ports),
        match.protocol or 0,
        match.dscp or 0,
        traits,
        ifindex or 0,
    )
    mask = FLOW.pack(
        match.source.netmask.packed,
        match.destination.netmask.packed,
        *(b"" if port is None else b"\xff\xff" for port in ports),
        0 if match.protocol is None else 0xFF,
        0 if match.dscp is None else 0xFF,
        traits if matches_own_packets(match) else traits | Trait.OWN,
        0 if ifindex is None else 0xFFFFFFFF,
    )
    return wanted, mask
