"""The plan of a case's BIER flows."""

from collections.abc import Mapping
from ipaddress import IPv4Address, IPv6Address

from graftlab.frozen import frozen


@frozen
class SubDomain:
    """Flows share one if they have the same routers with BIER, and the same bit string length."""

    number: int
    length: int
    routers: tuple[str, ...]
    labels: range  # one for each set, and the same on every router


@frozen
class BierStream:
    flow: str
    sender: str
    source: IPv4Address | IPv6Address
    group: IPv4Address | IPv6Address
    sub_domain: int
    ingress: str
    receivers: tuple[str, ...]
    many_to_many: bool  # a sender that has left is not heard


@frozen
class BierPlan:
    bfr_ids: Mapping[str, int]  # of the routers at the edge
    sub_domains: tuple[SubDomain, ...]
    streams: tuple[BierStream, ...]
    absent: frozenset[tuple[str, str]]  # each flow and host that has not joined at the start
