"""The values of MRT's keys in a valid testbed or flow."""

from dataclasses import field

from graftlab.errors import Location
from graftlab.frozen import frozen
from graftlab.spec.limits import Limit
from graftlab.spec.model.options import Option

CIRCUIT, SOURCE_ROUTE = "circuit", "source-route"


@frozen
class GivenHierarchy:
    parents: tuple[tuple[str, str], ...]  # each child, with its parent
    where: Location = field(compare=False)


@frozen
class PlainIgmp:
    nodes: tuple[str, ...]  # the LAN or link of each speaks IGMP but not MRT
    where: Location = field(compare=False)


@frozen
class MrtOptions:
    root: str | None = None
    credential: str | None = None
    presents: tuple[tuple[str, str], ...] = ()  # hosts, each with its credential; "" is none
    to_root: str | None = None


HIERARCHY_LIMIT = Limit(255, "levels in a hierarchy", "give each router more children")

HIERARCHY = Option[GivenHierarchy]("mrt", "hierarchy")
PLAIN_IGMP = Option[PlainIgmp]("mrt", "plain_igmp")
FLOW_OPTIONS = Option[MrtOptions]("mrt", "flow")
