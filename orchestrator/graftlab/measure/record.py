"""Collects all that a lab has seen into plain data, from which the rest is worked out."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import field, replace

from graftlab.frozen import frozen
from graftlab.lab.lab import Lab
from graftlab.lab.links.emulator import EmulatorReport, StreamHop
from graftlab.lab.links.failures import Downtime
from graftlab.lab.links.meter import MeterReadings
from graftlab.lab.nodes.kernel_drops import kernel_drops
from graftlab.linux.netns import entered
from graftlab.measure import bits
from graftlab.measure.bits import Bits
from graftlab.measure.events import EventRecord
from graftlab.measure.legs import split_second_copies
from graftlab.measure.probe import Probe, Records
from graftlab.plan.model import Stream
from graftlab.router.agent.control import RouterStatus


@frozen
class Record:
    sent: Mapping[int, Records]  # by stream, in order of sequence number
    arrivals: Mapping[tuple[int, str], Records]  # by stream and receiver, in order of time
    meter: MeterReadings
    emulator: EmulatorReport = field(default_factory=EmulatorReport)
    link_drops: Mapping[StreamHop, Mapping[str, Bits]] = field(default_factory=dict)
    routers: Mapping[str, RouterStatus] = field(default_factory=dict)
    kernel_drops: Mapping[str, Mapping[str, int]] = field(default_factory=dict)  # by node, reason
    event_records: tuple[EventRecord, ...] = ()
    downtimes: tuple[Downtime, ...] = ()
    refusals: Mapping[tuple[int, str], tuple[str, str]] = field(default_factory=dict)
    tunnelled: frozenset[int] = frozenset()  # the links that go from one machine to another
    kernel_mpls: frozenset[str] = frozenset()  # the routers that forward by it
    # Of redundant streams: what `with_second_copies_apart` has taken out of `arrivals`.
    second_copies: Mapping[tuple[int, str], Records] = field(default_factory=dict)

    def with_second_copies_apart(self, streams: Sequence[Stream]) -> "Record":
        arrivals, seconds = dict(self.arrivals), {}
        for key in (key for key in self.arrivals if streams[key[0]].second_leg):
            arrivals[key], seconds[key] = split_second_copies(arrivals[key])
        return replace(self, arrivals=arrivals, second_copies=seconds) if seconds else self


def collect(lab: Lab, probe: Probe | None, event_records: Sequence[EventRecord]) -> Record:
    """Reads the meter first, so that any packet that it saw vanish is in the drop counters too."""
    meter = lab.meter.read()
    emulator = lab.emulator.report()
    sent, arrivals = (probe.sent(), probe.arrivals()) if probe else ({}, {})
    downtimes = lab.links.downtimes()
    complete = lab.partition.is_whole and all(
        bits.of_numbers(records["sequence"], len(sent[stream])).bit_count() == len(sent[stream])
        for (stream, _), records in arrivals.items()
    )
    return Record(
        sent,
        arrivals,
        meter,
        emulator,
        {
            stream_hop: {reason: bits.of_ranges(runs) for reason, runs in reasons.items()}
            for stream_hop, reasons in lab.emulator.dropped_ranges().items()
        },
        lab.agents.status(),
        {} if complete else _kernel_drops(lab, downtimes),
        tuple(event_records),
        downtimes,
        {key: cause for hook in lab.hooks for key, cause in hook.refusals().items()},
        lab.partition.cut,
        frozenset(n for n in lab.namespaces if lab.engines.in_kernel(lab.network.nodes[n])),
    )


def _kernel_drops(lab: Lab, downtimes: Sequence[Downtime]) -> dict[str, Counter[str]]:
    failed = defaultdict(set)
    for downtime in downtimes:
        failed[downtime.interface.node].add(downtime.interface.name)
    drops = {}
    for name, namespace in lab.namespaces.items():
        with entered(namespace):
            drops[name] = kernel_drops(failed[name])
    return drops
