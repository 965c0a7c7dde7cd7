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
    if hop is None or any(hop == each.ip for addresses in links.values() for each in addresses):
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
    for branch in static.branches():
        if branch.tunnel in local and branch.labels:
            message = f"tunnel {branch.tunnel} ends on this router; use via-label in its place"
            yield Problem(branch.where, message)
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
    hop = branch.next_hop
    assert hop
    if branch.interface is not None and branch.interface not in links:
        return no_interface(branch.interface, list(links))
    names = interfaces_for(branch, links)
    if not names:
        link = branch.interface or "one of this router's links"
        return f"next hop {hop} is not a neighbour; use another node's address on {link}"
    if names[1:] and (hop.is_multicast or hop.is_link_local):
        return f'next hop {hop} could be on any link; put "interface NAME" before next-hop'
    return None
