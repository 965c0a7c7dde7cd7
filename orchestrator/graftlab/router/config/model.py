"""A router's configuration as values. Its language follows figures 4 and 5 of the graft paper."""

from dataclasses import field
from ipaddress import IPv4Address

from graftlab.errors import Location
from graftlab.frozen import frozen
from graftlab.router.config.grammar import Statement
from graftlab.router.forwarding.table import Match

GENERATED = Location("generated configuration")
P2MP_DESTINATION = IPv4Address(0)


@frozen
class Filter:
    """`ip filter NAME ...`: selects the packets for a tunnel or a static entry."""

    name: str
    match: Match
    enabled: bool = True
    where: Location = field(default=GENERATED, compare=False)


@frozen
class TunnelLeaf:
    """`interface tunnel NUMBER tunnel mpls leaf ADDRESS ...`: one egress of a P2MP tunnel."""

    address: IPv4Address
    explicit_route: tuple[IPv4Address, ...] = ()


@frozen
class Tunnel:
    """`interface tunnel NUMBER ...`: an LSP that starts here. The number is RSVP's tunnel ID.

    A tunnel to one of the router's own addresses is never signalled. Its packets go straight to the
    graft or the egress binding that would have received them.

    A tunnel to P2MP_DESTINATION is a point-to-multipoint LSP (RFC 4875) to its `leaves`.
    """

    number: int
    source: IPv4Address
    destination: IPv4Address
    lsp_id: int = 1
    explicit_route: tuple[IPv4Address, ...] = ()  # strict hops; empty follows IP routing
    filters: tuple[str, ...] = ()
    enabled: bool = True
    where: Location = field(default=GENERATED, compare=False)
    bandwidth_bps: int = 0  # reserved at each hop
    fast_reroute: bool = False  # asks the routers on its path for local protection
    bypass: IPv4Address | None = None  # protects the LSPs whose next hop is this address
    leaves: tuple[TunnelLeaf, ...] = ()

    @property
    def p2mp(self) -> bool:
        return self.destination == P2MP_DESTINATION

    @property
    def ends(self) -> tuple[TunnelLeaf, ...]:
        return self.leaves if self.p2mp else (TunnelLeaf(self.destination, self.explicit_route),)


@frozen
class Graft:
    """`mpls multicast NAME ...`: joins one LSP that ends here to tunnels that start here."""

    name: str
    source: IPv4Address
    destination: IPv4Address
    tunnel_id: int
    outgoing: tuple[int, ...]
    enabled: bool = True
    where: Location = field(default=GENERATED, compare=False)


@frozen
class EgressBinding:
    """`mpls egress ADDRESS next-hop NEIGHBOUR`: LSPs to ADDRESS pop and forward, with no lookup."""

    address: IPv4Address
    next_hop: IPv4Address
    where: Location = field(default=GENERATED, compare=False)


@frozen
class RouterConfig:
    filters: tuple[Filter, ...] = ()  # in order of precedence
    tunnels: tuple[Tunnel, ...] = ()
    grafts: tuple[Graft, ...] = ()
    bindings: tuple[EgressBinding, ...] = ()
    refresh_s: float | None = None  # `ip rsvp refresh-interval SECONDS`; None is RSVP's default
    service_statements: tuple[Statement, ...] = ()  # all but RSVP's; each service reads its own
    hello_s: float | None = None  # `ip rsvp hello-interval SECONDS`; None asks for no Hellos
    bandwidths: tuple[tuple[str, int], ...] = ()  # reservable bit/s, by interface
    # The line that sets each of `bandwidths`, for error messages.
    bandwidth_lines: tuple[Location, ...] = field(default=(), compare=False, repr=False)
    leaves_per_path: int | None = None  # `ip rsvp p2mp leaves-per-path N`; None is as many as fit
    route_pinning: bool = False  # `ip rsvp route-pinning`

    def feeds(self) -> dict[str, int]:
        """Maps each filter's name to its tunnel's number, whether or not they are enabled."""
        return {name: tunnel.number for tunnel in self.tunnels for name in tunnel.filters}

    def limited_interfaces(self) -> list[tuple[str, Location]]:
        """Lists the interfaces that have a bandwidth limit, each with the line that sets it."""
        lines = self.bandwidth_lines or (GENERATED,) * len(self.bandwidths)
        return [(name, where) for (name, _), where in zip(self.bandwidths, lines, strict=True)]
