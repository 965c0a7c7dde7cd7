"""Chooses where a Path goes next, by its explicit route or by IP routing (RFC 3209 §4.3.4)."""

from ipaddress import IPv4Address

from graftlab.router.protocols.node import LocalNode, Neighbour
from graftlab.router.protocols.rsvp.objects import ExplicitRoute
from graftlab.router.protocols.rsvp.refusals import Refusal, RoutingProblem
from graftlab.router.protocols.rsvp.subobjects import Explicit, ExplicitHop


def check_first_hop(node: LocalNode, route: ExplicitRoute | None) -> None:
    """Checks that a received route begins with this router (step 1)."""
    if route is None:
        return
    if not route.subobjects or not isinstance(route.subobjects[0], ExplicitHop):
        raise Refusal.routing(RoutingProblem.BAD_EXPLICIT_ROUTE)
    if not _includes(route.subobjects[0], node):
        raise Refusal.routing(RoutingProblem.BAD_INITIAL_SUBOBJECT)


def select(
    node: LocalNode, destination: IPv4Address, route: ExplicitRoute | None
) -> tuple[Neighbour, ExplicitRoute | None]:
    """Returns the next hop, and the explicit route to send it (steps 2 to 6)."""
    hops = route.subobjects if route else ()
    here = None
    while hops and _includes(hops[0], node):
        here, hops = hops[0], hops[1:]
    if not hops:
        if neighbour := node.towards(destination):
            return neighbour, None
        raise Refusal.routing(RoutingProblem.NO_ROUTE)

    hop = hops[0]
    if not isinstance(hop, ExplicitHop):
        raise Refusal.routing(RoutingProblem.BAD_EXPLICIT_ROUTE)  # §4.3.6
    neighbour = node.neighbour(hop.address) or node.towards(hop.address)
    if neighbour is None:
        problem = RoutingProblem.BAD_LOOSE_NODE if hop.loose else RoutingProblem.BAD_STRICT_NODE
        raise Refusal.routing(problem)
    interior = isinstance(here, ExplicitHop) and neighbour.address in here
    if (hop.loose or interior) and neighbour.address not in hop:
        hops = (ExplicitHop(neighbour.address), *hops)
    # A strict hop may name a neighbour by its loopback, which only that neighbour can confirm.
    # So the route goes on unchanged, and step 1 refuses it there if the hop is further away.
    return neighbour, ExplicitRoute(hops)


def _includes(hop: Explicit, node: LocalNode) -> bool:
    if not isinstance(hop, ExplicitHop):
        return False
    if hop.prefix_length == 32:
        return node.owns(hop.address)
    return any(address in hop for address in node.addresses)
