"""Pools the metrics that users' programs printed, over nodes and over repeats."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from graftlab.frozen import frozen
from graftlab.results.model import Run
from graftlab.results.statistics import half_interval


class Source(NamedTuple):
    """A flow's `send` or `receive`, on all the nodes that ran it."""

    flow: str
    program: str


@frozen
class Pooled:
    """One metric of one source."""

    nodes: tuple[str, ...]
    values: tuple[float, ...]  # for each run that has it: the mean over the nodes

    @property
    def mean(self) -> float:
        return fmean(self.values)

    @property
    def interval(self) -> float | None:
        return half_interval(self.values)


def pooled_metrics(runs: Sequence[Run]) -> dict[Source, dict[str, Pooled]]:
    """The run is the unit, as the receivers of one run are not independent."""
    values: dict[tuple[Source, str], dict[int, list[float]]] = defaultdict(dict)
    nodes: dict[tuple[Source, str], dict[str, None]] = defaultdict(dict)
    for run in runs:
        for each in run.metrics:
            key = Source(each.flow, each.program), each.metric
            values[key].setdefault(run.number, []).append(each.value)
            nodes[key][each.node] = None
    pooled: dict[Source, dict[str, Pooled]] = {}
    for (source, name), by_run in values.items():
        means = tuple(map(fmean, by_run.values()))
        pooled.setdefault(source, {})[name] = Pooled(tuple(nodes[source, name]), means)
    return pooled


def metric_names(runs: Iterable[Run]) -> list[str]:
    """Lists them as they were first printed, with the receivers' before the senders'."""
    printed = sorted((each for run in runs for each in run.metrics), key=lambda each: each.program)
    return list(dict.fromkeys(each.metric for each in printed))


def series_of(runs: Sequence[Run], name: str) -> Iterator[tuple[Source, Pooled]]:
    """Yields each source that printed this metric."""
    return ((source, own[name]) for source, own in pooled_metrics(runs).items() if name in own)


def format_metric(value: float) -> str:
    """Keeps six digits, or all those of a whole part, as a metric's scale is unknown."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
