"""Encodes branches, prefixes and filters as the bytes that the eBPF engine reads."""

import struct
from functools import lru_cache

from graftlab.errors import HostError
from graftlab.linux.netlink.requests import mac_bytes
from graftlab.router.forwarding import maps
from graftlab.router.forwarding.maps import Trait
from graftlab.router.forwarding.table import ANYWHERE, MAX_STACK, Match, Port, Prefix

_BOTTOM_OF_STACK = 1 << 8
_ADDRESS_HEAD_BITS = 32  # the router and the IP version


def shims(labels: tuple[int, ...]) -> bytes:
    """Encodes a label stack (RFC 3032 §2.1), leaving each traffic class and TTL at 0."""
    if len(labels) > MAX_STACK:
        raise HostError(f"a branch pushes {len(labels)} labels, and the most is {MAX_STACK}")
    words = [label << 12 for label in labels]
    if words:
        words[-1] |= _BOTTOM_OF_STACK
    return struct.pack(f"!{len(words)}I", *words)


def branch(port: Port, mac: bytes, labels: tuple[int, ...], keeps_ttl: bool = False) -> bytes:
    # Unless the TTL falls, a loop of direct links would hold the processor for ever.
    direct = port.direct and not mac[0] & 1 and not keeps_ttl
    macs = mac + mac_bytes(port.mac)
    return maps.BRANCH.pack(
        port.index, port.mtu, macs, len(labels), direct, keeps_ttl, shims(labels)
    )


def prefix(router: int, network: Prefix) -> bytes:
    address = maps.ADDRESS.pack(router, network.version, network.network_address.packed)
    return maps.PREFIX.pack(_ADDRESS_HEAD_BITS + network.prefixlen, address)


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
    wanted = maps.FLOW.pack(
        match.source.network_address.packed,
        match.destination.network_address.packed,
        *((port or 0).to_bytes(2) for port in ports),
        match.protocol or 0,
        match.dscp or 0,
        traits,
        ifindex or 0,
    )
    mask = maps.FLOW.pack(
        match.source.netmask.packed,
        match.destination.netmask.packed,
        *(b"" if port is None else b"\xff\xff" for port in ports),
        0 if match.protocol is None else 0xFF,
        0 if match.dscp is None else 0xFF,
        traits if matches_own_packets(match) else traits | Trait.OWN,
        0 if ifindex is None else 0xFFFFFFFF,
    )
    return wanted, mask
