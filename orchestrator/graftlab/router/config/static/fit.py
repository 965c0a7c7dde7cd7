"""Checks static entries against their router's links and tunnels, for the planner and the agent."""

from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv4Interface, IPv6Interface

from graftlab.errors import Problem
from graftlab.router.config.hints import no_interface
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.static.model import FILTER, StaticBranch, StaticConfig

Links = Mapping[str, Sequence[IPv4Interface | IPv6Interface]]  # each interface's addresses


def interfaces_for(branch: StaticBranch, links: Links) -> list[str]:
    """Returns the interfaces through which the branch's next hop could be reached."""
    hop = branch.next_hop
    if hop is None or any(
        hop == address.ip for addresses in links.values() for address in addresses
    ):
        return []
    return [
        name
        for name, addresses in links.items()
        if branch.interface in (None, name)
        and (hop.is_multicast or any(hop in address.network for address in addresses))
    ]


def find_problems(static: StaticConfig, config: RouterConfig, links: Links) -> Iterator[Problem]:
    own = {address.ip for addresses in links.values() for address in addresses}
    local = {each.number for each in config.tunnels if each.destination in {*own, each.source}}
    for branch in (branch for rule in static.rules for branch in rule.branches):
        if branch.tunnel in local and branch.labels:
            yield Problem(
                branch.where,
                f"tunnel {branch.tunnel} ends on this router; use via-label in its place",
            )
        if branch.next_hop and (fault := _next_hop_fault(branch, links)):
            yield Problem(branch.where, fault)
    feeds = config.feeds()
    for name, rule in static.of(FILTER).items():
        if name in feeds:
            yield Problem(
                rule.where,
                f"filter {name} already feeds tunnel {feeds[name]}; remove its traffic-eng line, "
                f'and write "mpls static filter {name} tunnel {feeds[name]}"',
            )


def _next_hop_fault(branch: StaticBranch, links: Links) -> str | None:
    assert branch.next_hop
    if branch.interface is not None and branch.interface not in links:
        return no_interface(branch.interface, list(links))
    names = interfaces_for(branch, links)
    if not names:
        return f"next hop {branch.next_hop} is not a neighbour; use another node's address on " + (
            branch.interface or "one of this router's links"
        )
    if names[1:] and (branch.next_hop.is_multicast or branch.next_hop.is_link_local):
        return (
            f'next hop {branch.next_hop} could be on any link; put "interface NAME" before next-hop'
        )
    return None
