"""The metrics that `compare` checks, and how far each varies between runs of one experiment.

Maxima and high percentiles are left out: a single stall of the host decides them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

import networkx as nx

from graftlab.frozen import frozen
from graftlab.measure.commands.metrics import ProgramMetric
from graftlab.measure.fidelity import TOLERATED_PCT
from graftlab.measure.ledger.drop import HOST_REASONS, QUEUE_REASONS
from graftlab.registry import features
from graftlab.results.model import Figures, ReceiverFigures, Run
from graftlab.results.result import deliveries_due

HOP_MS = 0.03  # twice the usual variation of the median delay, for each hop
WAITING_SHARE = 0.03  # of the time spent in queues
LOSS_POINTS = 0.05
CONGESTED_LOSS_POINTS = 1.0  # the sender of an undisturbed run may fall 1 % short of its rate
THROUGHPUT_SHARE = 0.1
PROGRAM_SHARE = 0.1  # of a metric that a user's program prints
_SIGMAS = 4
_TIMED_REASONS = (*QUEUE_REASONS, *HOST_REASONS)


@frozen
class Metric:
    name: str
    unit: str
    read: Callable[[Run], float | None]
    floor: Callable[[Run, Run], float]  # the least difference between two runs that is not noise
    timed: bool = True  # it depends on timing, so disturbed runs are left out
    receiver: str = ""


def metrics(run: Run) -> Iterator[Metric]:
    """Yields the metrics to compare for the row that `run` belongs to."""
    yield Metric("loss", "%", lambda run: run.figures.loss_pct, _loss_floor)
    # The loss during a change of topology depends on how soon the routers get a processor.
    of_events = {"events", *(name for each in features().values() for name in each.event_tables)}
    changing = any(each.sheet in of_events for each in run.findings)
    untimed_floor = partial(_share_floor, _untimed_loss)
    yield Metric("loss outside queues", "%", _untimed_loss, untimed_floor, timed=changing)
    yield Metric("duplicates", "%", _duplicates, partial(_share_floor, _duplicates), timed=False)
    yield Metric("throughput", "Mbit/s", lambda run: run.figures.throughput_mbps, _throughput_floor)
    yield Metric("mean delay", "ms", lambda run: run.figures.delay_mean_ms, _mean_floor)
    if run.figures.frames is not None:
        yield Metric(
            "damaged frames", "%", lambda run: run.figures.frames_damaged_pct, _damage_floor
        )
    # For each receiver, as the median of several pooled can fall in a gap between them.
    for path in map(path_of, run.receivers):
        median, floor = partial(_median, path), partial(_median_floor, path)
        yield Metric("median delay", "ms", median, floor, receiver=path)


def printed_by_programs(runs: Sequence[Run]) -> dict[str, Metric]:
    """Gives a metric for each number that a program printed, by a description of it."""
    found = {}
    for each in (each for run in runs for each in run.metrics):
        place = f"{each.flow}: {each.program} on {each.node}"
        read = partial(_printed, replace(each, value=0))
        metric = Metric(each.metric, "", read, partial(_printed_floor, read), receiver=place)
        found[f"{each.metric} at {place}"] = metric
    return found


def _printed(like: ProgramMetric, run: Run) -> float | None:
    values = [
        each.value
        for each in run.metrics
        if each.metric == like.metric and replace(each, value=0) == like
    ]
    return fmean(values) if values else None


def _printed_floor(read: Callable[[Run], float | None], a: Run, b: Run) -> float:
    return PROGRAM_SHARE * max(abs(read(run) or 0) for run in (a, b))


def path_of(each: ReceiverFigures) -> str:
    return f"{each.flow}: {each.sender} → {each.receiver}"


def _at(path: str, run: Run) -> ReceiverFigures | None:
    return next((each for each in run.receivers if path_of(each) == path), None)


def _median(path: str, run: Run) -> float | None:
    return each.figures.delay_p50_ms if (each := _at(path, run)) else None


def _untimed_loss(run: Run) -> float | None:
    lost = sum(drop.deliveries for drop in run.drops if drop.reason not in _TIMED_REASONS)
    probed = any(each.figures.duplicates is not None for each in run.receivers)
    return 100 * lost / due if probed and (due := deliveries_due(run)) else None


def _duplicates(run: Run) -> float | None:
    duplicates, expected = run.figures.duplicates, run.figures.expected
    return 100 * duplicates / expected if duplicates is not None and expected else None


def _congested(*runs: Run) -> bool:
    return any(drop.reason in QUEUE_REASONS for run in runs for drop in run.drops)


def _has_tcp(*runs: Run) -> bool:
    """Whether a run has TCP, whose sawtooth makes the queues differ from run to run."""
    return any(each.figures.sent is None for run in runs for each in run.receivers)


def _same_traffic(a: Run, b: Run) -> bool:
    """Whether the same packets were due at the same times."""
    return (a.seed, a.duration_s) == (b.seed, b.duration_s) and not _has_tcp(a, b)


def _waiting_ms(figures: Figures) -> float:
    return (figures.delay_p50_ms or 0) - (figures.delay_min_ms or 0)


def _chance_points(read: Callable[[Run], float | None], runs: Sequence[Run]) -> float:
    """Returns the binomial noise in a difference. A tree's copies are lost together: use `sent`."""
    share = min(1, sum(read(run) or 0 for run in runs) / len(runs) / 100)
    variance = sum(share * (1 - share) / (run.figures.sent or 1) for run in runs)
    return 100 * _SIGMAS * math.sqrt(variance)


