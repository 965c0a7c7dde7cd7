"""Draws the links that a case's packets crossed before a failure, and those after it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from graftlab.results import crossings, events
from graftlab.results.clocks import time_label
from graftlab.results.model import Run
from graftlab.results.report import canvas
from graftlab.results.report.cells import rows_of
from graftlab.results.report.map_painter import Arrow, MapPainter
from graftlab.results.report.topology import TopologyMap
from graftlab.spec.model.actions import Restart

_MOST_FAILURES = 3
_MOST_SIDE_BY_SIDE = 14  # nodes
_TITLE = 0.2  # inches
_Copies = Mapping[tuple[str, str], float]  # on each direction of a link, for each packet sent


def failure_maps(network: TopologyMap, run: Run, name: str) -> Iterator[canvas.Plot]:
    """Yields a plot for each of the first few times at which something failed."""
    happened = [row for row in rows_of(run, events.TABLE) if "planned_s" in row]
    if not (failures := [row for row in happened if row["event"] in crossings.FAILURES]):
        return
    stages: dict[float, dict[tuple[str, str], float]] = defaultdict(dict)
    for row in rows_of(run, crossings.TABLE):
        copies = stages[row["since_s"]]
        if row["packets"]:
            copies[row["from"], row["to"]] = row["packets"] / row["sampled"]
    if not stages:
        yield _whole_run(network, run, failures, name)
        return
    before = {later: stages[earlier] for earlier, later in pairwise(stages)}
    times = [*dict.fromkeys(row["planned_s"] for row in failures)]
    for index, at_s in enumerate(times[:_MOST_FAILURES]):
        now = [row for row in failures if row["planned_s"] == at_s]
        earlier = _still_down([row for row in happened if row["planned_s"] < at_s])
        panels = (
            ("Before", _arrows(before.get(at_s, {}), None), earlier),
            (f"After {_told(now)}", _arrows(stages[at_s], before.get(at_s)), [*earlier, *now]),
        )
        caption = (
            f"The links that packets crossed in run {run.number}: just before the failure, and "
            "once the network had settled. A number counts the copies of each packet."
        )
        if times[_MOST_FAILURES:]:
            caption += f" Failure {index + 1} of {len(times)}; crossings.csv has them all."
        own_name = f"{name}-failure-{index + 1}" if index else name
        yield _plot(network, run, panels if at_s else panels[1:], own_name, caption)


def _whole_run(
    network: TopologyMap, run: Run, failures: Sequence[Mapping[str, Any]], name: str
) -> canvas.Plot:
    used = [each for each in run.links if each.packets]
    most = max((each.packets for each in used), default=1)
    arrows = [
        Arrow(e.source, e.target, e.packets / most, f"{e.packets:,}", "packets in the whole run")
        for e in used
    ]
    caption = (
        f"Run {run.number} has no record of when packets crossed each link, so this shows the "
        "links used before and after the failure together."
    )
    title = f"Before and after {_told(failures)}, together"
    return _plot(network, run, [(title, arrows, failures)], name, caption)


def _told(failures: Sequence[Mapping[str, Any]]) -> str:
    first, others = failures[0], f" and {len(failures) - 1} more" if failures[1:] else ""
    verb = "restarted" if first["event"] == Restart.verb else "failed"
    target = canvas.shorten(first["target"], 24)
    return f"{target}{others} {verb} at {first['planned_s']:g} s"


def _still_down(happened: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    switched = (row for row in happened if row["event"].endswith(("_down", "_up")))
    last = {row["target"]: row for row in switched}
    return [row for row in last.values() if row["event"] in crossings.FAILURES]


def _arrows(copies: _Copies, before: _Copies | None) -> list[Arrow]:
    most = max([*copies.values(), 2.0 if max(copies.values(), default=0) >= 1 else 0.0])
    arrows = []
    for ends, each in copies.items():
        arrow = Arrow(*ends, each / most, f"×{each:.0f}" if each >= 1.5 else "", "in use")
        if before is not None and ends not in before:
            arrow = arrow._replace(meaning="newly in use", colour=canvas.GREEN)
        arrows.append(arrow)
    return arrows


def _plot(
    network: TopologyMap,
    run: Run,
    panels: Sequence[tuple[str, Sequence[Arrow], Sequence[Mapping[str, Any]]]],
    name: str,
    caption: str,
) -> canvas.Plot:
    beside = len(panels) > 1 and len(network.graph) <= _MOST_SIDE_BY_SIDE
    painter: MapPainter = network.painter(canvas.WIDTH / 2 if beside else canvas.WIDTH)
    step = painter.height + _TITLE
    figure = Figure((canvas.WIDTH, step * (1 if beside else len(panels))))
    entries: dict[str, Artist] = {}
    for index, (title, arrows, failed) in enumerate(panels):
        left, bottom = (
            (index * painter.width, 0) if beside else (0, step * (len(panels) - 1 - index))
        )
        axes = canvas.frame(figure, left, bottom, painter.width, painter.height)
        axes.set_title(title, size=9, pad=1, y=1)
        spots = [spot for row in failed for spot in network.spots_of(row["event"], row["target"])]
        entries |= painter.paint(axes, arrows, network.kinds(run), spots)
    canvas.add_legend(figure, [(artist, meaning) for meaning, artist in entries.items()])
    return canvas.finish(figure, name, caption, time_label([run.clock]))
