"""Generates a router's tunnels, filters, grafts and bindings, avoiding those of its own config."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from ipaddress import IPv4Address, ip_network
from itertools import count

from graftlab.errors import SpecError
from graftlab.plan.commands import filtered_ports
from graftlab.plan.model import NodePlan, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import Path
from graftlab.plan.te.tree_lsps import explicit_route
from graftlab.router.config.model import EgressBinding, Filter, Graft, RouterConfig, Tunnel
from graftlab.router.forwarding.table import MAX_FILTERS, Match
from graftlab.spec.model import Flow

MAX_TUNNEL = 0xFFFF  # RFC 3209 §4.6.1.1: the tunnel ID has 16 bits


def reserved_tunnels(network: Network) -> defaultdict[str | None, set[int]]:
    """Returns each router's tunnel numbers that users' own tunnels and grafts refer to."""
    reserved: defaultdict[str | None, set[int]] = defaultdict(set)
    for name, node in network.nodes.items():
        for tunnel in node.config.tunnels:
            reserved[name].add(tunnel.number)
        for graft in node.config.grafts:
            reserved[network.owner(graft.source)].add(graft.tunnel_id)
    return reserved


def _names(stem: str, taken: Collection[str]) -> Iterator[str]:
    return (name for n in count(1) if (name := f"{stem}{n}") not in taken)


class RouterDraft:
    def __init__(
        self, node: NodePlan, reserved: Collection[int], classed: Collection[IPv4Address]
    ) -> None:
        """`classed` are the addresses that flows of several traffic classes share."""
        assert node.loopback is not None, "every router has a loopback"
        self.loopback = node.loopback
        self._name = node.spec.name
        self._own = node.config
        self._classed = classed
        self._numbers = (n for n in range(1, MAX_TUNNEL + 1) if n not in reserved)
        # Some routers, such as freeRtr, tell a sender's LSPs apart by their LSP IDs alone.
        own_ids = {each.lsp_id for each in self._own.tunnels}
        self._lsp_ids = (n for n in count(1) if n not in own_ids)
        self._filter_names = _names("stream", {each.name for each in self._own.filters})
        self._graft_names = _names("tree", {each.name for each in self._own.grafts})
        self._filters: list[Filter] = []
        self._tunnels: list[Tunnel] = []
        self._grafts: list[Graft] = []
        self._bindings: dict[IPv4Address, EgressBinding] = {}

    def add_tunnel(
        self,
        flow: Flow,
        destination: IPv4Address,
        path: Path,
        settings: Callable[[Tunnel], Tunnel] = lambda tunnel: tunnel,
    ) -> Tunnel:
        """Adds a tunnel from this router along `path`, with whatever else `settings` gives it."""
        number = next(self._numbers, None)
        if number is None:
            raise self._too_many(flow, f"{MAX_TUNNEL} tunnels")
        lsp_id = next(self._lsp_ids)
        tunnel = settings(Tunnel(number, self.loopback, destination, lsp_id, explicit_route(path)))
        self._tunnels.append(tunnel)
        return tunnel

    def add_graft(self, trunk: Tunnel, branches: Sequence[Tunnel]) -> str:
        outgoing = tuple(branch.number for branch in branches)
        name = next(self._graft_names)
        self._grafts.append(Graft(name, trunk.source, trunk.destination, trunk.number, outgoing))
        return name

    def bind(self, flow: Flow, address: IPv4Address, next_hop: IPv4Address) -> None:
        own = next((each for each in self._own.bindings if each.address == address), None)
        if own is None:
            self._bindings[address] = EgressBinding(address, next_hop)
        elif own.next_hop != next_hop:
            raise SpecError.at(
                own.where,
                f'flow "{flow.name}" ({flow.where}) needs {address} bound to {next_hop}, not to '
                f"{own.next_hop}; bind another of the router's addresses here",
            )

    def config(self) -> RouterConfig:
        filters, tunnels, grafts = tuple(self._filters), tuple(self._tunnels), tuple(self._grafts)
        return RouterConfig(filters, tunnels, grafts, tuple(self._bindings.values()))

    def add_filter(self, stream: Stream) -> str:
        if len(self._own.filters) + len(self._filters) >= MAX_FILTERS:
            raise self._too_many(stream.flow, f"{MAX_FILTERS} filters, one for each stream")
        match = Match(
            ip_network(stream.on_wire(stream.source)),
            ip_network(stream.on_wire(stream.destination)),
            None if stream.flow.programs else stream.flow.protocol.number,
            *filtered_ports(stream),
            stream.flow.dscp if stream.flow.address in self._classed else None,
        )
        self._filters.append(Filter(next(self._filter_names), match))
        return self._filters[-1].name

    def _too_many(self, flow: Flow, limit: str) -> SpecError:
        message = f'"{self._name}" would need more than {limit}; spread the flows over more routers'
        return SpecError.at(flow.where, message)
