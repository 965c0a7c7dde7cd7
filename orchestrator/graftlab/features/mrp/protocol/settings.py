"""A router's configured planes, and what follows from the configuration alone."""

from collections.abc import Iterator, Mapping
from dataclasses import field
from enum import StrEnum
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.features.mrp.protocol.fecs import Channel, MrpFec
from graftlab.frozen import frozen

UNLIMITED = 2**63 - 1  # the cost, in bit/s, of a link that has no rate


class PlaneMetric(StrEnum):
    DELAY = "delay"
    BANDWIDTH = "bandwidth"
    HOPS = "hops"

    @property
    def empty_cost(self) -> int:
        """The cost of a path without links."""
        return UNLIMITED if self is PlaneMetric.BANDWIDTH else 0

    def joined(self, path: int, link: int) -> int:
        return min(path, link) if self is PlaneMetric.BANDWIDTH else min(path + link, UNLIMITED)

    def rank(self, cost: int) -> int:
        """Turns a cost into a sort key, where less is better."""
        return -cost if self is PlaneMetric.BANDWIDTH else cost


class Trigger(StrEnum):
    """What makes a tree get its labels (RFC 3353 §5)."""

    REQUEST = "request"
    TOPOLOGY = "topology"
    PACKET = "packet"


@frozen
class Plane:
    number: int  # the plane identifier of §6.2.2
    metric: PlaneMetric = PlaneMetric.HOPS
    trigger: Trigger = Trigger.REQUEST
    labels: range | None = None  # §7.1.2: its trees' labels, or the label stacked on them
    stacked: bool = False
    up: bool = True
    fallback: int | None = None
    domain: int = 0  # if nested: the number by which routers outside know its domain
    carries: tuple[int, ...] = ()  # if nested: the outer planes whose packets it takes
    links: Mapping[IPv4Address, int] = field(default_factory=dict)  # neighbours, with their costs
    members: Mapping[Channel, tuple[IPv4Address, ...]] = field(default_factory=dict)

    @property
    def owner(self) -> str:
        """The name under which its range is set aside in the label space."""
        return f"plane-{self.number}"


# An outermost plane, then the plane that carries it in each domain that this router is in.
NestedPlanes = tuple[Plane, ...]


class IngressRule(NamedTuple):
    """Puts these packets on a plane, unless an earlier rule matches them."""

    channel: Channel
    fec: MrpFec
    plane: int


@frozen
class MrpSettings:
    planes: Mapping[int, Plane] = field(default_factory=dict)
    classes: tuple[tuple[MrpFec, int], ...] = ()  # in order of precedence, each with its plane
    channels: Mapping[Channel, str] = field(default_factory=dict)  # each with its ingress interface

    def rules(self) -> Iterator[IngressRule]:
        for channel in self.channels:
            earlier: list[MrpFec] = []
            for fec, plane in self.classes:
                if fec.covers(channel) and not any(each.includes(fec) for each in earlier):
                    earlier.append(fec)
                    yield IngressRule(channel, fec, plane)

    def fallback_chain(self, number: int | None) -> list[Plane]:
        """Returns the plane, then its fallback, then that plane's fallback, and so on."""
        found: dict[int, Plane] = {}
        while number is not None and number in self.planes and number not in found:
            found[number] = self.planes[number]
            number = found[number].fallback
        return list(found.values())

    def nests(self) -> dict[int, NestedPlanes]:
        """Returns the nested planes of each outermost plane that works at this router."""
        outermost = (each for each in self.planes.values() if each.up and not each.domain)
        return {each.number: nest for each in outermost if (nest := self._nest(each))}

    def _nest(self, outermost: Plane) -> NestedPlanes:
        nest = [outermost]
        while carrier := next(
            (each for each in self.planes.values() if nest[-1].number in each.carries), None
        ):
            working = next((each for each in self.fallback_chain(carrier.number) if each.up), None)
            if working is None or working in nest:
                return ()
            nest.append(working)
        return tuple(nest)
