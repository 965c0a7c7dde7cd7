"""Works out where mLDP will put a tree: on each leaf's route to the root, in reverse."""

from collections.abc import Iterator
from functools import lru_cache

from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import Path
from graftlab.spec.model import Role
from graftlab.spec.model.ldp import LdpImplementation


def objection_to(network: Network, router: str) -> str | None:
    """Says why a router does not speak mLDP and how to mend that, or None if it does."""
    spec = network.nodes[router].spec
    if spec.role is not Role.ROUTER:
        return f"its role, {spec.role}, does not speak mLDP; give it the role router"
    if spec.ldp_speaker is not LdpImplementation.GRAFTLAB:
        return f"with `ldp: {spec.ldp}` it does not speak mLDP; remove that key"
    return None


@lru_cache(maxsize=1)
def speakers(network: Network) -> tuple[str, ...]:
    return tuple(each for each in network.routers if not objection_to(network, each))


def blockers(network: Network, leaf: str, root: str) -> list[str]:
    """Lists the routers that do not speak mLDP, on the route from a leaf to the root."""
    routers = (leaf, *(each.peer.node for each in network.paths.between(leaf, root)))
    return [each for each in routers if objection_to(network, each)]


def last_hops(network: Network, root: str, receiver: str) -> list[Adjacency]:
    """Lists the hop to a receiver from each of its routers that reaches the root, nearest first."""
    paths = network.paths
    costs = paths.costs_to(root)
    routers = dict.fromkeys(each.peer.node for each in paths.gateways(receiver))
    hops = (hop for each in routers if each in costs for hop in _hops(network, each, receiver))
    return sorted(hops, key=lambda last: costs[last.interface.node] + last.cost)


def path_from(network: Network, root: str, last: Adjacency) -> Path:
    """Returns the path of the packets, from the root to the receiver that `last` leads to."""
    upward = network.paths.between(last.interface.node, root)
    steps = (_link(network, each.peer.node, each.interface.node) for each in reversed(upward))
    return (*steps, last)


def _link(network: Network, upstream: str, downstream: str) -> Adjacency:
    """Chooses among parallel links as the upstream router will."""
    routed = network.paths.step(upstream, downstream)
    if routed and routed.peer.node == downstream:
        return routed
    return min(_hops(network, upstream, downstream), key=lambda each: each.interface.index)


def _hops(network: Network, router: str, neighbour: str) -> Iterator[Adjacency]:
    return (each for each in network.paths.adjacencies(router) if each.peer.node == neighbour)
