"""Turns one measurement into the record of a run."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from graftlab.measure.case import Measurement, Observations
from graftlab.measure.probe import gap_ns
from graftlab.plan import Network
from graftlab.plan.model import CasePlan, Hop, Prediction
from graftlab.results.deliveries import Deliveries, figures_of
from graftlab.results.expectations import misses
from graftlab.results.model import LinkCount, Lsp, Point, ReceiverFigures, Run

ByReceiver = Mapping[tuple[int, str], Deliveries]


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
        for stream in case.streams
        for name in stream.receivers
    }


def run_of(
    slot: Slot, network: Network, case: CasePlan, measurement: Measurement, parts: ByReceiver
) -> Run:
    observed, name = measurement.observed, case.spec.name
    figures = figures_of(list(parts.values()), slot.duration_ns, case.prediction)
    missed = list(misses(f"case {name}", case.spec.expect, figures))
    for flow in case.spec.flows:
        if flow.expect:
            own = [part for part in parts.values() if case.streams[part.stream].flow is flow]
            of_flow = figures_of(own, slot.duration_ns, Prediction(None, None))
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
        receivers=tuple(
            ReceiverFigures(
                case.streams[stream].flow.name,
                case.streams[stream].sender,
                receiver,
                figures_of([part], slot.duration_ns, case.predictions[stream, receiver]),
            )
            for (stream, receiver), part in parts.items()
        ),
        links=tuple(_link_counts(network, observed)),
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
        disturbances=measurement.evidence.disturbances(),
        misses=tuple(missed),
        setup_s=measurement.setup_s,
        traffic_s=measurement.traffic_s,
        teardown_s=measurement.teardown_s,
    )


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
