"""Plots a search: each case's greatest passing value, and the trials that found it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from graftlab.results.clocks import clock_names, time_label
from graftlab.results.report import canvas, scales
from graftlab.results.report.names import Names
from graftlab.results.result import StoredResult
from graftlab.results.search import Answer, Verdict

_MOST_LINES, _MOST_CURVES, _NAME_CELLS = 24, 12, 34
_PITCH, _BELOW, _GAP = 0.3, 0.45, 0.2  # inches: between lines, under the panels, between them
_MARKS: dict[str, dict[str, Any]] = {
    "passed": {"marker": "o", "c": canvas.GREEN},
    "failed": {"marker": "v", "c": canvas.RED, "ms": 4.5},
    "could not be planned": {"marker": "x", "c": canvas.RED},
}
_DISTURBED: dict[str, Any] = {"marker": "o", "c": canvas.MUTED, "mfc": "white"}
_AT_TOP = "≥ marks the top end of the range: the limit may be higher."


def search_plots(result: StoredResult) -> Iterator[canvas.Plot]:
    """Yields the answer first. Under a sweep of one quantity, that is a curve for each case."""
    answers, manifest = result.answers, result.manifest
    if not (clocks := {clock for each in answers for clock in each.clocks}):
        return
    names, search, clock = Names(manifest), answers[0].search, time_label(clocks)
    values = search.values or [*dict.fromkeys((*names.values[search.key], search.high))]
    scale = scales.scale_of(search.key, values, manifest.labels)
    found = scale  # the answers get a unit of their own, as the range may be far wider
    if scale.numeric and (best := [*dict.fromkeys(a.best.value for a in answers if a.best)]):
        found = scales.scale_of(search.key, best, manifest.labels)
    swept = [key for key in names.varied if key != search.key]
    along = [scales.scale_of(key, names.values[key], manifest.labels) for key in swept]
    has_curves = scale.numeric and len(along) == 1 and along[0].numeric
    if has_curves:
        figure, caption = _curves(answers, names, found, swept[0], along[0])
        yield canvas.finish(figure, "search-sweep", caption, clock, leads=True)

    titles = [_title(each, names, swept, name_clock=len(clocks) > 1) for each in answers]
    figure = _panels(answers[:_MOST_LINES], titles[:_MOST_LINES], found, scale)
    caption = f"Left: the greatest value that met the expectations. {_caveats(answers)}"
    caption += f"Right: each trial of the search, from {search.low} to {search.high}."
    if answers[_MOST_LINES:]:
        caption += f" The first {_MOST_LINES} of {len(answers)} answers; search.csv has them all."
    yield canvas.finish(figure, "search", caption, clock, leads=not has_curves)


def _title(answer: Answer, names: Names, swept: Sequence[str], *, name_clock: bool) -> str:
    settings = ", ".join(names.setting(key, answer.point[key]) for key in swept)
    title = names.case(answer.case) + (f" ({settings})" if settings else "")
    return f"{title} [{clock_names(answer.clocks)}]" if name_clock else title


def _caveats(answers: Sequence[Answer]) -> str:
    said = [_AT_TOP] if any(each.outcome == "top of range" for each in answers) else []
    if any(each.contradictions for each in answers):
        said.append("? marks an answer whose trials contradict each other.")
    if any(each.fidelity != "ok" for each in answers):
        said.append("An answer drawn hollow rests on trials that the host disturbed.")
    return "".join(f"{sentence} " for sentence in said)


def _answer_text(answer: Answer, scale: scales.Scale) -> str:
    if not answer.best:
        return answer.outcome
    value = answer.best.value
    text = scales.number(scale.positions[value], 4) if scale.numeric else canvas.shorten(value, 12)
    return "≥ " * (answer.outcome == "top of range") + text + " ?" * bool(answer.contradictions)


def _panels(
    answers: Sequence[Answer], titles: Sequence[str], found: scales.Scale, scale: scales.Scale
) -> Figure:
    titles = canvas.shorten_all(titles, _NAME_CELLS)
    left = max(map(canvas.text_width, titles)) + 0.25
    width = (canvas.WIDTH - left) / 2 - _GAP
    below = _BELOW + scales.slant_height(scale, width)
    height = min(_PITCH * (len(answers) + 0.2), canvas.SCREEN - below - 0.55)
    figure = Figure((canvas.WIDTH, height + below + 0.2))
    bars, trials = (
        canvas.frame(figure, left + place * (width + _GAP), below, width, height)
        for place in (0, 1)
    )
    for axes, heading in ((bars, "Greatest that passed"), (trials, "Trials")):
        axes.set_title(heading, size=9, pad=3)
        axes.set_yticks(range(len(answers)), titles)
        axes.set_ylim(len(answers) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0, labelleft=axes is bars, labelcolor=canvas.INK)
    bars.grid(False, axis="y")
    _draw_bars(bars, answers, found, width)
    canvas.add_legend(figure, _draw_trials(trials, answers, scale, width))
    return figure


def _fit(axes: Axes, scale: scales.Scale, values: Sequence[str], **options: Any) -> None:
    places = [scale.positions[value] for value in values]
    whole = all(map(float.is_integer, scale.positions.values()))
    scales.fit(axes, "x", places, whole=whole, most_ticks=6, **options)
    axes.set_xlabel(canvas.shorten(scale.label, 44))


def _draw_bars(axes: Axes, answers: Sequence[Answer], scale: scales.Scale, inches: float) -> None:
    if scale.numeric:
        _fit(axes, scale, [each.best.value for each in answers if each.best], spare=0.17)
        start = 0.0
    else:
        scales.fit_swept(axes, scale, inches)
        start = -0.5
    axes.set_xlim(start, None if scale.numeric else 1.3 * len(scale.positions))
    for at, answer in enumerate(answers):
        end = scale.positions[answer.best.value] if answer.best else start
        fill = canvas.BLUE if answer.fidelity == "ok" else "white"
        axes.barh(at, end - start, 0.6, start, color=fill, edgecolor=canvas.BLUE, linewidth=0.7)
        text, colour = _answer_text(answer, scale), canvas.INK if answer.best else canvas.RED
        axes.annotate(text, (end, at), (4, -0.5), textcoords="offset points", va="center", c=colour)


def _kind(verdict: Verdict) -> str:
    return "could not be planned" if verdict.refusal else "passed" if verdict.passed else "failed"


def _draw_trials(
    axes: Axes, answers: Sequence[Answer], scale: scales.Scale, inches: float
) -> list[tuple[Artist, str]]:
    """Puts passes just above a case's line and failures just below, as they crowd at the limit."""
    if scale.numeric:
        log = scales.over_decades(scale.positions.values())
        _fit(axes, scale, list(scale.positions), log=log, from_zero=False)
    else:
        scales.fit_swept(axes, scale, inches)
    places = defaultdict(list)
    for at, answer in enumerate(answers):
        for each in answer.verdicts:
            place = scale.positions[each.value], at + (-0.14 if each.passed else 0.14)
            places[_kind(each), each.disturbed].append(place)
    for (kind, disturbed), own in places.items():
        fill = "white" if disturbed else _MARKS[kind]["c"]
        axes.plot(*zip(*own, strict=True), ls="", **_MARKS[kind], mfc=fill, mew=0.8)
    looks = {kind: look for kind, look in _MARKS.items() if any(kind == k for k, _ in places)}
    if any(disturbed for _, disturbed in places):
        looks["disturbed by the host"] = _DISTURBED
    return [(Line2D([], [], ls="", **look), kind) for kind, look in looks.items()]


