"""What the lab needs to move a case's hosts."""

from collections.abc import Mapping
from ipaddress import IPv4Address

from graftlab.features.mobility.spec.model import Mobility, Roaming
from graftlab.frozen import frozen
from graftlab.plan.model import InterfacePlan


@frozen
class MobileHost:
    name: str
    address: IPv4Address
    home: str  # the router that the testbed links it to
    # The port on each router that its link may move to. At home that is the planned interface.
    ports: Mapping[str, InterfacePlan]

    @property
    def link(self) -> int:
        return self.ports[self.home].hop.link


@frozen
class MobilityPlan:
    spec: Mobility
    hosts: Mapping[str, MobileHost]
    markers: Mapping[str, IPv4Address]  # of the routers that support DFP
    crossing_s: float  # the most that a packet takes from one router to another
    destinations: tuple[str, ...]  # the routers that a random move may go to
    roaming: Roaming | None = None  # with its hosts named
    random_moves: int = 0
