"""Measures one case in a running lab: plays its traffic, and accounts for every packet."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.hook import Traffic
from graftlab.lab.host.supervised import Failure
from graftlab.lab.lab import Lab
from graftlab.lab.tables import ResultTable
from graftlab.measure import bits
from graftlab.measure.bits import Bits
from graftlab.measure.commands.flows import CommandFlows
from graftlab.measure.commands.metrics import ProgramMetric
from graftlab.measure.fidelity import LATE_NS, Evidence, pooled
from graftlab.measure.iperf3.transfers import Iperf3, Transfer
from graftlab.measure.lag import Lag
from graftlab.measure.ledger.drop import HOST_REASONS, UNATTRIBUTED, UNDERLAY, UNTRACED, Drop
from graftlab.measure.ledger.ledger import Ledger, account
from graftlab.measure.ledger.membership import MembershipPeriods, periods_of
from graftlab.measure.payloads import Payloads
from graftlab.measure.probe import Probe, Records, Stalls
from graftlab.measure.record import Record, collect
from graftlab.measure.traffic import Playback, TrafficPlayer
from graftlab.measure.viewing import ContentReview
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Hop
from graftlab.router.agent.control import RouterStatus
from graftlab.runtime.watchdog import Stopwatch, Watchdog, pause
from graftlab.spec.model import Pattern
from graftlab.spec.model.sending import sending_share

GRACE_S = 1.0  # for packets that are in the kernel, and not in the link emulator
PAUSE_S = 0.02


@frozen
class Observations:
    """The record of a lab once its traffic has ended, with its ledger."""

    record: Record
    start_ns: int  # of the traffic's schedule, on the lab's clock
    periods: MembershipPeriods
    ledger: Ledger
    transfers: tuple[Transfer, ...] = ()
    content: ContentReview = field(default_factory=ContentReview)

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
        """The times at which the probe and each iperf3 stream began to send, in seconds.

        With neither, it is the start of the schedule.
        """
        probe = sorted(int(records["time"][0]) / 1e9 for records in self.record.sent.values())[:1]
        return [*probe, *(transfer.began for transfer in self.transfers)] or [self.start_ns / 1e9]

    @property
    def all_drops(self) -> tuple[Drop, ...]:
        return self.ledger.drops + self.ledger.background_drops

    @property
    def drop_reasons(self) -> set[str]:
        return {drop.reason for drop in self.all_drops}

    @cached_property
    def reached(self) -> Mapping[tuple[int, str], Bits]:
        """The packets that came to each node, by stream and node, even if it did not take them."""
        reached: dict[tuple[int, str], Bits] = defaultdict(int)
        for copy_key, by_node in self.record.meter.arrived.items():
            for node, packets in by_node.items():
                reached[copy_key.stream_hop.stream, node] |= packets
        return reached


@frozen
class UnderlayReview:
    """What several machines, and the network between them, did to a run. Empty on one machine."""

    tables: tuple[ResultTable, ...] = ()
    disturbances: tuple[str, ...] = ()
    delay_errors_ms: Mapping[tuple[int, str], float] = field(default_factory=dict)  # as `arrivals`


@frozen
class Measurement:
    observed: Observations
    evidence: Evidence
    setup_s: float  # up to the first packet
    traffic_s: float  # from then until the last had landed
    teardown_s: float
    tables: tuple[ResultTable, ...] = ()
    review: UnderlayReview = field(default_factory=UnderlayReview)
    lags: tuple[Lag, ...] = ()
    clock: str = "real"
    failures: tuple[Failure, ...] = ()  # of the user's programs
    metrics: tuple[ProgramMetric, ...] = ()

    def with_failures(self, failures: Sequence[Failure]) -> "Measurement":
        """Adds them, and gives each a row in failed_programs.csv and a note under the tables."""
        tables = (
            ResultTable(
                "failed_programs",
                ("node", "command", "cause", "log"),
                ((each.node, each.command, each.cause, each.log),),
                note=f"Warning: {' '.join(each.headline.split())}; see {each.log} under logs/.",
            )
            for each in failures
        )
        return replace(self, tables=(*self.tables, *tables), failures=tuple(failures))

    def with_lab_times(self, build_s: float, teardown_s: float) -> "Measurement":
        """Adds the time that it took to build the lab, and to take it down."""
        setup_s, teardown_s = self.setup_s + build_s, self.teardown_s + teardown_s
        return replace(self, setup_s=setup_s, teardown_s=teardown_s)


def measure(
    lab: Lab,
    duration_ns: int,
    on_progress: Callable[[float], None],
    payloads: Mapping[int, Payloads] | None = None,
) -> Measurement:
    """Runs the lab's case on this machine. The lab's agents are stopped at the end."""
    began, stopwatch = lab.clock.now(), Stopwatch()
    with ExitStack() as stack:
        commands = CommandFlows(lab, stack, duration_ns)
        player = TrafficPlayer(lab, stack, Iperf3(lab, stack, duration_ns), commands, payloads)
        setup_s = stopwatch.elapsed_s
        played = player.play(duration_ns, on_progress)
        observed = _await_landing(lab, player.probe, played)
        ended, ended_s = lab.clock.now(), stopwatch.elapsed_s
        tables = hook_tables(lab, observed.record)
        lab.nodes.programs.stop()
        lab.agents.stop()
        check_lab(lab)
    measurement = judge(lab, observed, played, duration_ns, began, ended)
    if lab.clock.is_virtual:  # these say what the run cost the host
        measurement = replace(measurement, setup_s=setup_s, traffic_s=ended_s - setup_s)
    measurement = replace(measurement, tables=tables, teardown_s=stopwatch.elapsed_s - ended_s)
    measurement = replace(measurement, metrics=commands.metrics())
    return measurement.with_failures((*lab.nodes.programs.failures(), *commands.failures()))


def _await_landing(lab: Lab, probe: Probe | None, played: Playback) -> Observations:
    """Returns when each packet has arrived or is in the ledger, or has had ample time to."""
    grace = Watchdog(GRACE_S)
    while True:
        while lab.emulator.report().held:
            grace.restart()
            lab.clock.sleep(PAUSE_S)
        record = collect(lab, probe, played.event_records)
        observed = observe(lab.network, lab.case, record, played.start_ns)
        if lab.clock.is_virtual or grace.expired or has_landed(lab, record, observed.drop_reasons):
            return observed
        del observed, record  # or two copies of the records would be held at once


def has_landed(lab: Lab, record: Record, drop_reasons: set[str]) -> bool:
    """Whether every loss has a cause, and no packet has moved since `record` was collected."""
    if drop_reasons:  # a packet that an agent still held would have passed for a drop
        pause(PAUSE_S)
    explained = drop_reasons.isdisjoint((UNATTRIBUTED, UNDERLAY))
    return explained and not record.emulator.held and lab.meter.read() == record.meter


def observe(network: Network, case: CasePlan, record: Record, start_ns: int) -> Observations:
    record = record.with_second_copies_apart(case.streams)
    periods = periods_of(case, record.event_records, record.sent)
    return Observations(record, start_ns, periods, account(network, case, record, periods))


def hook_tables(lab: Lab, record: Record) -> tuple[ResultTable, ...]:
    if not lab.hooks:
        return ()
    traffic = _traffic(record)
    made = {hook: hook.tables(traffic) for hook in sorted(lab.hooks, key=lambda h: h.runs_on)}
    return tuple(table for hook in lab.hooks for table in made[hook])


def check_lab(lab: Lab) -> None:
    """Raises if the capture lacks frames, or if one of the lab's processes has crashed."""
    if lab.capture and (missed := lab.capture.flush()):
        raise HostError(f"the capture fell behind and lacks {missed} frames; use a lower rate")
    lab.sandbox.check()


