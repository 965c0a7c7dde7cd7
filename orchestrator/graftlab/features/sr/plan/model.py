"""Trees of replication segments: what is asked for, their shapes, and their numbers."""

from collections.abc import Iterator
from functools import cached_property
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.frozen import frozen
from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import Path
from graftlab.plan.te.legs import Leg
from graftlab.plan.te.tree import TreeRules


@frozen
class Policy:
    """Where one sender's packets enter the network, and where they may be copied."""

    access: Adjacency  # from the sender to the ingress router
    rules: TreeRules  # its `graft_routers` are those that may replicate
    ingress_only: bool = False  # ingress replication: others copy only to their own hosts
    leg: Leg | None = None  # of a redundant stream: it chooses every link

    @property
    def ingress(self) -> str:
        return self.access.peer.node


class Exit(NamedTuple):
    """The last step to a receiver, from its egress router."""

    host: str
    router: str
    interface: str
    next_hop: IPv4Address
    label: int  # the router's adjacency label for this step
    via: Path = ()  # on a leg: from its segment to `router`. Otherwise a node label leads there


@frozen
class Segment:
    """The shape of a tree from one replication segment down."""

    router: str
    downstream: tuple["Segment", ...] = ()
    exits: tuple[Exit, ...] = ()  # the receivers that it serves with no further segment
    via: Path = ()  # on a leg: from the segment above

    @property
    def far_exits(self) -> list[Exit]:
        return [each for each in self.exits if each.router != self.router]

    @property
    def own_exits(self) -> list[Exit]:
        return [each for each in self.exits if each.router == self.router]

    @cached_property
    def hosts(self) -> frozenset[str]:
        own = frozenset(each.host for each in self.exits)
        return own.union(*(each.hosts for each in self.downstream))


@frozen
class Placed:
    """A segment that has its Replication-ID, as have those downstream of it."""

    shape: Segment
    number: int
    downstream: tuple["Placed", ...] = ()
    filter: str | None = None  # only a root has one

    @property
    def key(self) -> tuple[str, int]:
        """What identifies a segment in the network (RFC 9524 §2)."""
        return self.shape.router, self.number

    def walk(self) -> Iterator["Placed"]:
        yield self
        for each in self.downstream:
            yield from each.walk()


@frozen
class Tree:
    """One sender's tree, before it has numbers."""

    flow: str
    policy: Policy
    filter: str
    receivers: tuple[str, ...]
    members: tuple[str, ...]  # those of the receivers that it starts with


SrPlan = tuple[tuple[Tree, Placed], ...]  # each tree, with the root that it starts with
