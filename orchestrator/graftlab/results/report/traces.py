"""Reduces the packet records to what the plots need, one Parquet row group at a time."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from graftlab.errors import Location, SpecError
from graftlab.frozen import frozen
from graftlab.measure.fidelity import LATE_NS
from graftlab.results import events
from graftlab.results.model import Run
from graftlab.results.report.loads import spec_at
from graftlab.results.result import PACKETS, RUNS, StoredResult

_STEP = 0.001  # each bin of the delay histogram is 0.1 % wider than the last
_BINS = 30_000  # from 1 ns to hours
_MOST_SLICES, _PACKETS_A_SLICE = 200, 20
_MOST_LABELS = 6


@frozen
class Mark:
    """Something that happened during a run: at an instant, or from then until `until_s`."""

    label: str
    at_s: float
    until_s: float | None = None

    def later_by(self, seconds: float) -> "Mark":
        return Mark(self.label, self.at_s + seconds, self.until_s and self.until_s + seconds)


class Trace:
    """One run's delays as a histogram, and its delay and loss in slices of sending time."""

    def __init__(self, run: Run, span_ns: int) -> None:
        self.run = run
        each_stream = max((each.figures.expected or 0 for each in run.receivers), default=0)
        slices = int(np.clip(each_stream // _PACKETS_A_SLICE, 1, _MOST_SLICES))
        self._slice_ns = span_ns // slices + 1
        self.edges_s = np.arange(slices + 1) * self._slice_ns / 1e9
        self.due, self.received, self.total_ms = np.zeros((3, slices))
        self.least_ms, self.most_ms = np.full((2, slices), np.nan)
        self.histogram = np.zeros(_BINS, np.int64)
        self.marks: list[Mark] = []
        self.origin_s = 0.0  # where a plot puts the first packet, from which the times here count

    def add(self, sent_ns: np.ndarray, received_ns: np.ndarray) -> None:
        """Counts these packets in. A lost packet's `received_ns` is NaN."""
        slices, arrived = sent_ns // self._slice_ns, ~np.isnan(received_ns)
        self.due += np.bincount(slices, minlength=len(self.due))
        slices, delay_ns = slices[arrived], np.maximum((received_ns - sent_ns)[arrived], 1)
        self.received += np.bincount(slices, minlength=len(self.due))
        self.total_ms += np.bincount(slices, delay_ns / 1e6, len(self.due))
        np.fmin.at(self.least_ms, slices, delay_ns / 1e6)
        np.fmax.at(self.most_ms, slices, delay_ns / 1e6)
        bins = np.minimum(np.log(delay_ns) / _STEP, _BINS - 1).astype(np.int64)
        self.histogram += np.bincount(bins, minlength=_BINS)


def quantiles_ms(histogram: np.ndarray, shares: np.ndarray) -> np.ndarray:
    total = np.cumsum(histogram)
    ranks = np.maximum(shares * total[-1], 0.5)
    bins = np.searchsorted(total, ranks)
    within = 1 - (total[bins] - ranks) / histogram[bins]  # as if spread evenly in its bin
    return np.asarray(np.exp((bins + within) * _STEP) / 1e6)


def event_marks(run: Run, origin_s: float = 0.0) -> list[Mark]:
    """Marks the run's events. Labels name the targets too, if the legend has room for them all."""
    tables = (each for each in run.findings if each.sheet == events.TABLE)
    rows = [dict(zip(each.columns, row, strict=True)) for each in tables for row in each.rows]
    labels = [f"{row['event']} {row['target']}" for row in rows]
    if len(set(labels)) > _MOST_LABELS:
        labels = [str(row["event"]) for row in rows]
    times = (max(-origin_s, float(row["time_s"] or 0) - run.first_packet_s) for row in rows)
    return list(map(Mark, labels, times))


def stalls(sent_ns: np.ndarray, sequences: np.ndarray | None = None) -> Iterator[Mark]:
    """Marks the gaps in a constant-rate stream that neither its jitter nor a leave can explain."""
    gaps = np.diff(sent_ns)
    if sequences is not None:
        gaps //= np.diff(sequences)
    if len(gaps):
        for at in np.flatnonzero(gaps > 2 * np.median(gaps) + LATE_NS):
            yield Mark("sender stalled", sent_ns[at] / 1e9, sent_ns[at + 1] / 1e9)


def read_traces(result: StoredResult, numbers: Collection[int]) -> dict[int, Trace]:
    """Reads these runs' packets, from packets.parquet or from the run files that a crash left."""
    traces: dict[int, Trace] = {}
    for path in (result.folder / PACKETS, *sorted((result.folder / RUNS).glob("*.parquet"))):
        if path.exists():
            wanted = [run for run in result.runs if run.number in numbers]
            try:
                traces |= _read(path, result, [run for run in wanted if run.number not in traces])
            except (pa.ArrowException, OSError) as error:
                message = f"is damaged: {error}; move it away for a report without its plots"
                raise SpecError.at(Location(str(path)), message) from None
    return traces


def _read(path: Path, result: StoredResult, runs: Collection[Run]) -> Iterator[tuple[int, Trace]]:
    with pq.ParquetFile(path) as file:

        def most(group: int, column: str) -> int:
            place = file.schema_arrow.get_field_index(column)
            return int(file.metadata.row_group(group).column(place).statistics.max)

        filled = (n for n in range(file.num_row_groups) if file.metadata.row_group(n).num_rows)
        owners = {group: most(group, "run") for group in filled}
        for run in runs:
            if groups := [group for group, owner in owners.items() if owner == run.number]:
                trace = Trace(run, max(most(group, "sent_ns") for group in groups))
                _fill(trace, file, groups, result)
                trace.marks += event_marks(run, trace.origin_s)
                yield run.number, trace


def _fill(trace: Trace, file: pq.ParquetFile, groups: list[int], result: StoredResult) -> None:
    run = trace.run
    flows = spec_at(result.manifest, run.point)["cases"][run.case]["flows"]
    if any("start" in flow for flow in flows):
        trace.origin_s = run.first_packet_s
    steady = {flow["name"] for flow in flows if flow.get("pattern") == "constant"}
    for group in groups:
        columns = ["flow", "seq", "sent_ns", "received_ns", "duplicate"]
        table = file.read_row_group(group, columns, use_threads=False)
        first = ~table["duplicate"].to_numpy()
        sent_ns = table["sent_ns"].to_numpy()[first]
        trace.add(sent_ns, table["received_ns"].to_numpy().astype(float)[first])
        # One process sends all the streams, so any steady one shows when it stalled.
        if run.evidence.sender_stalls and not trace.marks and table["flow"][0].as_py() in steady:
            trace.marks += stalls(sent_ns, table["seq"].to_numpy()[first])