def judge(
    lab: Lab, observed: Observations, played: Playback, duration_ns: int, began: float, ended: float
) -> Measurement:
    """Adds iperf3's results, and the evidence of how far the host disturbed the run."""
    observed = _with_transfers(observed, played.transfers)
    evidence = replace(
        evidence_of(lab.case, observed, played.stalls, duration_ns),
        agent_lag_max_us=max((lag.waiting_ns for lag in played.lags), default=0) / 1e3,
        stolen_ms=played.stolen_ns / 1e6,
    )
    if any(hook.keeps_routers_busy for hook in lab.hooks):
        evidence = replace(evidence, agent_lag_pct=100 * played.waiting_ns / duration_ns)
    first = min(observed.beginnings)
    times = first - began, ended - first, 0.0
    return Measurement(observed, evidence, *times, lags=played.lags, clock=lab.engines.clock)


def _traffic(record: Record) -> Traffic:
    delivered: dict[int, Bits] = defaultdict(int)
    for (stream, _), arrivals in record.arrivals.items():
        delivered[stream] |= bits.of_numbers(arrivals["sequence"], len(record.sent[stream]))
    hops: dict[int, Counter[Hop]] = {stream: Counter() for stream in record.sent}
    for (stream_hop, _, _), by_node in record.meter.arrived.items():
        packets = bits.union(by_node.values()) & delivered[stream_hop.stream]
        hops[stream_hop.stream][stream_hop.hop] += packets.bit_count()
    crossed, routers = record.meter.crossed, record.routers
    return Traffic(record.sent, record.arrivals, crossed, routers, hops, record.second_copies)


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


def evidence_of(
    case: CasePlan, observed: Observations, stalls: Stalls, duration_ns: int
) -> Evidence:
    by_tool = (
        [records["late"] for records in observed.sent.values()],
        [each.lateness_ns for each in observed.transfers if each.lateness_ns is not None],
    )
    timed = [np.concatenate(each) for each in by_tool if sum(map(len, each))] or [np.zeros(1)]
    lateness = np.concatenate(timed)
    p50, p99, worst = np.percentile(lateness, [50, 99, 100]) / 1e3
    links = pooled(observed.record.emulator.timing.values())
    host_drops = sum(drop.packets for drop in observed.all_drops if drop.reason in HOST_REASONS)
    if len(case.probed) < len(case.streams):  # the ledger holds only the probe's share of these
        host_drops = max(host_drops, observed.record.emulator.overflowed)
    overruns = (each.overrun_ns(duration_ns) for each in observed.transfers if each.is_udp)
    # A stall in a burst thins the burst, however long the pauses between bursts are.
    bursty = (each.flow for each in case.probed if each.flow.pattern is Pattern.ONOFF)
    on_share = min((flow.on_ns / (flow.on_ns + flow.off_ns) for flow in bursty), default=1.0)
    on_share *= sending_share((each.flow for each in case.probed), duration_ns)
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
        line_cpu_s=observed.record.emulator.cpu_ns / 1e9,
        event_lateness_max_us=max(events_ns, default=0) / 1e3,
    )
