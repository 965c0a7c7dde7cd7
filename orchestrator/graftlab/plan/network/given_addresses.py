"""Checks the subnets and addresses that a spec gives its links and LANs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from ipaddress import IPv4Interface, IPv4Network, IPv6Interface, IPv6Network

from graftlab.errors import Location, Problem
from graftlab.plan import ipv6
from graftlab.plan.model import Hop
from graftlab.plan.network.segments import Segments
from graftlab.spec.model import Link, Testbed

_Interface = IPv4Interface | IPv6Interface


@dataclass
class GivenSubnet:
    """One segment's subnet, with the addresses in it that the spec has chosen for interfaces."""

    prefix: IPv4Network | IPv6Network
    where: Location
    chosen: dict[Hop, int] = field(default_factory=dict)

    def number(self, owners: list[Hop]) -> list[int]:
        """Gives each owner its chosen address, once, and otherwise the lowest that is free."""
        chosen, taken = dict(self.chosen), set(self.chosen.values())
        free = (each for each in map(int, self.prefix.hosts()) if each not in taken)
        return [chosen.pop(owner) if owner in chosen else next(free) for owner in owners]

    def has_room(self, needed: int, problems: list[Problem]) -> bool:
        prefix = self.prefix
        reserved = 2 if prefix.version == 4 else 1  # IPv6 has no broadcast address
        if needed <= max(2, prefix.num_addresses - reserved):
            return True
        bits = (needed + reserved - 1).bit_length()
        message = (
            f"subnet {prefix} is too small for the {needed} addresses needed here; "
            f"use a /{prefix.max_prefixlen - bits} or larger"
        )
        if prefix.version == 4:
            message += " (on a LAN, each router has an extra address for each host)"
        problems.append(Problem(self.where, message))
        return False


def given_subnets(
    testbed: Testbed, segments: Segments, version: int, problems: list[Problem]
) -> dict[int, GivenSubnet]:
    """Finds the usable subnets of one IP version. The key is the segment's first link."""
    given: dict[int, GivenSubnet] = {}
    holders: dict[int, str] = {}
    for index, link in enumerate(testbed.links):
        written = link.addresses if version == 4 else link.addresses6
        ends = {Hop(index, end): each for end, each in enumerate(written) if each}
        subnet = link.subnet if version == 4 else None
        if not ends and not subnet:
            continue
        if fault := next(_faults(link, [*ends.values()], subnet), None):
            problems.append(Problem(link.where, fault))
            continue
        prefix = subnet or next(iter(ends.values())).network
        key = segments.of(Hop(index, 0)).links[0]
        first = given.setdefault(key, GivenSubnet(prefix, link.where))
        if first.prefix != prefix:
            message = (
                f"subnet {prefix} is on the same LAN as {first.prefix} ({first.where}); "
                "give a LAN one subnet"
            )
            problems.append(Problem(link.where, message))
            continue
        for hop, each in ends.items():
            if holder := holders.get(int(each)):
                message = f"address {each.ip} already belongs to {holder}; give each end its own"
                problems.append(Problem(link.where, message))
            else:
                holders[int(each)] = f'"{segments.sender(hop)}" ({link.where})'
                first.chosen[hop] = int(each)
    if version == 6 and given:
        problems.extend(_too_narrow_for_ipv6(testbed, next(iter(given.values()))))
    return _without_overlaps(given, problems)


def _faults(link: Link, ends: list[_Interface], subnet: IPv4Network | None) -> Iterator[str]:
    if ends and subnet:
        yield "this link has both subnet and IPv4 addresses, which imply one; remove subnet"
    if len({each.network for each in ends}) > 1:
        yield (
            f"{ends[0]} and {ends[1]} are in different subnets, so {' and '.join(link.ends)} "
            "could not reach each other; give both the same prefix and length"
        )
    for each in ends:
        if isinstance(each, IPv6Interface) and ipv6.may_be_counterpart(each.ip):
            yield f"{each.ip} is among the automatic addresses; use one outside {ipv6.COUNTERPARTS}"


def _too_narrow_for_ipv6(testbed: Testbed, first: GivenSubnet) -> Iterator[Problem]:
    for link in testbed.links:
        if link.mtu < ipv6.LEAST_MTU:
            yield Problem(
                link.where,
                f"the testbed has IPv6 addresses ({first.where}), which need an mtu of "
                f"{ipv6.LEAST_MTU} or more on every link; raise this link's {link.mtu}",
            )


def _without_overlaps(
    given: dict[int, GivenSubnet], problems: list[Problem]
) -> dict[int, GivenSubnet]:
    last: GivenSubnet | None = None
    for key, each in sorted(given.items(), key=lambda item: (item[1].prefix, item[0])):
        if last and each.prefix.network_address in last.prefix:
            message = (
                f"subnet {each.prefix} overlaps {last.prefix} ({last.where}); "
                "give each link or LAN a subnet of its own"
            )
            problems.append(Problem(given.pop(key).where, message))
        else:
            last = each
    return given
