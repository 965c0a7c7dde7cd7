"""What a router's PIM can be told, with the defaults. docs/reference/pim.md explains them."""

from collections.abc import Mapping
from dataclasses import field
from ipaddress import IPv4Address
from math import ceil

from graftlab.features.pim.protocol.messages import FOREVER
from graftlab.frozen import frozen


@frozen
class InterfaceSettings:
    point_to_point: bool = False  # its link has one other node
    igmp: bool = False  # hosts may join on it
    dr_priority: int = 1
    hello_s: float = 30
    propagation_ms: int = 250
    override_ms: int = 250
    query_s: float = 120


@frozen
class SourceSettings:
    via: IPv4Address | None = None  # the RPF check takes the route to this address instead
    metric: int = 0  # for Asserts, as the kernel's routes do not tell their cost


@frozen
class Settings:
    interfaces: Mapping[int, InterfaceSettings] = field(default_factory=dict)  # those enabled
    sources: Mapping[IPv4Address, SourceSettings] = field(default_factory=dict)
    # By group: the sources that a host gets if it joins for any source.
    ssm_map: Mapping[IPv4Address, tuple[IPv4Address, ...]] = field(default_factory=dict)
    join_s: float = 60
    most_channels: int = 1024


def holdtime_s(period_s: float) -> int:
    """Gives the holdtime of a message that is repeated at this period (RFC 7761 §4.11)."""
    return min(ceil(3.5 * period_s), FOREVER)
