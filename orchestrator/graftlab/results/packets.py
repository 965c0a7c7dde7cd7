"""Writes packets.parquet: a row for each delivery that was due, and one for each duplicate."""

import shutil
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from graftlab.plan.case import CasePlan
from graftlab.results.analysis import ByReceiver
from graftlab.results.deliveries import NEVER, ReceiverLog, Times
from graftlab.results.result import PACKETS, RUNS, StoredResult

_NAME = pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema(
    [
        ("run", pa.int32()),
        *((column, _NAME) for column in ("case", "flow", "sender", "receiver")),
        ("seq", pa.int64()),
        ("sent_ns", pa.int64()),
        ("received_ns", pa.int64()),
        ("duplicate", pa.bool_()),
    ]
)
_STEADY = ("seq", "sent_ns", "received_ns")  # they rise evenly, so their differences are small
_GROUP_ROWS = 1 << 18  # a writer or reader holds one group at a time


def _writer(path: Path) -> pq.ParquetWriter:
    return pq.ParquetWriter(
        path,
        _SCHEMA,
        compression="zstd",
        use_dictionary=[name for name in _SCHEMA.names if name not in _STEADY],
        column_encoding=dict.fromkeys(_STEADY, "DELTA_BINARY_PACKED"),
    )


def write_run(path: Path, number: int, case: CasePlan, by_receiver: ByReceiver) -> None:
    """Writes one run's packets, except background flows'. Times count from its first packet."""
    logs = {k: log for k, log in by_receiver.items() if not case.streams[k[0]].flow.background}
    # A background flow may start long before the others, and then its first packet is the run's.
    is_late = any(log.flow and log.flow.start_ns for log in logs.values())
    timed = by_receiver if is_late else logs
    origin = min((received.sent_ns[0] for received in timed.values()), default=0)
    with _writer(path) as writer:
        for (stream_id, receiver), received in logs.items():
            stream = case.streams[stream_id]
            texts = (case.spec.name, stream.flow.name, stream.sender, receiver)
            names = [_one_text(text) for text in texts]
            for sequences, arrived, duplicate in _groups(received):
                count = len(sequences)
                zeros = _array(pa.int32(), count, np.zeros(count, np.int32))
                columns = [
                    _array(pa.int32(), count, np.full(count, number, np.int32)),
                    *(pa.DictionaryArray.from_arrays(zeros, name, safe=False) for name in names),
                    _array(pa.int64(), count, sequences),
                    _array(pa.int64(), count, received.sent_ns[sequences] - origin),
                    _array(pa.int64(), count, arrived - origin, _bitmap(arrived != NEVER)),
                    _array(pa.bool_(), count, _bitmap(np.full(count, duplicate))),
                ]
                writer.write_table(pa.Table.from_arrays(columns, schema=_SCHEMA))


def _array(
    kind: pa.DataType, count: int, values: np.ndarray, valid: np.ndarray | None = None
) -> pa.Array:
    """Builds an array from buffers, as `pa.array` would spend half a second importing pandas."""
    buffers = [None if each is None else pa.py_buffer(each) for each in (valid, values)]
    return pa.Array.from_buffers(kind, count, buffers)


def _one_text(text: str) -> pa.Array:
    data = text.encode()
    offsets = np.array([0, len(data)], np.int32)
    return pa.Array.from_buffers(pa.string(), 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def _bitmap(flags: np.ndarray) -> np.ndarray:
    return np.packbits(flags, bitorder="little")


def _groups(received: ReceiverLog) -> Iterator[tuple[Times, Times, bool]]:
    """Yields each row group's sequence numbers, arrival times, and whether they are duplicates."""
    for start in range(0, len(received.sent_ns), _GROUP_ROWS):
        sequences = np.arange(start, min(start + _GROUP_ROWS, len(received.sent_ns)))
        if received.due is not None:
            sequences = sequences[received.due[sequences]]
        if len(sequences):
            yield sequences, received.arrived_ns[sequences], False
    for start in range(0, len(received.repeated), _GROUP_ROWS):
        rows = slice(start, start + _GROUP_ROWS)
        yield received.repeated[rows].astype(np.int64), received.repeated_ns[rows], True


def _run_of_each_group(path: Path) -> list[int]:
    metadata = pq.read_metadata(path)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return [group.column(_SCHEMA.get_field_index("run")).statistics.min for group in groups]


def runs_in(path: Path) -> set[int]:
    return set(_run_of_each_group(path))


def runs_kept(result: StoredResult) -> set[int]:
    """Leaves out the real runs of a case that went over, so that its packets have one clock."""
    return {run.number for run in result.runs if not result.manifest.supersedes(run)}


def files_of(result: StoredResult) -> list[Path]:
    """Lists the files with the result's packets. Until an experiment ends, each run has its own."""
    whole = result.folder / PACKETS
    joined = [whole] if whole.exists() else []
    wanted = runs_kept(result).difference(*map(runs_in, joined))
    own = (result.folder / RUNS / f"{number:04}.parquet" for number in sorted(wanted))
    return [*joined, *filter(Path.exists, own)]


def join(path: Path, sources: Sequence[Path], runs: Collection[int]) -> None:
    """Joins these runs' packets, in the order of their numbers.

    It takes a row group at a time, so that memory does not grow with the experiment.
    """
    if len(sources) == 1 and runs_in(sources[0]).issubset(runs):
        shutil.copyfile(sources[0], path)
        return
    groups = sorted(
        (run, source, group)
        for source in sources
        for group, run in enumerate(_run_of_each_group(source))
        if run in runs
    )
    with _writer(path) as writer:
        for source, own in groupby(groups, key=lambda each: each[1]):
            with pq.ParquetFile(source) as file:
                for _, _, group in own:
                    writer.write_table(file.read_row_group(group))
