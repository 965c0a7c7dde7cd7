"""The one definition of a link's load, for costs.csv, the tables and the plots.

It is the rate of the flows' frames on the wire, which is what a link's `rate` limits: each packet
with its labels and Ethernet's 38 bytes, over the time for which packets were crossing.
"""

from collections.abc import Iterator
from dataclasses import replace

from graftlab.lab.tables import ResultTable
from graftlab.measure.ledger.drop import QUEUE_REASONS
from graftlab.plan.model import WIRE_OVERHEAD
from graftlab.results.model import LinkCount, Run

ETHERNET_HEADER = 14  # bytes, which a link's count has already


def wire_bits(count: LinkCount) -> int:
    return 8 * (count.bytes + (WIRE_OVERHEAD - ETHERNET_HEADER) * count.packets)


def load_columns(run: Run) -> dict[str, float]:
    """Returns the sum of the loads on all links, and the greatest in one direction of one."""
    seconds = busy_s(run)
    loads = [wire_bits(count) / seconds / 1e6 for count in run.links]
    return {"load_mbps": sum(loads, 0.0), "busiest_mbps": max(loads, default=0.0)}


def with_loads(run: Run) -> Run:
    """Puts the loads first in the run's table of costs, in place of any that it has."""

    def loaded(table: ResultTable) -> ResultTable:
        loads = load_columns(run)
        cells = {**loads, **dict(zip(table.columns, table.rows[0], strict=True)), **loads}
        return ResultTable.one_row(table.sheet, cells, table.title, table.note)

    tables = (loaded(each) if each.sheet == "costs" else each for each in run.findings)
    return replace(run, findings=tuple(tables))


def busy_s(run: Run) -> float:
    """A full queue goes on sending after the sender has stopped, and a stalled sender ends late."""
    seconds = run.duration_s * (1 + run.evidence.sender_shift_pct / 100) + _draining_s(run)
    if run.iperf3 or run.figures.delay_p50_ms is None:  # the probe's delays do not tell all
        return max([seconds, *_ends_s(run)])
    return seconds


def _ends_s(run: Run) -> Iterator[float]:
    """Yields the end of the last step in which a TCP flow was open, or a queue was sending."""
    for table in run.findings:
        if table.sheet in ("tcp", "queues"):
            at = table.columns.index("time_s")
            times = {row[at] for row in table.rows if row[-1] is not None}
            last = sorted(each for each in times if isinstance(each, int | float))[-2:]
            yield 2 * last[-1] - last[0] if last else 0.0


def _draining_s(run: Run) -> float:
    usual, least = run.figures.delay_p50_ms, run.figures.delay_min_ms
    overflowed = any(drop.reason in QUEUE_REASONS for drop in run.drops)
    return (usual - least) / 1e3 if overflowed and usual and least else 0.0
