"""Turns one measurement into the record of a run."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import chain
from typing import Any

import numpy as np

from graftlab.frozen import frozen
from graftlab.lab.routers.state import STATE_COLUMNS, state_of
from graftlab.lab.tables import ResultTable
from graftlab.measure.case import Measurement, Observations
from graftlab.measure.commands.metrics import ProgramMetric
from graftlab.measure.fidelity import Evidence
from graftlab.measure.iperf3.transfer import spread_of_starts_s
from graftlab.measure.iperf3.transfers import Transfer
from graftlab.measure.ledger.trace import crossings_by_stream
from graftlab.measure.probe import gap_ns
from graftlab.measure.record import Record
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Hop, Prediction
from graftlab.results.crossings import crossing_tables
from graftlab.results.deliveries import ReceiverLog, digest_of, loss_pct, pooled_figures
from graftlab.results.events import Latency, effects_of, reaction_lag_us, worst
from graftlab.results.expectations import misses
from graftlab.results.link_load import with_loads
from graftlab.results.model import (
    Figures,
    Iperf3Output,
    LinkCount,
    LspRecord,
    Point,
    ReceiverFigures,
    Run,
    title_of,
)
from graftlab.results.tcp import tcp_tables
from graftlab.spec.model import Flow
from graftlab.spec.model.actions import JoinFlow, LeaveFlow

ByReceiver = Mapping[tuple[int, str], ReceiverLog]

_TOGETHER_S = 0.1
_TOGETHER_SHARE = 0.05  # of the duration


@frozen
class Slot:
    """A run's place in its experiment."""

    number: int
    point: Point
    repeat: int
    attempt: int
    seed: int
    duration_ns: int


def deliveries_of(case: CasePlan, observed: Observations) -> ByReceiver:
    logs = {}
    for stream in case.probed:
        sent_ns = np.ascontiguousarray(observed.sent[stream.id]["time"])
        size, spacing_ns = stream.flow.size, gap_ns(stream)
        for name in stream.receivers:
            arrivals, due = observed.arrivals[stream.id, name], None
            if (periods := observed.periods.get((stream.id, name))) is not None:
                due = np.zeros(stream.packets, bool)
                for period in periods:
                    due[period.first : period.stop] = True
            came = arrivals["sequence"], arrivals["time"]
            log = ReceiverLog.of(stream.id, size, spacing_ns, sent_ns, *came, due)
            viewing = observed.content.viewings.get((stream.id, name))
            logs[stream.id, name] = replace(log, flow=stream.flow, viewing=viewing)
    return logs


def run_of(
    slot: Slot, network: Network, case: CasePlan, measurement: Measurement, logs: ByReceiver
) -> Run:
    observed, review, name = measurement.observed, measurement.review, case.spec.name

    def figures_of(flows: Collection[Flow], prediction: Prediction) -> Figures:
        names = {flow.name for flow in flows}
        own = [log for log in logs.values() if case.streams[log.stream].flow.name in names]
        transfers = [each for each in observed.transfers if each.stream.flow.name in names]
        errors = review.delay_errors_ms.items()
        errors_ms = [ms for (id_, _), ms in errors if case.streams[id_].flow.name in names]
        pooled = pooled_figures(own, transfers, slot.duration_ns, prediction)
        return replace(pooled, delay_error_ms=max(errors_ms, default=None))

    def churn_of(flows: Collection[Flow]) -> dict[str, float | None]:
        names = {flow.name for flow in flows}
        ids = {stream.id for stream in case.streams if stream.flow.name in names}
        return _churn(ids, logs, effects.latencies)

    def metrics_of(flows: Collection[Flow]) -> list[ProgramMetric]:
        names = {flow.name for flow in flows}
        return [each for each in measurement.metrics if each.flow in names]

    effects = effects_of(case, observed, logs)
    evidence, digest = measurement.evidence, ""
    if measurement.clock == "virtual":
        disturbances = _losses(evidence)
        digest = digest_of(logs.values(), observed.start_ns)
    else:
        lag_us = reaction_lag_us(effects, observed, measurement.lags)
        evidence = replace(evidence, reaction_lag_max_us=lag_us)
        disturbances = (*evidence.disturbances(), *review.disturbances, *_staggered(observed, slot))
    counted = [flow for flow in case.spec.flows if not flow.background]
    figures = figures_of(counted, case.prediction)
    title = f"case {title_of(name, slot.point)}"
    missed = [
        f"{flow.where}: {title}: {failure.warning(f'logs/run-{slot.number}')}"
        for flow in case.spec.flows
        for failure in measurement.failures
        if failure.flow == flow.name
    ]
    missed += misses(title, case.spec.expect, figures, metrics_of(counted), **churn_of(counted))
    for flow in case.spec.flows:
        if flow.expect:
            of_flow = figures_of([flow], Prediction(None, None))
            subject = f"{title}, flow {flow.name}"
            missed += misses(subject, flow.expect, of_flow, metrics_of([flow]), **churn_of([flow]))
    state = _router_state(network, observed)

    run = Run(
        number=slot.number,
        case=name,
        point=slot.point,
        repeat=slot.repeat,
        attempt=slot.attempt,
        counted=True,
        seed=slot.seed,
        duration_s=slot.duration_ns / 1e9,
        figures=figures,
        receivers=tuple(_receivers(case, logs, measurement, slot.duration_ns)),
        links=tuple(_link_counts(network, case, observed.record)),
        drops=observed.drops,
        lsps=tuple(
            LspRecord(
                router, each.number, str(each.destination), each.label, tuple(map(str, each.route))
            )
            for router, status in observed.routers.items()
            for each in status.tunnels
        ),
        counters={
            router: {counter: count for counter, count in status.counters.items() if count}
            for router, status in observed.routers.items()
        },
        evidence=evidence,
        disturbances=disturbances,
        misses=tuple(missed),
        setup_s=measurement.setup_s,
        traffic_s=measurement.traffic_s,
        teardown_s=measurement.teardown_s,
        iperf3=tuple(map(_iperf3_output, observed.transfers)),
        findings=(
            *effects.tables,
            state,
            *measurement.tables,
            *observed.content.tables,
            *review.tables,
            *tcp_tables(observed.transfers),
            *crossing_tables(network, observed, logs, slot.duration_ns),
        ),
        clock=measurement.clock,
        metrics=measurement.metrics,
        still=observed.content.still,
        packets_digest=digest,
        first_packet_s=max(0.0, observed.beginnings[0] - observed.start_ns / 1e9),
    )
    return with_loads(run)