def _share_floor(read: Callable[[Run], float | None], a: Run, b: Run) -> float:
    return LOSS_POINTS + _chance_points(read, (a, b))


def _damage_floor(a: Run, b: Run) -> float:
    """Allows for chance, and for one frame. A tree's viewers lose a frame together."""
    share = fmean(run.figures.frames_damaged_pct or 0 for run in (a, b)) / 100
    frames = [max(each.figures.frames or 1 for each in run.receivers) for run in (a, b)]
    variance = sum(share * (1 - share) / each for each in frames)
    return 100 * (_SIGMAS * math.sqrt(variance) + 1 / min(frames))


def _filling_share(a: Run, b: Run) -> float:
    """Allows for the packets that fill a queue and are not lost: more of a shorter run."""
    waiting_s = max(_waiting_ms(a.figures), _waiting_ms(b.figures)) / 1e3
    return waiting_s * abs(1 / a.duration_s - 1 / b.duration_s)


def _loss_floor(a: Run, b: Run) -> float:
    if _congested(a, b) and _same_traffic(a, b):
        return CONGESTED_LOSS_POINTS + _chance_points(_untimed_loss, (a, b))
    floor = _share_floor(lambda run: run.figures.loss_pct, a, b)
    return floor + (CONGESTED_LOSS_POINTS + 100 * _filling_share(a, b) if _congested(a, b) else 0)


def _throughput_floor(a: Run, b: Run) -> float:
    share = THROUGHPUT_SHARE + _filling_share(a, b)
    if not _same_traffic(a, b) and a.figures.received and b.figures.received:
        share += _SIGMAS / math.sqrt(min(a.figures.received, b.figures.received))
    return share * max(a.figures.throughput_mbps or 0, b.figures.throughput_mbps or 0)


def _hops(run: Run, each: ReceiverFigures) -> int:
    used = nx.DiGraph([(link.source, link.target) for link in run.links if link.packets])
    try:
        return int(nx.shortest_path_length(used, each.sender, each.receiver))
    except nx.NetworkXException:  # nothing arrived, or the links were not counted
        return 1


def _median_floor(path: str, a: Run, b: Run) -> float:
    # Another seed gives the senders other phases, and so other waits behind each other.
    by_chance = _has_tcp(a, b) or (a.seed != b.seed and not _congested(a, b))
    return max(
        HOP_MS * (_hops(run, each) + 1)
        + _waiting_ms(each.figures) * (1 if by_chance else WAITING_SHARE)
        + 2 * _SIGMAS * (each.figures.jitter_ms or 0) / math.sqrt(each.figures.received or 1)
        for run in (a, b)
        if (each := _at(path, run))
    )


def _mean_floor(a: Run, b: Run) -> float:
    """Allows for a few packets held up as long as the slowest, as even an undisturbed run has."""
    usual = max(_median_floor(path_of(each), a, b) for each in (*a.receivers, *b.receivers))
    slowest = max(run.figures.delay_max_ms or 0 for run in (a, b))
    filling = _congested(a, b) and a.duration_s != b.duration_s
    waiting = max(_waiting_ms(a.figures), _waiting_ms(b.figures))
    return 2 * usual + slowest * TOLERATED_PCT / 100 + (waiting if filling else 0)
