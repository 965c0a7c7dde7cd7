"""Checks a configuration against the addresses of the router that is to run it."""

from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address, IPv4Network

from graftlab.errors import Problem, SpecError
from graftlab.router.agent.config import Filter, RouterConfig
from graftlab.router.forwarding.table import MAX_FILTERS


def check_addresses(
    config: RouterConfig, own: Sequence[IPv4Address], subnets: Sequence[IPv4Network]
) -> None:
    """Raises a SpecError unless a router with these addresses (loopback first) can obey."""
    if problems := [*_problems(config, own, subnets)]:
        raise SpecError(problems)


def filters_in_use(config: RouterConfig) -> list[tuple[Filter, int]]:
    """Each enabled filter that an enabled tunnel names, with that tunnel's number."""
    feeds = {name: t.number for t in config.tunnels if t.enabled for name in t.filters}
    return [(f, feeds[f.name]) for f in config.filters if f.enabled and f.name in feeds]


def covered(config: RouterConfig, own: Sequence[IPv4Address]) -> list[IPv4Address]:
    """The router's own addresses whose packets a filter would send away."""
    prefixes = {each.match.destination for each, _ in filters_in_use(config)}
    return [address for address in own if any(address in prefix for prefix in prefixes)]


def _problems(
    config: RouterConfig, own: Sequence[IPv4Address], subnets: Sequence[IPv4Network]
) -> Iterator[Problem]:
    mine = set(own)
    foreign = f"is not an address of this router; use one that is, such as {own[0]}"
    for tunnel in config.tunnels:
        if tunnel.enabled and tunnel.source not in mine:
            yield Problem(tunnel.where, f"tunnel {tunnel.number}: source {tunnel.source} {foreign}")
    for graft in config.grafts:
        if graft.enabled and graft.destination not in mine:
            yield Problem(
                graft.where, f"graft {graft.name}: destination {graft.destination} {foreign}"
            )
    for binding in config.bindings:
        if binding.address not in mine:
            yield Problem(binding.where, f"egress {binding.address} {foreign}")
        if binding.next_hop in mine or not any(binding.next_hop in net for net in subnets):
            yield Problem(
                binding.where,
                f"next hop {binding.next_hop} is not a neighbour; "
                "use another node's address on one of this router's links",
            )
    used, exempt = filters_in_use(config), covered(config, own)
    if len(used) + len(exempt) > MAX_FILTERS:
        yield Problem(
            used[-1][0].where,
            f"{len(used)} filters, and {len(exempt)} more that keep the router's own addresses "
            f"out of them, exceed {MAX_FILTERS}; remove some",
        )
