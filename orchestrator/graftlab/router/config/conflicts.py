"""Finds the objects of a configuration that conflict with each other, a limit or their router."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

from graftlab.errors import Problem, SpecError
from graftlab.router.config.hints import no_interface
from graftlab.router.config.model import EgressBinding, Filter, Graft, RouterConfig, Tunnel
from graftlab.router.forwarding.table import MAX_BRANCHES, MAX_FILTERS
from graftlab.router.protocols.node import LocalNode

_Object = TypeVar("_Object", Filter, Tunnel, Graft, EgressBinding)


def _repeats(
    objects: Iterable[_Object], keys: Callable[[_Object], Iterable[Hashable]]
) -> Iterator[tuple[Hashable, _Object, _Object]]:
    """Yields (key, earlier, later) for each key that an object shares with an earlier one."""
    seen: dict[Hashable, _Object] = {}
    for later in objects:
        for key in keys(later):
            if key in seen:
                yield key, seen[key], later
            seen.setdefault(key, later)


def duplicates(config: RouterConfig) -> Iterator[Problem]:
    """Finds what is defined twice, as can happen when configurations are merged."""
    for fix, repeats in (
        ("use another name", _repeats(config.filters, lambda f: [f"filter {f.name}"])),
        ("use another number", _repeats(config.tunnels, lambda t: [f"tunnel {t.number}"])),
        ("use another name", _repeats(config.grafts, lambda g: [f"graft {g.name}"])),
        ("keep one of the two", _repeats(config.bindings, lambda b: [f"egress {b.address}"])),
    ):
        for what, first, second in repeats:
            # The user can change only the one that has a line in a file.
            here, there = (second, first) if second.where.line else (first, second)
            yield Problem(here.where, f"{what} is also defined in {there.where}; {fix}")
    names = [name for name, _ in config.bandwidths]
    for name, where in config.limited_interfaces():
        if names.count(name) > 1 and where.line:
            message = f"interface {name} is given a bandwidth twice; keep one of the two"
            yield Problem(where, message)


def conflicts(config: RouterConfig) -> Iterator[Problem]:
    for name, first, second in _repeats(config.tunnels, lambda tunnel: tunnel.filters):
        cause = f"filter {name} feeds both tunnel {first.number} and tunnel {second.number}"
        fix = "only a graft replicates, so send it down one tunnel and graft that"
        yield Problem(second.where, f"{cause}; {fix}")
    for tunnel in config.tunnels:
        if tunnel.bypass and tunnel.fast_reroute:
            cause = f"tunnel {tunnel.number} is a bypass, which cannot itself be protected"
            yield Problem(tunnel.where, f"{cause}; remove its fast-reroute")
    grafts = [graft for graft in config.grafts if graft.enabled]
    for _, one, other in _repeats(grafts, lambda g: [(g.source, g.destination, g.tunnel_id)]):
        cause = f"graft {other.name} has the same incoming LSP as graft {one.name} ({one.where})"
        yield Problem(other.where, f"{cause}; list all the outgoing tunnels in one graft")
    for graft in config.grafts:
        if len(graft.outgoing) > MAX_BRANCHES:
            yield Problem(
                graft.where,
                f"graft {graft.name} has {len(graft.outgoing)} outgoing LSPs and the most is "
                f"{MAX_BRANCHES}; move some to a second graft router",
            )
    filters = [each for each in config.filters if each.enabled]
    if len(filters) > MAX_FILTERS:
        cause = f"{len(filters)} filters are enabled and the most is {MAX_FILTERS}"
        yield Problem(filters[MAX_FILTERS].where, f"{cause}; join some into wider prefixes")


def check_addresses(config: RouterConfig, node: LocalNode) -> None:
    """Raises SpecError if an address or an interface does not fit this router."""
    if problems := [
        *_wrong_addresses(config, node),
        *unknown_interfaces(config, node.interface_names),
    ]:
        raise SpecError(problems)


def unknown_interfaces(config: RouterConfig, names: Sequence[str]) -> Iterator[Problem]:
    used = [(f.match.interface, f.where) for f in config.filters if f.match.interface is not None]
    for name, where in (*used, *config.limited_interfaces()):
        if name not in names:
            yield Problem(where, no_interface(name, names))


def _wrong_addresses(config: RouterConfig, node: LocalNode) -> Iterator[Problem]:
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
