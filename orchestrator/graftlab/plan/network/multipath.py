"""The routes of a testbed with `ecmp`, on which routers share their equal paths.

The route to a router's loopback keeps one next hop. The routers' own sessions run between those
addresses, and before Linux 6.11 no seed can fix the path of a packet that a router itself sends.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from ipaddress import IPv4Network

from graftlab.plan.model import Adjacency, NodePlan, PlannedRoute
from graftlab.plan.network.address_map import AddressMap, cover
from graftlab.plan.network.paths import Paths


def route_over(prefix: IPv4Network, adjacencies: Sequence[Adjacency]) -> PlannedRoute:
    first, *others = ((each.interface.name, each.next_hop) for each in adjacencies)
    return PlannedRoute(prefix, *first, tuple(others))


class MultipathRoutes:
    def __init__(self, nodes: Collection[NodePlan]) -> None:
        routers = [each for each in nodes if each.spec.role.is_router]
        others = [each for each in nodes if not each.spec.role.is_router]
        self._loopbacks = AddressMap(replace(each, interfaces=()) for each in routers)
        self._shared = AddressMap([*others, *(replace(each, loopback=None) for each in routers)])

    def routes(
        self, paths: Paths, router: str, connected: Iterable[IPv4Network]
    ) -> Iterator[PlannedRoute]:
        steps = paths.equal_steps(router)
        firsts = {node: each & -each for node, each in steps.items()}
        shared = cache(lambda each: paths.shared(router, each))
        runs = (*self._loopbacks.runs(firsts, ()), *self._shared.runs(steps, connected))
        for first, end, each in runs:
            yield from (route_over(prefix, shared(each)) for prefix in cover(first, end))
