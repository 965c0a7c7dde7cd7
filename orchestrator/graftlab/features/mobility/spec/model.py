"""The values of mobility's keys in a valid spec: the protocol, and the hosts' moves."""

from dataclasses import field
from typing import Any, ClassVar

from graftlab.errors import Location
from graftlab.frozen import frozen
from graftlab.spec.limits import Limit
from graftlab.spec.model.options import Option

_NOWHERE = Location("mobility")


@frozen
class Mobility:
    protocol: str
    caching: bool = False
    interception: bool = False
    cache_size: int | None = None
    retransmit_ns: int | None = None  # None derives it from the links' delays
    retries: int | None = None
    without_dfp: tuple[str, ...] = ()
    where: Location = field(default=_NOWHERE, compare=False)


@frozen
class Roaming:
    """The model of random moves. Either `rate` or `moves_per_packet` is given."""

    duration_ns: int
    rate: float | None = None  # μ, in moves a second for each host
    moves_per_packet: float | None = None  # μ/λ
    hosts: tuple[str, ...] = ()  # empty means all, as for `routers`
    routers: tuple[str, ...] = ()
    pattern: str = "poisson"
    start: str = "home"
    where: Location = field(default=_NOWHERE, compare=False)


@frozen
class MoveHost:
    verb: ClassVar[str] = "move"

    host: str
    router: str

    @property
    def target(self) -> str:
        return f"{self.host} to {self.router}"

    def write(self) -> dict[str, Any]:
        return {self.verb: self.host, "to": self.router}


@frozen
class Scatter:
    """Moves a host to a random router, which depends on the seed."""

    verb: ClassVar[str] = "scatter"

    host: str

    @property
    def target(self) -> str:
        return self.host

    def write(self) -> dict[str, Any]:
        return {self.verb: self.host}


VISITS_LIMIT = Limit(
    40_000, "pairs of a host and a router that it may move to", "name fewer in roaming"
)
MOVES_LIMIT = Limit(100_000, "random moves in a run", "lower the rate or the duration")

MOBILITY = Option[Mobility]("mobility", "mobility")
ROAMING = Option[Roaming]("mobility", "roaming")
