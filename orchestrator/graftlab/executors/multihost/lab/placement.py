"""What every machine of one lab is told about the others."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address

from graftlab.executors.multihost.cut import Cut
from graftlab.plan import Network

_IDENTIFIERS = range(1, 1 << 24)


@dataclass(frozen=True)
class Endpoint:
    """Where a machine's tunnels end."""

    name: str
    address: IPv4Address | IPv6Address
    port: int


@dataclass(frozen=True)
class Placement:
    """A machine's number is its index in `machines`. The first is the leader."""

    machines: tuple[Endpoint, ...]
    cut: Cut
    link_vnis: Mapping[int, int]  # by cut link
    clock_vnis: Mapping[frozenset[int], int]  # by pair of machines that compare clocks


def make_placement(network: Network, machines: Sequence[Endpoint], cut: Cut) -> Placement:
    """Draws the VXLAN identifiers without a seed, to keep even two labs of one spec apart."""
    pairs = {
        frozenset(cut.machine_of[end] for end in network.links[n].spec.ends) for n in cut.links
    }
    pairs |= {frozenset((0, other)) for other in range(1, len(machines))}
    vnis = iter(random.SystemRandom().sample(_IDENTIFIERS, len(cut.links) + len(pairs)))
    return Placement(
        tuple(machines),
        cut,
        {link: next(vnis) for link in cut.links},
        {pair: next(vnis) for pair in pairs},
    )
