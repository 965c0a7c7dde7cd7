"""Warns of a case whose packets an ordinary host is unlikely to keep up with."""

from collections.abc import Collection, Iterator
from itertools import accumulate

from graftlab.errors import Problem
from graftlab.plan.case import CasePlan
from graftlab.plan.experiment import Plan
from graftlab.plan.network.network import Network
from graftlab.spec.model import Case
from graftlab.spec.model.actions import OnLinks

# Rates a little under what benchmarks/capacity.py finds on two cores. One processor runs
# the sender and the shaped links, and the kernel's work on the other links falls to it too.
_MOST_TIMED = 100_000
_MOST_CROSSINGS = 200_000


def _packets_per_second(network: Network, case: CasePlan) -> tuple[float, float]:
    """Counts the packets that are sent or cross a shaped link, and those that cross any link.

    Each figure is that of its busiest time, as flows start and stop.
    """
    actions = (event.action for event in case.spec.events)
    is_emulated = {link for each in actions if isinstance(each, OnLinks) for link in each.links}
    links = enumerate(network.links)
    is_emulated.update(place for place, link in links if link.spec.shaped or link.node_delay_ns)
    changes = []
    for stream in case.streams:
        shaped = [copy.hop.link in is_emulated for copy in stream.copies or ()]
        timed, crossings = stream.pps * (1 + sum(shaped)), stream.pps * len(shaped)
        changes.append((stream.flow.start_ns, timed, crossings))
        if stream.flow.stop_ns is not None:
            changes.append((stream.flow.stop_ns, -timed, -crossings))
    changes.sort()
    timed, crossings = (max(accumulate((c[n] for c in changes), initial=0.0)) for n in (1, 2))
    return timed, crossings


def heavy_cases(plans: list[Plan]) -> Iterator[tuple[Case, str]]:
    """Yields each case that is too heavy for real time, with its load at the heaviest point."""
    for variants in zip(*(plan.cases for plan in plans), strict=False):
        pairs = zip(plans, variants, strict=True)
        loads = [_packets_per_second(plan.network, case) for plan, case in pairs]
        timed, crossings = map(max, zip(*loads, strict=True))
        if timed > _MOST_TIMED:
            load = f"{timed:,.0f} packets a second are sent or cross a shaped link"
        elif crossings > _MOST_CROSSINGS:
            load = f"{crossings:,.0f} packets a second cross a link"
        else:
            continue
        yield variants[0].spec, load


def host_load_warnings(plans: list[Plan], movable: Collection[str]) -> Iterator[Problem]:
    """Warns of each heavy case. `movable` are the cases that will go over to the virtual clock."""
    for case, load in heavy_cases(plans):
        outcome = (
            "so expect disturbed rows; lower the rates of flows and links alike, or use larger "
            "packets"
        )
        if case.name in movable:
            outcome = "so it will run on the virtual clock; write `clock: virtual` to say so"
        yield Problem(
            case.where,
            f'in case "{case.name}", up to {load}, which this host is unlikely to carry in real '
            f"time, {outcome}",
        )
