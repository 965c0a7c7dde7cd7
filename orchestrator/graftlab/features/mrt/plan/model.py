"""What planning MRT leaves for its hook in the lab."""

from collections.abc import Mapping
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.plan.model import Adjacency

OPTION_BYTES = 8  # of a loose source route with one address


@frozen
class Access:
    """How one host joins a group."""

    adjacencies: tuple[Adjacency, ...]  # to the routers that it may ask, the best first
    plain: bool = False  # it speaks only IGMP, and its one adjacency is to its LAN's gateway
    credential: bytes = b""


@frozen
class Sender:
    adjacency: Adjacency
    plain: bool
    source_routed: bool


@frozen
class GroupPlan:
    address: IPv4Address
    root: str
    hosts: Mapping[str, Access]  # all that have a router, whether a flow names them or not
    senders: Mapping[str, Sender]
    gateways: tuple[Adjacency, ...]  # for each plain LAN that may have the group, from a host on it


@frozen
class MrtPlan:
    groups: tuple[GroupPlan, ...]
    retry_s: float
