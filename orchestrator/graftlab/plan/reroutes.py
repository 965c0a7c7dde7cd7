"""Works out how `reroute_after` changes the static routes after each failure and repair."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from ipaddress import IPv4Network
from typing import NamedTuple

from graftlab.plan.case import CasePlan
from graftlab.plan.model import NodePlan, PlannedRoute
from graftlab.plan.network.network import Network
from graftlab.plan.static_routes import static_routes
from graftlab.spec.model.actions import LinkDown, LinkUp, NodeDown, NodeUp

_Table = Mapping[IPv4Network, PlannedRoute]
_TABLES_KEPT = 4  # states of the network, so that one that comes back is seldom worked out again


class RouteChange(NamedTuple):
    route: PlannedRoute
    withdrawn: bool = False  # otherwise it is added, in place of any route to the same prefix


@dataclass(frozen=True)
class Reroute:
    at_ns: int  # from the start of traffic
    cause: int  # the event that it follows, as an index into the case's events
    changes: Mapping[str, tuple[RouteChange, ...]]  # by node, in the order in which to make them


def plan_reroutes(
    network: Network, case: CasePlan, after_ns: int, nodes: Collection[str]
) -> Iterator[Reroute]:
    """Yields, in order of time, the reroutes that change a route on one of `nodes`."""

    @lru_cache(_TABLES_KEPT)
    def tables(failed: frozenset[int]) -> dict[str, _Table]:
        remaining = network.without(failed) if failed else None
        return {node: _table(network, case, node, remaining) for node in nodes}

    @cache
    def changes(before: frozenset[int], now: frozenset[int]) -> dict[str, tuple[RouteChange, ...]]:
        old, new = tables(before), tables(now)
        changed = (node for node in nodes if old[node] != new[node])
        return {node: _changes(network.nodes[node], old[node], new[node]) for node in changed}

    before: frozenset[int] = frozenset()
    for at_ns, (cause, failed) in _failed_links(network, case).items():
        if failed != before and (found := changes(before, failed)):
            yield Reroute(at_ns + after_ns, cause, found)
        before = failed


def _failed_links(network: Network, case: CasePlan) -> dict[int, tuple[int, frozenset[int]]]:
    """Gives, by time, the last failure or repair of that time and the links that it leaves down."""
    links: set[int] = set()
    nodes: set[str] = set()
    found = {}
    for place, event in enumerate(case.spec.events):
        match action := event.action:
            case LinkDown():
                links.update(action.links)
            case LinkUp():
                links.difference_update(action.links)
            case NodeDown(node):
                nodes.add(node)
            case NodeUp(node):
                nodes.discard(node)
            case _:
                continue
        of_nodes = (hop.link for node in nodes for hop in network.segments.ports[node])
        found[event.at_ns] = place, frozenset((*links, *of_nodes))
    return found


def _table(network: Network, case: CasePlan, node: str, remaining: Network | None) -> _Table:
    own = case.setups[node].routes
    if remaining:
        own = tuple(_to_same_neighbour(remaining, node, route) for route in own)
    return {route.prefix: route for route in (*static_routes(network, case, node, remaining), *own)}


def _to_same_neighbour(remaining: Network, node: str, route: PlannedRoute) -> PlannedRoute:
    """Moves a flow's own host route off a failed link, if another leads to the same neighbour.

    No other neighbour has the flow's filter or its address, so the route otherwise stays. So does
    a group's, as the sender's socket is tied to its interface.
    """
    if not route.via or route.prefix.is_multicast:
        return route
    if remaining.crossing(node, route.interface, route.via):
        return route
    neighbour = remaining.owner(route.via)
    others = (each for each in remaining.paths.adjacencies(node) if each.peer.node == neighbour)
    best = min(others, key=lambda adjacency: adjacency.cost, default=None)
    return PlannedRoute(route.prefix, best.interface.name, best.next_hop) if best else route


def _changes(node: NodePlan, old: _Table, new: _Table) -> tuple[RouteChange, ...]:
    """Adds before it withdraws, so that an address that keeps a route is never without one.

    The exception is a detour to a neighbour that is back. Its subnet's route takes over at once,
    and IPv6 refuses a next hop that is itself reached through another.
    """
    subnets = [port.addresses[0].network for port in node.interfaces]

    def rank(change: RouteChange) -> int:
        route = change.route
        is_direct = change.withdrawn or route.via is None
        if is_direct and any(map(route.prefix.subnet_of, subnets)):
            return 0
        return 2 if change.withdrawn else 1

    added = (RouteChange(route) for prefix, route in new.items() if old.get(prefix) != route)
    gone = (RouteChange(old[prefix], withdrawn=True) for prefix in old if prefix not in new)
    return tuple(sorted((*added, *gone), key=rank))
