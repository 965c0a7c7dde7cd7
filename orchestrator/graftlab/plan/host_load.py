"""Warns of a case whose packets an ordinary host is unlikely to keep up with."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate

from graftlab.errors import Problem
from graftlab.plan.case import CasePlan
from graftlab.plan.experiment import Plan
from graftlab.plan.iperf3 import packet_size
from graftlab.plan.model import Hop, Stream
from graftlab.plan.network.network import Network
from graftlab.spec.model import Case, Flow, TransportProtocol
from graftlab.spec.model.actions import OnLinks

# Rates a little under what benchmarks/capacity.py finds on two cores. They run the sender and the
# shaped links, and the kernel's work on the other links falls to them too.
_MOST_TIMED = 260_000
_MOST_CROSSINGS = 400_000
_WITH_ACKS = 1.5  # TCP acknowledges every second segment


def _tcp_pps(network: Network, streams: Sequence[Stream]) -> dict[int, float]:
    """Estimates each TCP stream's packets a second, from an equal share of each link's rate."""
    tcp = [each for each in streams if each.flow.protocol is TransportProtocol.TCP]
    hops = {each.id: {copy.hop for copy in each.copies or ()} for each in tcp}
    sharers = {
        hop: _most_at_once((each.flow, 1) for each in tcp if hop in hops[each.id])
        for hop in set[Hop]().union(*hops.values())
    }
    rates = {}
    for each in tcp:
        ways = ((network.links[hop.link].spec.way(hop.end), sharers[hop]) for hop in hops[each.id])
        shares = [(way.mean_rate_bps or 0) / count for way, count in ways]
        bps = min(filter(None, [each.flow.rate_bps, *shares]), default=0)
        rates[each.id] = _WITH_ACKS * bps / (8 * packet_size(network, each))
    return rates


def _most_at_once(loads: Iterable[tuple[Flow, float]]) -> float:
    """Gives the greatest sum of the loads at any one time, as their flows start and stop."""
    changes = []
    for flow, load in loads:
        changes.append((flow.start_ns, load))
        if flow.stop_ns is not None:
            changes.append((flow.stop_ns, -load))
    return max(accumulate((change for _, change in sorted(changes)), initial=0.0))


def _packets_per_second(network: Network, case: CasePlan) -> tuple[float, float]:
    """Counts the packets that are sent or cross a shaped link, and those that cross any link.

    Each figure is that of its busiest time, as flows start and stop.
    """
    actions = (event.action for event in case.spec.events)
    is_emulated = {link for each in actions if isinstance(each, OnLinks) for link in each.links}
    links = enumerate(network.links)
    is_emulated.update(place for place, link in links if link.spec.shaped or link.node_delay_ns)
    tcp_pps = _tcp_pps(network, case.streams)
    timed, crossings = [], []
    for stream in case.streams:
        pps = tcp_pps.get(stream.id, stream.pps)
        shaped = [copy.hop.link in is_emulated for copy in stream.copies or ()]
        timed.append((stream.flow, pps * (1 + sum(shaped))))
        crossings.append((stream.flow, pps * len(shaped)))
    return _most_at_once(timed), _most_at_once(crossings)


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
