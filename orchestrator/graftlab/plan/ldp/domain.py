"""A case's LDP routers, with their modes, peers and tunnels."""

from collections.abc import Container
from functools import cached_property
from ipaddress import IPv4Address
from itertools import pairwise

from graftlab.errors import SpecError
from graftlab.frozen import frozen
from graftlab.plan import ipv6
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.router.config.grammar import Statement
from graftlab.router.config.ldp import GRAMMAR
from graftlab.router.protocols.prefixes import Address
from graftlab.spec.model import Case, Family
from graftlab.spec.model.ldp import LdpImplementation, LdpSettings, LdpTunnel


@frozen
class LdpStream:
    """A stream that follows LDP's labels."""

    stream: int
    routers: tuple[str, ...]  # the routers that read LDP's label, so none inside a tunnel
    tunnels: tuple[LdpTunnel, ...]


class LdpDomain:
    def __init__(self, network: Network, case: Case, only: Container[str] | None = None) -> None:
        """With `only`, no other router runs LDP."""
        self.network = network
        self._only = network.nodes if only is None else only
        self.loopback = network.loopback
        self.spec = case.ldp or LdpSettings(case.where)
        self.dual_stack = any(flow.family is Family.IPV6 for flow in case.flows)

    @cached_property
    def routers(self) -> list[str]:
        return list(filter(self.speaks, self.network.nodes))

    @cached_property
    def has_loss(self) -> bool:
        return any(way.loss for link in self.network.links for way in link.spec.ways)

    def speaker(self, node: str) -> LdpImplementation:
        return self.network.nodes[node].spec.ldp_speaker

    def speaks(self, node: str) -> bool:
        return node in self._only and self.speaker(node) is not LdpImplementation.NONE

    def own_statements(self, router: str) -> list[Statement]:
        return GRAMMAR.own(self.network.nodes[router].config.service_statements)

    def modes(self, router: str) -> dict[str, object]:
        """Returns the settings by statement name. The router's own `config` overrides the case."""
        given: dict[str, object] = {key.replace("_", "-"): word for key, word in self.spec.modes}
        return given | {each.setting: each.value for each in self.own_statements(router)}

    def asks_to_pop(self, egress: str) -> bool:
        """Whether the egress advertises implicit null, which ldpd does in place of an own label."""
        label = self.modes(egress).get("egress-label", "own")
        is_ldpd = self.speaker(egress) is LdpImplementation.FRR
        return label == "implicit-null" or (label == "own" and is_ldpd)

    def peers(self, router: str) -> list[Adjacency]:
        return [each for each in self.network.paths.gateways(router) if self.speaks(each.peer.node)]

    def targets(self, router: str) -> list[str]:
        """Returns the router's targeted peers, which are the far ends of its tunnels."""
        ends = [(each.routers[0], each.routers[-1]) for each in self.spec.tunnels]
        pairs = (pair for head, tail in ends for pair in ((head, tail), (tail, head)))
        return list(dict.fromkeys(far for near, far in pairs if near == router))

    def in_each_family(self, address: IPv4Address) -> list[Address]:
        return [address, ipv6.address(address)] if self.dual_stack else [address]

    def path_of(self, tunnel: LdpTunnel) -> tuple[Adjacency, ...]:
        """Returns the tunnel's path, or raises SpecError if the tunnel cannot be set up."""
        head, tail = tunnel.routers[0], tunnel.routers[-1]
        if self.speaker(head) is not LdpImplementation.GRAFTLAB or not self.speaks(tail):
            raise SpecError.at(
                tunnel.where,
                f'a tunnel from "{head}" to "{tail}" needs our LDP at its head, and an LDP at its '
                "tail; change the `ldp` of those nodes",
            )
        path: list[Adjacency] = []
        for near, far in pairwise(tunnel.routers):
            if not (lsp := self.network.paths.between(near, far)):
                message = f'"{near}" cannot reach "{far}"; link them through routers'
                raise SpecError.at(tunnel.where, message)
            path += lsp
        visited = [head, *(adjacency.peer.node for adjacency in path)]
        if twice := next((each for each in visited if visited.count(each) > 1), None):
            message = f'the tunnel would pass "{twice}" twice; list more of the routers on its way'
            raise SpecError.at(tunnel.where, message)
        return tuple(path)
