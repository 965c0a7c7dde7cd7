"""Makes mobility.csv and moves.csv."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import inf

import numpy as np
from numpy.typing import NDArray

from graftlab.features.mobility.lab.control import ControlCounter
from graftlab.features.mobility.lab.mover import CompletedMove
from graftlab.features.mobility.plan.formulas import table1
from graftlab.features.mobility.plan.model import MobilityPlan
from graftlab.lab.hook import Traffic
from graftlab.lab.tables import Cell, ResultTable
from graftlab.plan import CasePlan, Network, Stream
from graftlab.spec.model import Role

_MOST_PRINTED = 4  # moves of a run
_SLOW_NS = 20_000_000
_HELD_UP = (
    "The host held some moves up for over 20 ms (`link_down_ms` in moves.csv). That adds to their "
    "outage, and a router may miss a visit that was cut short."
)
_NOTES = {
    "dfp": "DFP forwards in the routers' agent, not in the kernel: its hops are exact, but its "
    "delays and outages are those of a Python program.",
    "isis": "FRR floods a router's LSP once a second at most. Moves closer together than that "
    "share an LSP, which saves control hops and lengthens their outage.",
}


def hop_counts(
    network: Network,
    case: CasePlan,
    plan: MobilityPlan,
    traffic: Traffic,
    control: ControlCounter,
    moves: int,
) -> ResultTable:
    streams = [each for each in case.probed if not each.flow.background]
    sent = sum(each.packets for each in streams)
    delivered = sum(int(_arrived(each, traffic).sum()) for each in streams)
    data = _ratio(sum(_router_hops(network, each, traffic) for each in streams), delivered)
    control_hops = control.lsp_hops + control.dfp_hops
    formulas, protocol = table1(network), plan.spec.protocol
    cells: dict[str, Cell] = {
        "moves": moves,
        "control_hops_per_move": _ratio(control_hops, moves),
        "data_hops_per_packet": data,
        "table1_control_hops": formulas.control_hops(protocol),
        "table1_data_hops": formulas.data_hops(protocol),
        "moves_per_packet": _ratio(moves, sent),
        "total_hops_per_packet": None if data is None else data + control_hops / sent,
        "routers": formulas.routers,
    }
    title = "Hops from router to router, beside table 1 of the DFP paper"
    return ResultTable.one_row("mobility", cells, title, _NOTES[protocol])


def each_move(
    plan: MobilityPlan,
    made: Sequence[CompletedMove],
    outages: Mapping[CompletedMove, int],
    start_ns: int,
) -> ResultTable:
    columns = ("at_s", "host", "from", "to", "link_down_ms", "outage_ms")
    rows = tuple(
        (
            (move.began_ns - start_ns) / 1e9,
            move.scheduled.host,
            move.scheduled.source,
            move.scheduled.target,
            (move.ended_ns - move.began_ns) / 1e6,
            outages[move] / 1e6 if move in outages else None,
        )
        for move in made
    )
    printed = len(made) <= _MOST_PRINTED and not plan.roaming
    held_up = any(move.ended_ns - move.began_ns > _SLOW_NS for move in made)
    title = "The outage at each move" if printed else ""
    return ResultTable("moves", columns, rows, title, _HELD_UP if held_up else "")


def outages_ns(
    case: CasePlan, traffic: Traffic, made: Sequence[CompletedMove], others_ns: Sequence[int]
) -> dict[CompletedMove, int]:
    """Gives each move's longest gap, until an end of the stream moves or another event comes."""
    by_host = defaultdict(list)
    for move in made:
        by_host[move.scheduled.host].append(move)
    outages: dict[CompletedMove, int] = {}
    for stream in case.probed:
        moves = [move for end in (stream.sender, *stream.receivers) for move in by_host[end]]
        if not moves:
            continue
        starts, stops = _gaps(stream, traffic)
        limits = sorted([*(move.began_ns for move in moves), *others_ns, inf])
        for move in moves:
            until = limits[bisect_right(limits, move.began_ns)]
            own = slice(np.searchsorted(stops, move.began_ns), np.searchsorted(starts, until))
            longest = int(np.max(stops[own] - starts[own], initial=0))
            outages[move] = max(longest, outages.get(move, 0))
    return outages


def _ratio(count: int, among: int) -> float | None:
    return count / among if among else None


def _router_hops(network: Network, stream: Stream, traffic: Traffic) -> int:
    """Counts each arrival at a router except a packet's first, so that a LAN counts as one hop."""
    hops = 0
    for hop, packets in traffic.hops_of_delivered[stream.id].items():
        ends = network.segments.sender(hop), network.segments.receiver(hop)
        sender, receiver = (network.nodes[each].spec.role for each in ends)
        hops += packets * (receiver.is_router - (sender is Role.HOST))
    return max(0, hops)


def _arrived(stream: Stream, traffic: Traffic) -> NDArray[np.bool_]:
    """Says which packets arrived, by receiver and sequence number."""
    arrived = np.zeros((len(stream.receivers), stream.packets), bool)
    for row, receiver in zip(arrived, stream.receivers, strict=True):
        row[traffic.arrivals[stream.id, receiver]["sequence"]] = True
    return arrived


def _gaps(stream: Stream, traffic: Traffic) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Gives the send times of the first packet of each gap, and of the packet after the gap."""
    missing = np.concatenate(([False], ~_arrived(stream, traffic)[0], [False]))
    edges = np.flatnonzero(missing[1:] != missing[:-1])
    sent = traffic.sent[stream.id]["time"]
    times = np.append(sent, sent[-1] + int(8 * 10**9 * stream.mean_size // stream.flow.rate_bps))
    return times[edges[::2]], times[edges[1::2]]
