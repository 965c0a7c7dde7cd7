"""Makes one record of what the machines of a lab have each seen."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from graftlab.executors.multihost.lab.clocks import ClockOffset
from graftlab.lab.links.emulator import EmulatorReport
from graftlab.lab.links.meter import MeterReadings
from graftlab.measure.events import EventRecord
from graftlab.measure.iperf3.transfers import Transfer
from graftlab.measure.probe import Stalls
from graftlab.measure.record import Record
from graftlab.measure.traffic import Playback
from graftlab.plan import CasePlan, Network

K = TypeVar("K")
V = TypeVar("V")


def retimed(record: Record, offset: ClockOffset | None) -> Record:
    """Converts a record to the leader's clock. The probe's arrays are changed in place."""
    if offset is None:
        return record
    for records in (*record.sent.values(), *record.arrivals.values()):
        records["time"] = offset.convert(records["time"])
    instant = offset.instant
    return replace(
        record,
        event_records=tuple(replace(h, began_ns=instant(h.began_ns)) for h in record.event_records),
        downtimes=tuple(
            replace(d, since_ns=instant(d.since_ns), until_ns=d.until_ns and instant(d.until_ns))
            for d in record.downtimes
        ),
    )


def merged(network: Network, case: CasePlan, records: Sequence[Record]) -> Record:
    """No keys clash, as each node is on one machine, and each direction of a link is too."""
    if len(records) == 1:
        return records[0]
    meters, reports = [each.meter for each in records], [each.emulator for each in records]
    routers = _united(each.routers for each in records)
    sent = _united(each.sent for each in records)
    events = zip(*(each.event_records for each in records), strict=True)
    return Record(
        sent={stream.id: sent[stream.id] for stream in case.probed},
        arrivals=_united(each.arrivals for each in records),
        meter=MeterReadings(
            _united(each.crossed for each in meters),
            _united(each.arrived for each in meters),
            _united(each.departed for each in meters),
        ),
        emulator=EmulatorReport(
            sum(each.held for each in reports),
            sum(each.overflowed for each in reports),
            sum(each.cpu_ns for each in reports),
            _united(each.timing for each in reports),
            _united(each.drops for each in reports),
            _united(each.classes for each in reports),
            other_drops=_united(each.other_drops for each in reports),
        ),
        link_drops=_united(each.link_drops for each in records),
        routers={name: routers[name] for name in network.nodes if name in routers},
        kernel_drops=_united(each.kernel_drops for each in records),
        event_records=tuple(map(_as_one, events)),
        downtimes=tuple(downtime for each in records for downtime in each.downtimes),
        refusals=_united(each.refusals for each in records),
        tunnelled=records[0].tunnelled,
        kernel_mpls=frozenset(name for each in records for name in each.kernel_mpls),
    )


def retimed_playback(played: Playback, offset: ClockOffset | None) -> Playback:
    offset_s = offset.offset_ns / 1e9 if offset else 0.0
    transfers = (replace(each, began=each.began - offset_s) for each in played.transfers)
    return played._replace(transfers=tuple(transfers))


def merged_playback(by_machine: Sequence[Playback]) -> Playback:
    """The totals of delays are those of the machine that was worst off."""
    stalls = [each.stalls for each in by_machine]
    return by_machine[0]._replace(
        transfers=tuple(map(_joined, zip(*(each.transfers for each in by_machine), strict=True))),
        stalls=Stalls(sum(each.count for each in stalls), max(each.shift_ns for each in stalls)),
        lags=tuple(lag for each in by_machine for lag in each.lags),
        waiting_ns=max(each.waiting_ns for each in by_machine),
        stolen_ns=max(each.stolen_ns for each in by_machine),
    )


def _joined(views: Sequence[Transfer]) -> Transfer:
    """Each machine knows only the ends of a stream that it ran."""
    (sending,), (receiving,) = (v for v in views if v.client), (v for v in views if v.server)
    return replace(sending, arrived=receiving.arrived, server=receiving.server)


def _united(mappings: Iterable[Mapping[K, V]]) -> dict[K, V]:
    return {key: value for each in mappings for key, value in each.items()}


def _as_one(views: Sequence[EventRecord]) -> EventRecord:
    """An event begins with the first machine to act on it, and is as late as the last."""
    began_ns, late_ns = min(each.began_ns for each in views), max(e.late_ns for e in views)
    return replace(views[0], began_ns=began_ns, late_ns=late_ns)