def _losses(evidence: Evidence) -> tuple[str, ...]:
    """Describes the packets that the host lost. Nothing else can disturb a virtual run."""
    timing: dict[str, Any] = {each.name: 0 for each in fields(Evidence)}
    del timing["host_drops"], timing["unaccounted"]
    return replace(evidence, **timing).disturbances()


def _iperf3_output(transfer: Transfer) -> Iperf3Output:
    stream, printed = transfer.stream, (transfer.client, transfer.server)
    return Iperf3Output(stream.flow.name, stream.sender, stream.receivers[0], *printed)


def _churn(
    streams: Collection[int], logs: ByReceiver, latencies: Sequence[Latency]
) -> dict[str, float | None]:
    """Computes the figures of these streams that only `expect` asks for."""
    steady = [log for log in logs.values() if log.stream in streams and log.due is None]
    totals = sum(log.expected for log in steady), sum(len(log.order) for log in steady)
    own = [(each.cause.event.action.verb, each) for each in latencies if each.stream in streams]
    return {"steady_loss_pct": loss_pct(*totals)} | {
        f"{verb}_latency_ms": worst(each for its, each in own if its == verb)
        for verb in (JoinFlow.verb, LeaveFlow.verb)
    }


def _receivers(
    case: CasePlan, logs: ByReceiver, measurement: Measurement, duration_ns: int
) -> Iterator[ReceiverFigures]:
    transfers = {each.stream.id: [each] for each in measurement.observed.transfers}
    errors_ms = measurement.review.delay_errors_ms
    for stream in case.streams:
        for name in stream.receivers:
            own = [logs[stream.id, name]] if (stream.id, name) in logs else []
            prediction = case.predictions[stream.id, name]
            figures = pooled_figures(own, transfers.get(stream.id, []), duration_ns, prediction)
            figures = replace(figures, delay_error_ms=errors_ms.get((stream.id, name)))
            flow = stream.flow
            yield ReceiverFigures(flow.name, stream.sender, name, figures, flow.background)


def _staggered(observed: Observations, slot: Slot) -> Iterator[str]:
    """Reports flows that began far apart: each iperf3 stream waits for its own handshake."""
    spread_s = spread_of_starts_s(observed.transfers, observed.start_ns, probed=bool(observed.sent))
    if spread_s > max(_TOGETHER_S, _TOGETHER_SHARE * slot.duration_ns / 1e9):
        yield f"the flows began {spread_s:.2f} s apart"


def _link_counts(network: Network, case: CasePlan, record: Record) -> Iterator[LinkCount]:
    """links.csv: the planned links first, and then each port to which a link's end could move."""
    segments, meter = network.segments, record.meter
    packets, sizes, dropped = (Counter[tuple[Hop, str, str]]() for _ in range(3))

    def planned(hop: Hop) -> tuple[Hop, str, str]:
        return hop, segments.sender(hop), segments.receiver(hop)

    for stream_hop, count in meter.crossed.items():
        packets[planned(stream_hop.hop)] += count.packets
        sizes[planned(stream_hop.hop)] += count.bytes
    if len(case.probed) < len(case.streams):
        dropped.update({planned(hop): n for hop, n in record.emulator.other_drops.items()})
    for crossing in chain.from_iterable(crossings_by_stream(network, meter).values()):
        assert crossing.copy_key
        stream_hop = crossing.copy_key.stream_hop
        key = stream_hop.hop, crossing.start, crossing.end
        dropped[key] += (crossing.departed & ~crossing.arrived).bit_count()
        if key != planned(stream_hop.hop) and (moved := crossing.arrived.bit_count()):
            count = meter.crossed[stream_hop]
            for total, share in ((packets, moved), (sizes, moved * count.bytes // count.packets)):
                total[planned(stream_hop.hop)] -= share
                total[key] += share

    pairs = [(link.title, *link.interfaces) for link in network.links]
    for port in case.spare_ports:
        far = network.interface(port.hop.reverse)
        pairs.append((f"{far.node}--{port.node}", far, port))
    for title, *ends in pairs:
        for near, far in (ends, ends[::-1]):
            key = near.hop, near.node, far.node
            yield LinkCount(title, near.node, far.node, packets[key], sizes[key], dropped[key])


def _router_state(network: Network, observed: Observations) -> ResultTable:
    """state.csv: what each router holds once traffic has ended, and what it cost to set that up."""
    routers = observed.routers
    rows = tuple((name, *state_of(routers[name])) for name in network.nodes if name in routers)
    return ResultTable("state", ("node", *STATE_COLUMNS), rows)
