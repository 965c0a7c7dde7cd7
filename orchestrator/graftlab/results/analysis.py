"""Turns one measurement into the record of a run."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from graftlab.measure.case import Measurement, Observations
from graftlab.measure.probe import gap_ns
from graftlab.plan import Network
from graftlab.plan.model import CasePlan, Hop, Prediction
from graftlab.results.deliveries import Deliveries
from graftlab.results.expectations import misses
from graftlab.results.model import (
    Figures,
    Iperf3Output,
    LinkCount,
    Lsp,
    Point,
    ReceiverFigures,
    Run,
)
from graftlab.results.transfers import pooled_figures
from graftlab.spec.model import Flow

ByReceiver = Mapping[tuple[int, str], Deliveries]

_TOGETHER_S = 0.1
_TOGETHER_SHARE = 0.05  # of the duration


@dataclass(frozen=True)
class Slot:
    """A run's place in its experiment."""

    number: int
    point: Point
    repeat: int
    attempt: int
    seed: int
    duration_ns: int


def deliveries_of(case: CasePlan, observed: Observations) -> ByReceiver:
    return {
        (stream.id, name): Deliveries.of(
            stream.id,
            stream.flow.size,
            gap_ns(stream),
            observed.sent[stream.id]["time"],
            observed.arrivals[stream.id, name]["sequence"],
            observed.arrivals[stream.id, name]["time"],
        )
        for stream in case.probed
        for name in stream.receivers
    }


def run_of(
    slot: Slot, network: Network, case: CasePlan, measurement: Measurement, parts: ByReceiver
) -> Run:
    observed, name = measurement.observed, case.spec.name

    def figures_of(flows: Collection[Flow], prediction: Prediction) -> Figures:
        names = {flow.name for flow in flows}
        own = [part for part in parts.values() if case.streams[part.stream].flow.name in names]
        transfers = [each for each in observed.transfers if each.stream.flow.name in names]
        return pooled_figures(own, transfers, slot.duration_ns, prediction)

    figures = figures_of([flow for flow in case.spec.flows if not flow.background], case.prediction)
    missed = list(misses(f"case {name}", case.spec.expect, figures))
    for flow in case.spec.flows:
        if flow.expect:
            of_flow = figures_of([flow], Prediction(None, None))
            missed += misses(f"case {name}, flow {flow.name}", flow.expect, of_flow)

    return Run(
        number=slot.number,
        case=name,
        point=slot.point,
        repeat=slot.repeat,
        attempt=slot.attempt,
        counted=True,
        seed=slot.seed,
        duration_s=slot.duration_ns / 1e9,
        figures=figures,
        receivers=tuple(_receivers(case, parts, observed, slot.duration_ns)),
        links=tuple(_link_counts(network, observed)) if case.probed else (),
        drops=observed.drops,
        lsps=tuple(
            Lsp(router, each.number, str(each.destination), each.label, tuple(map(str, each.route)))
            for router, status in observed.routers.items()
            for each in status.tunnels
        ),
        counters={
            router: {counter: count for counter, count in status.counters.items() if count}
            for router, status in observed.routers.items()
        },
        evidence=measurement.evidence,
        disturbances=(*measurement.evidence.disturbances(), *_staggered(observed, slot)),
        misses=tuple(missed),
        setup_s=measurement.setup_s,
        traffic_s=measurement.traffic_s,
        teardown_s=measurement.teardown_s,
        iperf3=tuple(
            Iperf3Output(
                each.stream.flow.name,
                each.stream.sender,
                each.stream.receivers[0],
                each.client,
                each.server,
            )
            for each in observed.transfers
        ),
        findings=measurement.findings,
    )


def _receivers(
    case: CasePlan, parts: ByReceiver, observed: Observations, duration_ns: int
) -> Iterator[ReceiverFigures]:
    transfers = {each.stream.id: [each] for each in observed.transfers}
    for stream in case.streams:
        for name in stream.receivers:
            own = [parts[stream.id, name]] if (stream.id, name) in parts else []
            prediction = case.predictions[stream.id, name]
            figures = pooled_figures(own, transfers.get(stream.id, []), duration_ns, prediction)
            flow = stream.flow
            yield ReceiverFigures(flow.name, stream.sender, name, figures, flow.background)


def _staggered(observed: Observations, slot: Slot) -> Iterator[str]:
    """Each iperf3 stream begins when its own handshake is over, and the probe after the last."""
    spread_s = max(observed.beginnings) - min(observed.beginnings)
    if spread_s > max(_TOGETHER_S, _TOGETHER_SHARE * slot.duration_ns / 1e9):
        yield f"the flows began {spread_s:.2f} s apart"


def _link_counts(network: Network, observed: Observations) -> Iterator[LinkCount]:
    packets: Counter[Hop] = Counter()
    sizes: Counter[Hop] = Counter()
    dropped: Counter[Hop] = Counter()
    for passage, count in observed.crossed.items():
        packets[passage.hop] += count.packets
        sizes[passage.hop] += count.bytes
    for passage, reasons in observed.line.drops.items():
        dropped[passage.hop] += sum(reasons.values())
    for link in network.links:
        for near, far in (link.interfaces, link.interfaces[::-1]):
            hop = near.hop
            yield LinkCount(link.title, near.node, far.node, packets[hop], sizes[hop], dropped[hop])
