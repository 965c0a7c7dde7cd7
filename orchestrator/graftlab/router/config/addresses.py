"""Checks a configuration against the addresses of the router that is to run it."""

from collections.abc import Iterator, Sequence

from graftlab.errors import Problem, SpecError
from graftlab.router.config.hints import no_interface
from graftlab.router.config.model import RouterConfig
from graftlab.router.protocols.node import LocalNode


def check_addresses(config: RouterConfig, node: LocalNode) -> None:
    """Raises SpecError if an address or an interface does not fit this router."""
    if problems := [*_problems(config, node), *unknown_interfaces(config, node.interface_names)]:
        raise SpecError(problems)


def unknown_interfaces(config: RouterConfig, names: Sequence[str]) -> Iterator[Problem]:
    used = [(f.match.interface, f.where) for f in config.filters if f.match.interface is not None]
    for name, where in (*used, *config.limited_interfaces()):
        if name not in names:
            yield Problem(where, no_interface(name, names))


def _problems(config: RouterConfig, node: LocalNode) -> Iterator[Problem]:
    foreign = f"is not an address of this router; use one that is, such as {node.addresses[0]}"
    distant = "is not a neighbour; use another node's address on one of this router's links"
    for tunnel in config.tunnels:
        if tunnel.enabled and not node.owns(tunnel.source):
            yield Problem(tunnel.where, f"tunnel {tunnel.number}: source {tunnel.source} {foreign}")
        if tunnel.enabled and tunnel.bypass and not node.neighbour(tunnel.bypass):
            yield Problem(tunnel.where, f"tunnel {tunnel.number}: bypass {tunnel.bypass} {distant}")
    for graft in config.grafts:
        if graft.enabled and not node.owns(graft.destination):
            message = f"graft {graft.name}: destination {graft.destination} {foreign}"
            yield Problem(graft.where, message)
    for binding in config.bindings:
        if not node.owns(binding.address):
            yield Problem(binding.where, f"egress {binding.address} {foreign}")
        if not node.neighbour(binding.next_hop):
            yield Problem(binding.where, f"next hop {binding.next_hop} {distant}")
