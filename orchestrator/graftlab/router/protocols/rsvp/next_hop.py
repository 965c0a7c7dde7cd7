"""Chooses where a Path goes next, by its explicit route or by IP routing (RFC 3209 §4.3.4)."""

from collections.abc import Callable
from ipaddress import IPv4Address

from graftlab.router.protocols.node import LocalNode, Neighbour
from graftlab.router.protocols.rsvp.objects import ExplicitRoute
from graftlab.router.protocols.rsvp.recorded import recorded_hops
from graftlab.router.protocols.rsvp.refusals import Refusal, RoutingProblem
from graftlab.router.protocols.rsvp.state import LspState, PathState
from graftlab.router.protocols.rsvp.subobjects import Explicit, ExplicitHop

_Choice = tuple[Neighbour, ExplicitRoute | None]  # the next hop, and the explicit route to send it
_Towards = Callable[[ExplicitHop], Neighbour | None]


class NextHops:
    def __init__(self, node: LocalNode, reaches: Callable[[Neighbour], bool]) -> None:
        self.pinning = False  # whether an LSP that is up stays where it is when IP routes change
        self._node = node
        self._reaches = reaches
        self._loopbacks: dict[ExplicitHop, Neighbour] = {}  # the strict hops that proved adjacent

    def select(self, path: PathState, known: LspState | None) -> _Choice:
        """Raises Refusal if the Path leads nowhere. `known` is the state that we hold for it."""
        if path.ttl <= 0:
            raise Refusal.routing(RoutingProblem.LOOP)
        stays = self.pinning and known and known.path.explicit_route == path.explicit_route
        if stays and known and known.resv and known.downstream:
            return known.downstream, known.onward_route
        return _select(self._node, path.key.destination, path.explicit_route, self._towards)

    def confirm(self, lsp: LspState) -> None:
        """Learns from an LSP's Resv which neighbour has the address that its strict hop names."""
        hop = _strict_first_hop(lsp.onward_route)
        if hop and lsp.downstream and lsp.downstream.address != hop.address:
            self._loopbacks[hop] = lsp.downstream

    def named(self, route: ExplicitRoute | None) -> Neighbour | None:
        """Returns the neighbour whose loopback is known to be the route's first hop, if any is."""
        hop = _strict_first_hop(route)
        return self._loopbacks.get(hop) if hop else None

    def pin(self, lsp: LspState) -> bool:
        """At an ingress, makes the recorded route explicit (RFC 3209 §4.4). Tells if it did."""
        if not self.pinning or lsp.previous or lsp.onward_route or not lsp.resv:
            return False
        if hops := recorded_hops(lsp.resv.record_route):
            lsp.onward_route = ExplicitRoute(tuple(map(ExplicitHop, hops)))
        return bool(hops)

    def _towards(self, hop: ExplicitHop) -> Neighbour | None:
        """IP routing is asked only while we know of no working link to the hop."""
        known = self._loopbacks.get(hop)
        if known and self._reaches(known):
            return known
        return self._node.towards(hop.address) or known


def check_first_hop(node: LocalNode, route: ExplicitRoute | None) -> None:
    """Checks that a received route begins with this router (step 1)."""
    if route is None:
        return
    if not route.subobjects or not isinstance(route.subobjects[0], ExplicitHop):
        raise Refusal.routing(RoutingProblem.BAD_EXPLICIT_ROUTE)
    if not _includes(route.subobjects[0], node):
        raise Refusal.routing(RoutingProblem.BAD_INITIAL_SUBOBJECT)


def _select(
    node: LocalNode, destination: IPv4Address, route: ExplicitRoute | None, towards: _Towards
) -> _Choice:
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
    neighbour = node.neighbour(hop.address) or towards(hop)
    if neighbour is None:
        problem = RoutingProblem.BAD_LOOSE_NODE if hop.loose else RoutingProblem.BAD_STRICT_NODE
        raise Refusal.routing(problem)
    interior = isinstance(here, ExplicitHop) and neighbour.address in here
    if (hop.loose or interior) and neighbour.address not in hop:
        hops = (ExplicitHop(neighbour.address), *hops)
    # A strict hop may name a neighbour by its loopback, which only that neighbour can confirm.
    # So the route goes on unchanged, and step 1 refuses it there if the hop is further away.
    return neighbour, ExplicitRoute(hops)


def _strict_first_hop(route: ExplicitRoute | None) -> ExplicitHop | None:
    hop = route.subobjects[0] if route else None
    if isinstance(hop, ExplicitHop) and not hop.loose and hop.prefix_length == 32:
        return hop
    return None


def _includes(hop: Explicit, node: LocalNode) -> bool:
    if not isinstance(hop, ExplicitHop):
        return False
    if hop.prefix_length == 32:
        return node.owns(hop.address)
    return any(address in hop for address in node.addresses)
