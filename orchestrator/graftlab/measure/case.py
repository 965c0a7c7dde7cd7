"""Runs one case: builds its lab, sends its traffic, and accounts for every packet."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from graftlab.errors import HostError
from graftlab.executors.multihost.lab.merging import joined, merged, retimed, retimed_transfers
from graftlab.lab.hook import Traffic
from graftlab.lab.lab import Lab
from graftlab.lab.partition import Review
from graftlab.lab.tables import ResultTable
from graftlab.measure.events import EventRecord, play
from graftlab.measure.fidelity import LATE_NS, Evidence, pooled
from graftlab.measure.iperf3.transfers import Iperf3, Transfer
from graftlab.measure.lag import Lag, LagWatch
from graftlab.measure.ledger import bits
from graftlab.measure.ledger.bits import Bits
from graftlab.measure.ledger.drop import HOST_REASONS, UNATTRIBUTED, UNDERLAY, UNTRACED, Drop
from graftlab.measure.ledger.ledger import Ledger, account
from graftlab.measure.ledger.membership import Stays, stays_of
from graftlab.measure.probe import Probe, Records, Stalls
from graftlab.measure.record import Record, collect
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Hop
from graftlab.router.agent.control import RouterStatus
from graftlab.spec.model import Pattern

_POLL_S = 0.2
_GRACE_S = 1.0  # for packets that are in the kernel's hands, not the link line's
_PAUSE_S = 0.02


@dataclass(frozen=True)
class Observations:
    """The record of a lab once its traffic has ended, with its ledger."""

    record: Record
    start_ns: int  # of the traffic's schedule, on the monotonic clock
    stays: Stays
    ledger: Ledger
    transfers: tuple[Transfer, ...] = ()

    @property
    def sent(self) -> Mapping[int, Records]:
        return self.record.sent

    @property
    def arrivals(self) -> Mapping[tuple[int, str], Records]:
        return self.record.arrivals

    @property
    def routers(self) -> Mapping[str, RouterStatus]:
        return self.record.routers

    @property
    def drops(self) -> tuple[Drop, ...]:
        return self.ledger.drops

    @property
    def beginnings(self) -> list[float]:
        """When the probe and each iperf3 stream began to send, on the monotonic clock."""
        probe = sorted(int(records["time"][0]) / 1e9 for records in self.record.sent.values())[:1]
        return [*probe, *(transfer.began for transfer in self.transfers)]

    @property
    def all_drops(self) -> tuple[Drop, ...]:
        return self.ledger.drops + self.ledger.background_drops

    @cached_property
    def reached(self) -> Mapping[tuple[int, str], Bits]:
        """By stream and node: the packets that came to it, whether or not it took them."""
        reached: dict[tuple[int, str], Bits] = defaultdict(int)
        for sighting, by_node in self.record.meter.arrived.items():
            for node, packets in by_node.items():
                reached[sighting.passage.stream, node] |= packets
        return reached


@dataclass(frozen=True)
class Measurement:
    observed: Observations
    evidence: Evidence
    setup_s: float
    traffic_s: float
    teardown_s: float
    tables: tuple[ResultTable, ...] = ()
    review: Review = field(default_factory=Review)
    lags: tuple[Lag, ...] = ()


def observe(network: Network, case: CasePlan, record: Record, start_ns: int) -> Observations:
    stays = stays_of(case, record.event_records, record.sent)
    return Observations(record, start_ns, stays, account(network, case, record, stays))


def run_case(
    building: AbstractContextManager[Lab], duration_ns: int, on_progress: Callable[[float], None]
) -> Measurement:
    """Of a lab on one machine."""
    measurement = run_share(building, duration_ns, on_progress)
    assert measurement
    return measurement


def run_share(
    building: AbstractContextManager[Lab], duration_ns: int, on_progress: Callable[[float], None]
) -> Measurement | None:
    """Each machine of a lab runs this, and the leader gets the measurement."""
    began = time.monotonic()
    with building as lab, ExitStack() as stack:
        partition = lab.partition
        probe = Probe(lab, stack) if lab.case.probed else None
        played = _play(lab, probe, Iperf3(lab, stack, duration_ns), duration_ns, on_progress)
        stalls, lags = partition.gather(played.stalls), partition.gather(played.lags)
        observed = _await_landing(lab, probe, played.start_ns, played.event_records)
        transfers = joined(
            partition.hand_in(retimed_transfers(played.transfers, partition.timeline()))
        )
        ended = time.monotonic()
        review = partition.review()
        tables: list[ResultTable] = []
        if lab.parts:
            traffic = _traffic(observed.record) if observed else Traffic({}, {}, {}, {}, {})
            tables = [each for part in lab.parts for each in part.tables(traffic)]
        tables = [each for some in partition.gather(tables) for each in some]
        lab.agents.stop()
        partition.meet()
        if lab.capture and (missed := lab.capture.flush()):
            raise HostError(f"the capture fell behind and lacks {missed} frames; use a lower rate")
        lab.sandbox.check()
    if observed is None:
        return None
    observed = _with_transfers(observed, transfers)
    first_packet = min(observed.beginnings)
    in_all = Stalls(sum(each.count for each in stalls), max(each.shift_ns for each in stalls))
    waited_ns = max(sum(lag.waiting_ns for lag in each) for each in lags)
    all_lags = tuple(chain.from_iterable(lags))
    evidence = replace(
        evidence_of(lab.case, observed, in_all, duration_ns),
        agent_lag_max_us=max((lag.waiting_ns for lag in all_lags), default=0) / 1e3,
        stolen_ms=max(sum(lag.stolen_ns for lag in each) for each in lags) / 1e6,
    )
    if any(part.keeps_routers_busy for part in lab.parts):
        evidence = replace(evidence, agent_lag_pct=100 * waited_ns / duration_ns)
    return Measurement(
        observed,
        evidence,
        setup_s=first_packet - began,
        traffic_s=ended - first_packet,
        teardown_s=time.monotonic() - ended,
        tables=tuple(tables),
        review=review,
        lags=all_lags,
    )


class _Played(NamedTuple):
    start_ns: int
    event_records: tuple[EventRecord, ...]
    stalls: Stalls
    transfers: tuple[Transfer, ...]
    lags: tuple[Lag, ...]


def _play(
    lab: Lab,
    probe: Probe | None,
    iperf3: Iperf3,
    duration_ns: int,
    on_progress: Callable[[float], None],
) -> _Played:
    """Returns when this machine has sent all its traffic, and had all its events."""
    watch = LagWatch(lab)

    def look_around() -> None:
        lab.sandbox.check()
        watch.look()
        iperf3.finished()
        on_progress(min(probe.progress() if probe else 1.0, iperf3.progress()))

    iperf3.start()  # first, as it has a handshake to get through
    agreed_ns = lab.partition.agree_on_start()
    start_ns = probe.start(agreed_ns) if probe else agreed_ns or time.monotonic_ns()

    def origin_ns() -> int:
        """Other machines would not hear in time of a stall here."""
        return start_ns + (probe.shift_ns() if probe and lab.partition.is_whole else 0)

    for part in lab.parts:
        part.keep_time(origin_ns)
        part.begin(start_ns, duration_ns)
    event_records = play(lab, origin_ns, duration_ns, look_around)
    while (stalls := probe.finished(_POLL_S) if probe else Stalls(0, 0)) is None:
        look_around()
    while (transfers := iperf3.finished()) is None:
        look_around()
        time.sleep(_POLL_S / 4)
    watch.look()
    on_progress(1.0)
    return _Played(start_ns, event_records, stalls, transfers, watch.lags(start_ns))


def _traffic(record: Record) -> Traffic:
    delivered: dict[int, Bits] = defaultdict(int)
    for (stream, _), arrivals in record.arrivals.items():
        delivered[stream] |= bits.of_numbers(arrivals["sequence"], len(record.sent[stream]))
    hops: dict[int, Counter[Hop]] = {stream: Counter() for stream in record.sent}
    for (passage, _, _), by_node in record.meter.arrived.items():
        packets = bits.union(by_node.values()) & delivered[passage.stream]
        hops[passage.stream][passage.hop] += packets.bit_count()
    return Traffic(record.sent, record.arrivals, record.meter.crossed, record.routers, hops)


def _with_transfers(observed: Observations, transfers: Sequence[Transfer]) -> Observations:
    def drops(*, background: bool) -> Iterator[Drop]:
        for each in transfers:
            if each.is_udp and each.stream.flow.background == background:
                on_the_way = each.sent - each.received - each.overflowed
                for reason, packets in ((UNTRACED, on_the_way), ("socket", each.overflowed)):
                    if packets:
                        yield Drop(each.stream.receivers[0], reason, packets, packets)

    ledger = replace(
        observed.ledger,
        drops=(*observed.drops, *drops(background=False)),
        background_drops=(*observed.ledger.background_drops, *drops(background=True)),
    )
    return replace(observed, ledger=ledger, transfers=tuple(transfers))


def _await_landing(
    lab: Lab, probe: Probe | None, start_ns: int, event_records: Sequence[EventRecord]
) -> Observations | None:
    """Returns when each packet has arrived or is in the ledger, or has had ample time to."""
    partition, deadline = lab.partition, time.monotonic() + _GRACE_S
    while True:
        if any(partition.gather(lab.line.report().held)):
            deadline = time.monotonic() + _GRACE_S
            time.sleep(_PAUSE_S)
            continue
        own, observed = collect(lab, probe, event_records), None
        if records := partition.hand_in(retimed(own, partition.timeline())):
            record = merged(lab.network, lab.case, records)
            observed = observe(lab.network, lab.case, record, start_ns)
            del record
        reasons = {drop.reason for drop in observed.all_drops} if observed else set()
        overdue, reasons = partition.gather((time.monotonic() > deadline, reasons))[0]
        if overdue:
            return observed
        if reasons:  # a packet that an agent still held would have passed for a drop
            time.sleep(_PAUSE_S)
        explained = reasons.isdisjoint((UNATTRIBUTED, UNDERLAY))
        if explained and all(partition.gather(not own.line.held and lab.meter.read() == own.meter)):
            return observed
        del observed, own, records  # or two copies of the records would be held at once


def evidence_of(
    case: CasePlan, observed: Observations, stalls: Stalls, duration_ns: int
) -> Evidence:
    by_tool = (
        [records["late"] for records in observed.sent.values()],
        [each.lateness_ns for each in observed.transfers if each.lateness_ns is not None],
    )
    timed = [np.concatenate(parts) for parts in by_tool if sum(map(len, parts))] or [np.zeros(1)]
    lateness = np.concatenate(timed)
    p50, p99, worst = np.percentile(lateness, [50, 99, 100]) / 1e3
    links = pooled(observed.record.line.timing.values())
    host_drops = sum(drop.packets for drop in observed.all_drops if drop.reason in HOST_REASONS)
    if observed.transfers:  # the ledger holds only the probe's share of these
        host_drops = max(host_drops, observed.record.line.overflowed)
    overruns = (1e9 * each.sending_s - duration_ns for each in observed.transfers if each.is_udp)
    # A stall in a burst thins the burst, however long the pauses between bursts are.
    bursty = (each.flow for each in case.probed if each.flow.pattern is Pattern.ONOFF)
    on_share = min((flow.on_ns / (flow.on_ns + flow.off_ns) for flow in bursty), default=1.0)
    events_ns = [each.late_ns for each in observed.record.event_records]
    return Evidence(
        host_drops=host_drops,
        unaccounted=observed.ledger.unaccounted,
        sender_late_pct=100 * max(float(np.mean(each > LATE_NS)) for each in timed),
        sender_lateness_p50_us=float(p50),
        sender_lateness_p99_us=float(p99),
        sender_lateness_max_us=float(worst),
        sender_stalls=stalls.count,
        sender_shift_pct=100 * max([stalls.shift_ns / on_share, *overruns]) / duration_ns,
        link_late_pct=max((min(100, 100 * t.late / t.delivered) for t in links), default=0.0),
        link_stalling_us=max((t.late_total_ns / t.delivered / 1e3 for t in links), default=0.0),
        link_lateness_max_us=max((t.worst_lateness_ns / 1e3 for t in links), default=0.0),
        line_cpu_s=observed.record.line.cpu_ns / 1e9,
        event_lateness_max_us=max(events_ns, default=0) / 1e3,
    )
