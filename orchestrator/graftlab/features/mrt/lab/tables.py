"""Makes MRT's tables: the outcome of each Join and Leave, the messages, the trees and load."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from ipaddress import IPv4Address
from statistics import fmean

from graftlab.features.mrt.agent.host_control import MembershipEvent
from graftlab.features.mrt.protocol.messages import FrameType, SignalType
from graftlab.frozen import frozen
from graftlab.lab.hook import Traffic
from graftlab.lab.tables import ResultTable
from graftlab.plan import CasePlan, Network
from graftlab.plan.model import Hop
from graftlab.router.agent.client import Json
from graftlab.spec.model import Role

ACK = "ack"
_NAMED_IN_PAPER = ("join", "join-ack", "join-nak", "leave")
_MOST_PRINTED = 24


@frozen
class HostRequest:
    """A host's Join or Leave, from when it was first sent until it was answered."""

    host: str
    group: IPv4Address
    verb: str  # join, rejoin or leave
    began: float
    ended: float | None
    answer: str  # ack, a Nak's reason, left, withdrawn or none
    router: IPv4Address | None


def requests(steps: Iterable[MembershipEvent], start_s: float) -> list[HostRequest]:
    """Pairs each request with its answer. The times count from `start_s`."""
    found = []
    open_ones: dict[tuple[str, IPv4Address], tuple[str, MembershipEvent]] = {}
    states: dict[tuple[str, IPv4Address], str] = {}
    for step in steps:
        key = step.host, step.group
        if key in open_ones:
            verb, first = open_ones.pop(key)
            done = "left" if verb == "leave" and step.state == "idle" else "withdrawn"
            answer = step.reason or (ACK if step.state == "joined" else done)
            ended = None if answer == "withdrawn" else step.time - start_s
            found.append(HostRequest(*key, verb, first.time - start_s, ended, answer, step.router))
        if step.state == "joining":
            open_ones[key] = "rejoin" if states.get(key) == "joined" else "join", step
        elif step.state == "leaving":
            open_ones[key] = "leave", step
        states[key] = step.state
    for key, (verb, first) in open_ones.items():
        found.append(HostRequest(*key, verb, first.time - start_s, None, "none", first.router))
    return found


def members(network: Network, asked: Sequence[HostRequest]) -> ResultTable:
    rows = tuple(
        (
            each.host,
            str(each.group),
            each.verb,
            round(1e3 * each.began, 3),
            network.owner(each.router) if each.router else None,
            each.answer,
            _latency_ms(each),
        )
        for each in asked
    )
    columns = ("host", "group", "request", "at_ms", "router", "answer", "latency_ms")
    return ResultTable("mrt_members", columns, rows)


def summary(asked: Sequence[HostRequest], sent: Iterable[Mapping[str, int]]) -> ResultTable:
    """Makes the summary row. `sent` counts each sender's messages by type."""
    total = sum(map(Counter, sent), Counter[str]())
    waits = [ms for each in asked if each.answer == ACK and (ms := _latency_ms(each)) is not None]
    cells = {
        "joined": len(waits),
        "join_mean_ms": round(fmean(waits), 3) if waits else None,
        "join_max_ms": max(waits, default=None),
        **{name.replace("-", "_"): total[name] for name in _NAMED_IN_PAPER},
        "circuit": sum(total[verb.word] for verb in SignalType),
        "channel": sum(total[kind.word] for kind in FrameType),
    }
    return ResultTable.one_row(
        "mrt",
        cells,
        title="MRT: hosts' joins, and messages sent",
        note="MRT: a join lasts from a host's Join to its Join Ack. Circuit messages add and drop "
        "parties; channel messages acknowledge those and poll neighbours.",
    )


def refusals(refused: Mapping[tuple[IPv4Address, str], tuple[str, str]]) -> ResultTable:
    rows = tuple((host, str(group), *why) for (group, host), why in refused.items())
    return ResultTable("mrt_refusals", ("host", "group", "router", "reason"), rows, "MRT: refusals")


def trees(network: Network, shown: Mapping[str, Sequence[Json]]) -> ResultTable:
    """Lists the routers that are on a tree at the end, from what each shows of its groups."""
    rows = tuple(
        (
            row["group"],
            router,
            row["state"],
            network.owner(IPv4Address(row["parent"])) if row["parent"] else None,
            len(row["leaves"]) + len(row["lans"]),
        )
        for router, groups in shown.items()
        for row in groups
        if row["state"] not in ("idle", "out-of-scope")
    )
    return ResultTable("mrt_trees", ("group", "router", "state", "parent", "leaves"), rows)


def link_load(
    network: Network, case: CasePlan, groups: Sequence[IPv4Address], traffic: Traffic
) -> ResultTable:
    """Lists the load on each link that a group crossed. Links to hosts are left to links.csv."""
    streams = {each.id: each for each in case.probed if each.destination in groups}
    offered: Counter[IPv4Address] = Counter()
    for number, stream in streams.items():
        offered[stream.destination] += len(traffic.sent[number])
    crossed: Counter[tuple[IPv4Address, Hop]] = Counter()
    for stream_hop, count in traffic.crossed.items():
        if stream_hop.stream in streams and count.packets:
            crossed[streams[stream_hop.stream].destination, stream_hop.hop] += count.packets

    def rows() -> Iterator[tuple[str, str, str, int, float]]:
        for (group, hop), packets in sorted(crossed.items()):
            ends = network.segments.sender(hop), network.segments.receiver(hop)
            if all(network.nodes[name].spec.role is not Role.HOST for name in ends):
                yield str(group), *ends, packets, round(100 * packets / offered[group], 3)

    found = tuple(rows())
    title = "MRT: load on links, leaving out those to hosts" if len(found) <= _MOST_PRINTED else ""
    return ResultTable("mrt_links", ("group", "from", "to", "packets", "of_sent_pct"), found, title)


def _latency_ms(request: HostRequest) -> float | None:
    return None if request.ended is None else round(1e3 * (request.ended - request.began), 3)
