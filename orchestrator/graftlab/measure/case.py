"""Runs one case: builds its lab, sends its traffic, and accounts for every packet."""

import errno
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace

import numpy as np

from graftlab.errors import HostError
from graftlab.lab.findings import Findings
from graftlab.lab.lab import Lab
from graftlab.lab.line import LineReport, Passage
from graftlab.lab.meter import Count
from graftlab.lab.part import Traffic
from graftlab.measure.drop import Drop
from graftlab.measure.fidelity import LATE_NS, Evidence
from graftlab.measure.iperf3 import Iperf3, Transfer
from graftlab.measure.ledger import HOST_REASONS, UNATTRIBUTED, UNTRACED, Counts, Ledger
from graftlab.measure.probe import Probe, Records, Stalls
from graftlab.measure.trace import trace
from graftlab.router.agent.control import RouterStatus
from graftlab.router.forwarding.maps import Counter as EngineCounter

_POLL_S = 0.2
_GRACE_S = 1.0  # for packets that are in the kernel's hands, not the link line's
_ENGINE_REASONS = {
    EngineCounter.UNKNOWN_LABEL: "unknown-label",
    EngineCounter.TTL_EXPIRED: "ttl-expired",
    EngineCounter.LSP_DOWN: "lsp-down",
    EngineCounter.MALFORMED: "malformed",
    EngineCounter.LABEL_STACK: "label-stack",
    EngineCounter.COPY_TOO_BIG: "mtu",
    EngineCounter.COPY_FAILED: "backlog",
}
_SEND_REASONS = {
    errno.EMSGSIZE: "mtu",
    errno.ENETUNREACH: "no-route",
    errno.EHOSTUNREACH: "no-route",
}


@dataclass(frozen=True)
class Observations:
    """The state of a lab once its traffic has ended."""

    sent: Mapping[int, Records]
    arrivals: Mapping[tuple[int, str], Records]
    crossed: Mapping[Passage, Count]
    line: LineReport
    routers: Mapping[str, RouterStatus]
    drops: tuple[Drop, ...]  # of the flows that the case's row counts
    unaccounted: int
    background_drops: tuple[Drop, ...] = ()
    transfers: tuple[Transfer, ...] = ()

    @property
    def beginnings(self) -> list[float]:
        """When the probe and each iperf3 stream began to send, on the monotonic clock."""
        probe = sorted(int(records["time"][0]) / 1e9 for records in self.sent.values())[:1]
        return [*probe, *(transfer.began for transfer in self.transfers)]

    @property
    def all_drops(self) -> tuple[Drop, ...]:
        return self.drops + self.background_drops


@dataclass(frozen=True)
class Measurement:
    observed: Observations
    evidence: Evidence
    setup_s: float
    traffic_s: float
    teardown_s: float
    findings: tuple[Findings, ...] = ()


def run_case(
    building: AbstractContextManager[Lab], duration_ns: int, on_progress: Callable[[float], None]
) -> Measurement:
    began = time.monotonic()
    with building as lab, ExitStack() as stack:
        probe = Probe(lab, stack) if lab.case.probed else None
        iperf3 = Iperf3(lab, stack, duration_ns)
        iperf3.start()  # first, as it has a handshake to get through
        stalls: Stalls | None = Stalls(0, 0)
        start_ns = time.monotonic_ns()
        for part in lab.parts:
            part.begin(start_ns, duration_ns)
        if probe:
            probe.start()
            for event in lab.case.spec.events:
                if event.at_ns < duration_ns:
                    time.sleep(max(0, start_ns + event.at_ns - time.monotonic_ns()) / 1e9)
                    for part in lab.parts:
                        part.handle(event)
            while (stalls := probe.finished(_POLL_S)) is None:
                lab.sandbox.check()
                iperf3.finished()
                on_progress(min(probe.progress(), iperf3.progress()))
        assert stalls
        while (transfers := iperf3.finished()) is None:
            lab.sandbox.check()
            on_progress(iperf3.progress())
            time.sleep(_POLL_S / 4)
        observed = _with_transfers(_await_landing(lab, probe), transfers)
        ended = time.monotonic()
        traffic = Traffic(observed.sent, observed.arrivals, observed.crossed, observed.routers)
        findings = tuple(each for part in lab.parts for each in part.findings(traffic))
        lab.agents.stop()
        if lab.capture and (missed := lab.capture.flush()):
            raise HostError(f"the capture fell behind and lacks {missed} frames; use a lower rate")
        lab.sandbox.check()
    first_packet = min(observed.beginnings)
    return Measurement(
        observed,
        _evidence(observed, stalls, duration_ns),
        setup_s=first_packet - began,
        traffic_s=ended - first_packet,
        teardown_s=time.monotonic() - ended,
        findings=findings,
    )


