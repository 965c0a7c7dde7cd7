"""Makes one record of what the machines of a lab have each seen."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from graftlab.executors.multihost.lab.timeline import Timeline
from graftlab.lab.links.emulator import EmulatorReport
from graftlab.lab.links.meter import Readings
from graftlab.measure.events import EventRecord
from graftlab.measure.iperf3.transfers import Transfer
from graftlab.measure.record import Record
from graftlab.plan import CasePlan, Network

K = TypeVar("K")
V = TypeVar("V")


def retimed(record: Record, timeline: Timeline | None) -> Record:
    """On the leader's clock. The probe's records are changed where they are."""
    if timeline is None:
        return record
    for records in (*record.sent.values(), *record.arrivals.values()):
        records["time"] = timeline.convert(records["time"])
    instant = timeline.instant
    return replace(
        record,
        event_records=tuple(replace(h, began_ns=instant(h.began_ns)) for h in record.event_records),
        downtimes=tuple(
            replace(d, since_ns=instant(d.since_ns), until_ns=d.until_ns and instant(d.until_ns))
            for d in record.downtimes
        ),
    )


def merged(network: Network, case: CasePlan, records: Sequence[Record]) -> Record:
    """Each node is on one machine, and each direction of a link is shaped on one."""
    if len(records) == 1:
        return records[0]
    meters, lines = [each.meter for each in records], [each.line for each in records]
    routers = _united(each.routers for each in records)
    sent = _united(each.sent for each in records)
    return Record(
        sent={stream.id: sent[stream.id] for stream in case.probed},
        arrivals=_united(each.arrivals for each in records),
        meter=Readings(
            _united(each.crossed for each in meters),
            _united(each.arrived for each in meters),
            _united(each.departed for each in meters),
        ),
        line=EmulatorReport(
            sum(each.held for each in lines),
            sum(each.overflowed for each in lines),
            sum(each.cpu_ns for each in lines),
            _united(each.timing for each in lines),
            _united(each.drops for each in lines),
            _united(each.classes for each in lines),
        ),
        deaths=_united(each.deaths for each in records),
        routers={name: routers[name] for name in network.nodes if name in routers},
        kernel_drops=_united(each.kernel_drops for each in records),
        event_records=tuple(
            map(_as_one, zip(*(each.event_records for each in records), strict=True))
        ),
        downtimes=tuple(spell for each in records for spell in each.downtimes),
        refusals=_united(each.refusals for each in records),
        tunnelled=records[0].tunnelled,
    )


def retimed_transfers(transfers: Sequence[Transfer], timeline: Timeline | None) -> list[Transfer]:
    offset_s = timeline.offset_ns / 1e9 if timeline else 0.0
    return [replace(each, began=each.began - offset_s) for each in transfers]


def joined(by_machine: Sequence[Sequence[Transfer]]) -> list[Transfer]:
    """Each machine knows only the ends that it ran."""
    whole = []
    for shares in zip(*by_machine, strict=True):
        (sending,), (receiving,) = (s for s in shares if s.client), (s for s in shares if s.server)
        whole.append(replace(sending, arrived=receiving.arrived, server=receiving.server))
    return whole


def _united(parts: Iterable[Mapping[K, V]]) -> dict[K, V]:
    return {key: value for part in parts for key, value in part.items()}


def _as_one(shares: Sequence[EventRecord]) -> EventRecord:
    """An event begins with the first machine to act on it, and is as late as the last."""
    began_ns, late_ns = min(each.began_ns for each in shares), max(e.late_ns for e in shares)
    return replace(shares[0], began_ns=began_ns, late_ns=late_ns)
