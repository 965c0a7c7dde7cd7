"""Finds the objects of a configuration that contradict each other or exceed a limit."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

from graftlab.errors import Problem
from graftlab.router.config.model import EgressBinding, Filter, Graft, RouterConfig, Tunnel
from graftlab.router.forwarding.table import MAX_BRANCHES, MAX_FILTERS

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
        yield Problem(
            second.where,
            f"filter {name} feeds both tunnel {first.number} and tunnel {second.number}; "
            "only a graft replicates, so send it down one tunnel and graft that",
        )
    for tunnel in config.tunnels:
        if tunnel.bypass and tunnel.fast_reroute:
            yield Problem(
                tunnel.where,
                f"tunnel {tunnel.number} is a bypass, which cannot itself be protected; "
                "remove its fast-reroute",
            )
    grafts = [graft for graft in config.grafts if graft.enabled]
    for _, one, other in _repeats(grafts, lambda g: [(g.source, g.destination, g.tunnel_id)]):
        yield Problem(
            other.where,
            f"graft {other.name} has the same incoming LSP as graft {one.name} ({one.where}); "
            "list all the outgoing tunnels in one graft",
        )
    for graft in config.grafts:
        if len(graft.outgoing) > MAX_BRANCHES:
            yield Problem(
                graft.where,
                f"graft {graft.name} has {len(graft.outgoing)} outgoing LSPs and the most is "
                f"{MAX_BRANCHES}; move some to a second graft router",
            )
    filters = [each for each in config.filters if each.enabled]
    if len(filters) > MAX_FILTERS:
        yield Problem(
            filters[MAX_FILTERS].where,
            f"{len(filters)} filters are enabled and the most is {MAX_FILTERS}; "
            "join some into wider prefixes",
        )
