"""tcp.csv, fairness.csv and shares.csv: TCP streams over time, and how they shared the network."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graftlab.lab.tables import Cell, ResultTable
from graftlab.measure.iperf3.congestion import algorithm_of
from graftlab.measure.iperf3.tcp_info import STEP_NS
from graftlab.measure.iperf3.transfer import Transfer

_COLUMNS = ("flow", "time_s", "throughput_mbps", "cwnd_bytes", "rtt_ms", "retransmits")
_MOST_SHARES_PRINTED = 8
_SLACK_NS = STEP_NS // 4  # by which the first sample may miss the start of its step
_NOTE = (
    "Jain's index is 1 if the TCP flows had equal throughputs while all were sending, and 1/n if "
    "one of n took everything."
)


def jain_index(throughputs: Sequence[float]) -> float | None:
    squares = sum(each * each for each in throughputs)
    return sum(throughputs) ** 2 / (len(throughputs) * squares) if squares else None


class _Curve:
    """One stream's samples, put on the steps that all streams share."""

    def __init__(self, transfer: Transfer) -> None:
        self._size = transfer.size
        self._times_ns, self._delivered, *self._others = np.array(transfer.samples, float).T
        self.congestion = algorithm_of(transfer.stream.flow)
        first_ns, last_ns = transfer.samples[0].time_ns, transfer.samples[-1].time_ns
        # The ends of its first and its last step, counted in steps.
        self.first, self.last = -(-(first_ns - _SLACK_NS) // STEP_NS), last_ns // STEP_NS
        # The connection stays open after that, until the server has heard that the test is over.
        span_ns = transfer.client["start"]["test_start"]["duration"] * 10**9
        self.stop: int = min(self.last, (transfer.stream.flow.start_ns + span_ns) // STEP_NS)

    def mbps(self, edges: ArrayLike) -> NDArray[np.float64]:
        """Gives the throughput between each edge and the next. A sample is seldom just on time."""
        edges_ns = np.multiply(edges, STEP_NS)
        segments = np.diff(np.interp(edges_ns, self._times_ns, self._delivered))
        return np.asarray(8e3 * self._size * segments / np.diff(edges_ns))

    def rows(self) -> Iterator[tuple[Cell, ...]]:
        edges = np.arange(self.first, self.last + 1)
        at = np.searchsorted(self._times_ns, edges * STEP_NS)  # the sample that each edge caused
        retransmits, cwnd, rtt_us = (each[at] for each in self._others)
        columns = edges[:-1], self.mbps(edges), cwnd[1:], rtt_us[1:], np.diff(retransmits)
        for step, mbps, window, rtt, again in zip(*(c.tolist() for c in columns), strict=True):
            yield step * STEP_NS / 1e9, round(mbps, 6), int(window), rtt / 1e3, int(again)


def tcp_tables(transfers: Sequence[Transfer]) -> list[ResultTable]:
    streams_of = Counter(each.stream.flow.name for each in transfers)
    curves = {}
    for each in (each for each in transfers if each.samples):
        stream, name = each.stream, each.stream.flow.name
        if streams_of[name] > 1:
            name += f" ({stream.sender} to {stream.receivers[0]})"
        curves[name] = _Curve(each)
    rows = tuple((name, *row) for name, curve in curves.items() for row in curve.rows())
    return [ResultTable("tcp", _COLUMNS, rows), *_fairness(curves)] if rows else []


def _fairness(curves: Mapping[str, _Curve]) -> Iterator[ResultTable]:
    if len(curves) < 2:
        return
    first, last = max(c.first for c in curves.values()), min(c.stop for c in curves.values())
    together = first < last
    mbps = {n: float(c.mbps([first, last])[0]) for n, c in curves.items()} if together else {}
    cells: dict[str, Cell] = {
        "flows": len(curves),
        "from_s": first * STEP_NS / 1e9 if together else None,
        "to_s": last * STEP_NS / 1e9 if together else None,
        "jain_index": jain_index([*mbps.values()]),
    }
    yield ResultTable.one_row("fairness", cells, "TCP fairness", _NOTE)
    if total := sum(mbps.values()):
        rows = tuple(
            (n, curves[n].congestion, each, 100 * each / total) for n, each in mbps.items()
        )
        title = "TCP shares, while all were sending" if len(rows) <= _MOST_SHARES_PRINTED else ""
        columns = "flow", "congestion", "throughput_mbps", "share_pct"
        yield ResultTable("shares", columns, rows, title)
