"""Works out how the routes that the lab installs change after each failure and repair.

With `reroute_after`, all routes follow. Otherwise only these do, after `DETECTION_NS`:

- Those of a multihomed host, and of the hosts on its LANs. Under static routing a host knows only
  of its own links and LANs. Under FRR it knows of all links, as if it listened to the routers.
- Under FRR, the routers' host routes, which FRR advertises.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from ipaddress import IPv4Network
from typing import NamedTuple

from graftlab.plan.case import CasePlan
from graftlab.plan.exports import detours_to_hosts, exported_addresses, exported_routes
from graftlab.plan.failures import DETECTION_NS, FailureHistory
from graftlab.plan.model import NodePlan, PlannedRoute
from graftlab.plan.network.network import Network
from graftlab.plan.static_routes import static_routes
from graftlab.spec.model import Role

_Table = Mapping[tuple[IPv4Network, bool], PlannedRoute]  # by prefix, and whether hidden from FRR
_TABLES_KEPT = 4  # states of the network, so that one that comes back is seldom worked out again
_HOLD_NS = 5_000_000_000  # in which FRR's routers come to use a link that has been repaired


class RouteChange(NamedTuple):
    route: PlannedRoute
    withdrawn: bool = False  # otherwise it is added, in place of any route to the same prefix


class RouteState(NamedTuple):
    failed: frozenset[int] = frozenset()
    held: frozenset[int] = frozenset()  # repaired, but so lately that FRR may not use them yet


class RouteTables:
    """The tables of those of `nodes` whose routes follow failures."""

    def __init__(
        self,
        network: Network,
        case: CasePlan,
        nodes: Iterable[str],
        reroute_after_ns: int | None,
        *,
        under_frr: bool = False,
    ) -> None:
        self._network, self._case, self._under_frr = network, case, under_frr
        self._all_follow = reroute_after_ns is not None
        self._after_ns = DETECTION_NS if reroute_after_ns is None else reroute_after_ns
        self.nodes = dict.fromkeys(filter(self._follows, nodes))
        self.delays_ns = {self._after_ns, self._after_ns + (_HOLD_NS if under_frr else 0)}
        self._without = lru_cache(_TABLES_KEPT)(network.without)
        self._tables = lru_cache(_TABLES_KEPT)(self._find_tables)

    def state(self, history: FailureHistory, now_ns: int) -> RouteState:
        then_ns = now_ns - self._after_ns
        failed = history.at(then_ns)
        recent = history.during(then_ns - _HOLD_NS, then_ns) if self._under_frr else ()
        return RouteState(failed, frozenset().union(*recent) - failed)

    def routes(self, node: str, state: RouteState) -> tuple[PlannedRoute, ...]:
        return tuple(self._tables(state)[node].values())

    def changes(self, before: RouteState, now: RouteState) -> dict[str, tuple[RouteChange, ...]]:
        """Gives each node's changes, in the order in which to make them."""
        old, new, plans = self._tables(before), self._tables(now), self._network.nodes
        changed = (node for node in self.nodes if old[node] != new[node])
        return {node: _changes(plans[node], old[node], new[node]) for node in changed}

    def _follows(self, node: str) -> bool:
        network = self._network
        if self._all_follow:
            return True
        if self._case.spare_ports:  # hosts move, so the plan does not know their links
            return False
        if network.nodes[node].spec.role.is_router and not self._under_frr:
            return False
        peers = (each.peer.node for each in network.paths.adjacencies(node))
        if network.nodes[node].spec.role.is_router:
            return any(exported_addresses(network, peer) for peer in peers)
        return network.is_multihomed(node) or any(map(self._has_several_links, peers))

    def _has_several_links(self, host: str) -> bool:
        node = self._network.nodes[host]
        return node.spec.role is Role.HOST and len(node.interfaces) > 1

    def _carries_routing(self, link: int) -> bool:
        ends = self._network.links[link].spec.ends
        return all(self._network.nodes[name].spec.role is not Role.HOST for name in ends)

    def _find_tables(self, state: RouteState) -> dict[str, _Table]:
        return {
            node: {(each.prefix, each.hidden_from_frr): each for each in self._routes(node, state)}
            for node in self.nodes
        }

    def _routes(self, node: str, state: RouteState) -> tuple[PlannedRoute, ...]:
        network, own = self._network, self._case.setups[node].routes
        failed = self._known_to(node, state)
        remaining = self._without(failed) if failed else None
        if remaining:
            own = tuple(_to_same_neighbour(remaining, node, route) for route in own)
        if not (self._under_frr and network.nodes[node].spec.role.is_router):
            return (*static_routes(network, self._case, node, remaining), *own)
        detours = detours_to_hosts(network, node, remaining) if remaining else ()
        # A backup router goes on advertising a host until the others have heard of the repair.
        earlier = self._without(failed | state.held) if state.held else None
        kept = exported_routes(network, node, earlier) if earlier else ()
        return (*kept, *exported_routes(network, node, remaining or network), *detours, *own)

    def _known_to(self, node: str, state: RouteState) -> frozenset[int]:
        """Returns the links that the node's routes avoid."""
        segments, (failed, held) = self._network.segments, state
        if self._all_follow or self._network.nodes[node].spec.role.is_router:
            return failed
        if not self._under_frr:
            return failed & {
                link for hop in segments.ports[node] for link in segments.of(hop).links
            }
        held = frozenset(filter(self._carries_routing, held))
        if held and self._hosts_in_reach(node, failed | held) == self._hosts_in_reach(node, failed):
            return failed | held
        return failed

    def _hosts_in_reach(self, node: str, failed: frozenset[int]) -> set[str]:
        return self._without(failed).paths.costs(node).keys() - self._network.routers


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
        is_direct = change.withdrawn or route.is_on_link
        if is_direct and any(map(route.prefix.subnet_of, subnets)):
            return 0
        return 2 if change.withdrawn else 1

    added = (RouteChange(route) for key, route in new.items() if old.get(key) != route)
    gone = (RouteChange(old[key], withdrawn=True) for key in old if key not in new)
    return tuple(sorted((*added, *gone), key=rank))