def _curves(
    answers: Sequence[Answer], names: Names, scale: scales.Scale, key: str, along: scales.Scale
) -> tuple[Figure, str]:
    """Draws the graph that RFC 2544 §26.1 asks for: the answer against, say, the packet size."""
    figure = Figure((canvas.WIDTH, 2.9))
    axes = canvas.frame(figure, 0.7, 0.45, canvas.WIDTH - 0.9, 2.4)
    cases = defaultdict(list)
    for answer in sorted(answers, key=lambda each: along.positions[each.point[key]]):
        cases[answer.case].append(answer)
    entries: list[tuple[Artist, str]] = []
    for index, (case, own) in enumerate(list(cases.items())[:_MOST_CURVES]):
        style = canvas.series_style(index)
        xs = [along.positions[each.point[key]] for each in own]
        ys = [scale.positions[each.best.value] if each.best else math.nan for each in own]
        entries.append((axes.plot(xs, ys, **style)[0], names.case(case)))
        for x, y, each in zip(xs, ys, own, strict=True):
            if each.fidelity != "ok":
                axes.plot(x, y, **style, mfc="white")
            if each.best and (each.outcome == "top of range" or each.contradictions):
                text = _answer_text(each, scale)
                axes.annotate(text, (x, y), (0, 5), textcoords="offset points", ha="center", size=8)
    best = [scale.positions[each.best.value] for each in answers if each.best]
    whole = all(map(float.is_integer, scale.positions.values()))
    scales.fit(axes, "y", best, whole=whole, spare=0.1)
    scales.fit_swept(axes, along, canvas.WIDTH - 0.9)
    axes.set_ylabel(canvas.wrapped(scale.label, 2.4))
    canvas.add_legend(figure, entries)
    caption = f"The greatest value that met the expectations. {_caveats(answers)}"
    if not all(each.best for each in answers):
        caption += "A point is missing where there is no answer."
    return figure, caption.strip()