def _with_transfers(observed: Observations, transfers: Sequence[Transfer]) -> Observations:
    def drops(*, background: bool) -> Iterator[Drop]:
        for each in transfers:
            if each.is_udp and each.stream.flow.background == background:
                on_the_way = each.sent - each.received - each.overflowed
                for reason, packets in ((UNTRACED, on_the_way), ("socket", each.overflowed)):
                    if packets:
                        yield Drop(each.stream.receivers[0], reason, packets, packets)

    return replace(
        observed,
        drops=(*observed.drops, *drops(background=False)),
        background_drops=(*observed.background_drops, *drops(background=True)),
        transfers=tuple(transfers),
    )


def _await_landing(lab: Lab, probe: Probe | None) -> Observations:
    """Returns when each packet has arrived or is in the ledger, or has had ample time to."""
    sent = probe.sent() if probe else {}
    deadline = time.monotonic() + _GRACE_S
    while True:
        line = lab.line.report()
        if line.held:
            deadline = time.monotonic() + _GRACE_S
        else:
            observed = _observe(lab, probe, sent, line)
            reasons = {drop.reason for drop in observed.all_drops}
            missing = observed.unaccounted or UNATTRIBUTED in reasons
            if not missing or time.monotonic() > deadline:
                return observed
        time.sleep(0.02)


def _observe(
    lab: Lab, probe: Probe | None, sent: Mapping[int, Records], line: LineReport
) -> Observations:
    streams = lab.case.probed
    crossed = lab.meter.read()
    arrivals, routers = probe.arrivals() if probe else {}, lab.agents.status()
    received = {
        key: int(np.count_nonzero(np.bincount(records["sequence"])))
        for key, records in arrivals.items()
    }

    node_drops = defaultdict(Counter[str], lab.kernel_drops())
    for name, router in routers.items():
        for counter, reason in _ENGINE_REASONS.items():
            node_drops[name][reason] += router.counters[counter]
    for stream in streams:
        errors = sent[stream.id]["error"]
        for error, packets in Counter(errors[errors != 0].tolist()).items():
            node_drops[stream.sender][_SEND_REASONS.get(error, "socket")] += packets

    packets_crossed = {passage: count.packets for passage, count in crossed.items()}
    counts = Counts(packets_crossed, line.drops, node_drops, received, line.overflowed)
    ledger = Ledger(lab.network, counts)
    tables = {name: router.table for name, router in routers.items()}

    def drops_of(*, background: bool) -> tuple[Drop, ...]:
        for stream in streams:
            if stream.flow.background == background:
                ledger.add(stream, trace(lab, tables, stream))
        return ledger.close_page()

    drops, background = drops_of(background=False), drops_of(background=True)
    expected = sum(stream.packets * len(stream.receivers) for stream in streams)
    unaccounted = expected - sum(received.values()) - sum(d.deliveries for d in drops + background)
    return Observations(sent, arrivals, crossed, line, routers, drops, unaccounted, background)


def _evidence(observed: Observations, stalls: Stalls, duration_ns: int) -> Evidence:
    by_tool = (
        [records["late"] for records in observed.sent.values()],
        [each.lateness_ns for each in observed.transfers if each.lateness_ns is not None],
    )
    timed = [np.concatenate(parts) for parts in by_tool if sum(map(len, parts))] or [np.zeros(1)]
    lateness = np.concatenate(timed)
    p50, p99, worst = np.percentile(lateness, [50, 99, 100]) / 1e3
    links = [timing for timing in observed.line.timing.values() if timing.delivered]
    host_drops = sum(drop.packets for drop in observed.all_drops if drop.reason in HOST_REASONS)
    if observed.transfers:  # the ledger holds only the probe's share of these
        host_drops = max(host_drops, observed.line.overflowed)
    overruns = (1e9 * each.sending_s - duration_ns for each in observed.transfers if each.is_udp)
    return Evidence(
        host_drops=host_drops,
        unaccounted=observed.unaccounted,
        sender_late_pct=100 * max(float(np.mean(each > LATE_NS)) for each in timed),
        sender_lateness_p50_us=float(p50),
        sender_lateness_p99_us=float(p99),
        sender_lateness_max_us=float(worst),
        sender_stalls=stalls.count,
        sender_shift_pct=100 * max([stalls.shift_ns, *overruns]) / duration_ns,
        link_late_pct=max((min(100, 100 * t.late / t.delivered) for t in links), default=0.0),
        link_stalling_us=max((t.late_total_ns / t.delivered / 1e3 for t in links), default=0.0),
        link_lateness_max_us=max((t.worst_lateness_ns / 1e3 for t in links), default=0.0),
        line_cpu_s=observed.line.cpu_ns / 1e9,
    )
