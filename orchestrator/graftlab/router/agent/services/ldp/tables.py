"""Derives LDP's FECs from the kernel's routes, and a label table from their bindings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from graftlab.linux.netlink import rtm
from graftlab.linux.netlink.routing_table import KernelRoute
from graftlab.router.agent.services.ldp.config import LdpConfig
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable, Match
from graftlab.router.protocols.bindings import Binding
from graftlab.router.protocols.ldp.reading import is_bindable
from graftlab.router.protocols.prefixes import Prefix, PrefixRoute, longest_match, within

BY_IP = FibEntry(lookup=True)
_TUNNEL, _TUNNEL_INDEX = "tunnel ", 0  # no interface has such a name or index


def tunnel_name(number: int) -> str:
    return f"{_TUNNEL}{number}"


def fecs(
    config: LdpConfig,
    routes: Iterable[KernelRoute],
    live: Mapping[int, str],
    tunnels: Mapping[str, FibEntry],
) -> dict[Prefix, PrefixRoute | None]:
    """Maps each FEC to its next hop, or to None at its egress. `live` names usable interfaces."""
    found: dict[Prefix, PrefixRoute | None] = {}
    for each in routes:
        prefix, usable = each.prefix, each.ifindex in live or each.ifindex == rtm.LOOPBACK
        if usable and prefix not in found and _is_fec(config, prefix):
            found[prefix] = _next_hop(config, each, live, tunnels)
    return found


def _is_fec(config: LdpConfig, prefix: Prefix) -> bool:
    address = prefix.network_address
    routable = is_bindable(address) and not (address.is_multicast or address.is_loopback)
    return routable and (config.fecs is None or any(map(prefix.overlaps, config.fecs)))


def _next_hop(
    config: LdpConfig, route: KernelRoute, live: Mapping[int, str], tunnels: Mapping[str, FibEntry]
) -> PrefixRoute | None:
    gateway, prefix = route.gateway, route.prefix
    if gateway is None or (prefix.num_addresses == 1 and gateway in prefix):
        return None
    inside = route.ifindex in config.settings.interfaces  # RFC 5036 §2.6.1.2: or the LSP ends here
    for use in config.tunnels:
        name = tunnel_name(use.number)
        if prefix.overlaps(use.prefix) and (name in tunnels or not inside):
            return PrefixRoute(name, _TUNNEL_INDEX, use.tail)
    return PrefixRoute(live[route.ifindex], route.ifindex, gateway) if inside else None


def exemptions(
    config: LdpConfig, routes: Sequence[KernelRoute], live: Mapping[int, str]
) -> Iterator[tuple[Match, FibEntry]]:
    """Yields filters that forward exempt packets unlabelled, before a FEC can match them."""
    usable = (each for each in reversed(routes) if config.exempt and each.ifindex in live)
    best = {each.prefix: each for each in usable}
    for match in config.exempt:
        prefix = longest_match(best, match.destination)
        if prefix and (gateway := best[prefix].gateway):
            yield match, FibEntry((Branch(live[best[prefix].ifindex], gateway, None),))


def table(
    config: LdpConfig, bindings: Iterable[Binding[Prefix]], tunnels: Mapping[str, FibEntry]
) -> LabelTable:
    labels, entries = {}, {}
    for binding in bindings:
        entries[binding.key] = _entry(binding, tunnels)
        if binding.in_label is not None:
            labels[binding.in_label] = entries[binding.key]
    routes: dict[Prefix, FibEntry] = {}
    for wanted in config.imposed:
        routes |= {fec: entry for fec, entry in entries.items() if within(fec, wanted)}
        if covering := longest_match(entries, wanted):
            routes[wanted] = entries[covering]
    return LabelTable(labels, routes=routes)


def _entry(binding: Binding[Prefix], tunnels: Mapping[str, FibEntry]) -> FibEntry:
    next_hop, label = binding.next_hop, binding.out_label
    if next_hop is None:
        return BY_IP
    if not next_hop.interface.startswith(_TUNNEL):
        return FibEntry((Branch(next_hop.interface, next_hop.address, label),))
    outer = tunnels.get(next_hop.interface, BY_IP).branches
    branches = tuple(Branch(b.interface, b.next_hop, label, b.labels) for b in outer)
    return FibEntry(branches, lookup=not outer)
