"""Whether static entries fit the router that is to hold them. Planning asks, as the agent does."""

from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv4Interface, IPv6Interface

from graftlab.errors import Problem
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.static.model import FILTER, Static, Way
from graftlab.router.config.wording import no_interface

Links = Mapping[str, Sequence[IPv4Interface | IPv6Interface]]  # each interface's addresses


def interfaces_for(way: Way, links: Links) -> list[str]:
    """Those by which its next hop could be reached."""
    hop = way.next_hop
    if hop is None or any(hop == given.ip for addresses in links.values() for given in addresses):
        return []
    return [
        name
        for name, addresses in links.items()
        if way.interface in (None, name)
        and (hop.is_multicast or any(hop in given.network for given in addresses))
    ]


def misfits(static: Static, config: RouterConfig, links: Links) -> Iterator[Problem]:
    own = {given.ip for addresses in links.values() for given in addresses}
    local = {each.number for each in config.tunnels if each.destination in {*own, each.source}}
    for way in (way for rule in static.rules for way in rule.ways):
        if way.tunnel in local and way.labels:
            yield Problem(
                way.where, f"tunnel {way.tunnel} ends on this router; use via-label in its place"
            )
        if way.next_hop and (fault := _next_hop_fault(way, links)):
            yield Problem(way.where, fault)
    feeds = config.feeds()
    for name, rule in static.of(FILTER).items():
        if name in feeds:
            yield Problem(
                rule.where,
                f"filter {name} already feeds tunnel {feeds[name]}; remove its traffic-eng line, "
                f'and write "mpls static filter {name} tunnel {feeds[name]}"',
            )


def _next_hop_fault(way: Way, links: Links) -> str | None:
    assert way.next_hop
    if way.interface is not None and way.interface not in links:
        return no_interface(way.interface, list(links))
    names = interfaces_for(way, links)
    if not names:
        return f"next hop {way.next_hop} is not a neighbour; use another node's address on " + (
            way.interface or "one of this router's links"
        )
    if names[1:] and (way.next_hop.is_multicast or way.next_hop.is_link_local):
        return f'next hop {way.next_hop} could be on any link; put "interface NAME" before next-hop'
    return None
