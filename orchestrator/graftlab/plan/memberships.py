"""The joins that a measured run makes, for schemes in which a host's own join grows the tree."""

from dataclasses import dataclass
from ipaddress import IPv4Address


@dataclass(frozen=True)
class ProbeMembership:
    """In a plan's extras. A live lab has none, as there the user's programs join and leave."""

    flow: str
    host: str
    group: IPv4Address
    indexes: tuple[int, ...]  # of the host's interfaces
