"""The values of MRP-MC's keys in a valid spec: planes, nested domains and events on planes."""

from collections.abc import Iterator
from dataclasses import field
from ipaddress import IPv4Network
from typing import Any, ClassVar

from graftlab.errors import Location
from graftlab.frozen import frozen
from graftlab.spec.limits import Limit
from graftlab.spec.model import TransportProtocol
from graftlab.spec.model.options import Option

RANGE, STACK = "range", "stack"
METRICS = "delay", "bandwidth", "hops"
TRIGGERS = "request", "topology", "packet"


@frozen
class PlaneFilter:
    """Selects packets for a plane. A field that is empty or None matches any packet."""

    senders: tuple[str, ...] = ()
    address: IPv4Network | None = None
    protocol: TransportProtocol | None = None
    source_port: int | None = None
    port: int | None = None
    dscp: int | None = None


@frozen
class PlaneSpec:
    name: str
    where: Location = field(compare=False)
    metric: str = "hops"
    links: frozenset[int] | None = None  # indices into the testbed's links; None is all
    link_names: tuple[str | tuple[str, str], ...] = field(default=(), compare=False)
    match: tuple[PlaneFilter, ...] = ()
    labels: str = RANGE
    trigger: str = "request"
    fallback: str | None = None
    carries: tuple[str, ...] = ()


@frozen
class DomainSpec:
    name: str
    where: Location = field(compare=False)
    routers: tuple[str, ...]
    planes: tuple[PlaneSpec, ...]


@frozen
class Planes:
    outermost: tuple[PlaneSpec, ...]
    domains: tuple[DomainSpec, ...] = ()

    def all(self) -> Iterator[PlaneSpec]:
        yield from self.outermost
        yield from (plane for domain in self.domains for plane in domain.planes)

    def around(self, router: str) -> list[DomainSpec]:
        """Returns the nested domains that a router is in, the outermost first."""
        own = (each for each in self.domains if router in each.routers)
        return sorted(own, key=lambda each: -len(each.routers))

    def outside(self, domain: DomainSpec) -> tuple[PlaneSpec, ...]:
        """Returns the planes of the domain that encloses this one."""
        nest = self.around(domain.routers[0])
        return nest[at - 1].planes if (at := nest.index(domain)) else self.outermost

    def carrier(self, domain: DomainSpec, outer: str) -> PlaneSpec | None:
        """Returns the plane whose `carries` has `outer`, or else the only one without any."""
        named = [each for each in domain.planes if outer in each.carries]
        found = named or [each for each in domain.planes if not each.carries]
        return found[0] if len(found) == 1 else None


@frozen
class PlaneChoice:
    plane: str
    where: Location = field(compare=False)


@frozen
class OnPlane:
    verb: ClassVar[str]

    plane: str

    @property
    def target(self) -> str:
        return self.plane

    def write(self) -> dict[str, Any]:
        return {self.verb: self.plane}


class PlaneDown(OnPlane):
    verb = "plane_down"


class PlaneUp(OnPlane):
    verb = "plane_up"


PLANES_LIMIT = Limit(94, "planes in a case", "there are labels for no more")

PLANES = Option[Planes]("mrp", "planes")
PLANE_CHOICE = Option[PlaneChoice]("mrp", "plane")
