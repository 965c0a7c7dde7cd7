"""Draws panels, one above the other, that share an axis of time."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from graftlab.results.report import canvas
from graftlab.results.report.columns import label_of

_BOTTOM, _HEIGHT, _PITCH = 0.47, 0.85, 0.98  # inches


def time_panels(
    curves: Sequence[tuple[str, NDArray[np.float64]]],
    labels: Sequence[str],
    duration_s: float,
    own_words: Mapping[str, str],
    *,
    counts: Collection[str] = (),
    style: Mapping[str, object] | None = None,
) -> Figure:
    """A curve has a name, and an array of its times and then its values for each label.

    The panels whose labels are in `counts` have only whole numbers on their axes. `own_words`
    are the spec's `labels`.
    """
    figure = Figure((canvas.WIDTH, _BOTTOM + _PITCH * len(labels) - 0.03))
    bottoms = (_BOTTOM + _PITCH * place for place in reversed(range(len(labels))))
    panels = [canvas.frame(figure, 0.8, bottom, 6.0, _HEIGHT) for bottom in bottoms]
    entries: list[tuple[Artist, str]] = []
    for index, (name, (time_s, *columns)) in enumerate(curves):
        own = {
            **canvas.series_style(index),
            "marker": "",
            "drawstyle": "steps-post",
            **(style or {}),
        }
        for axes, values in zip(panels, columns, strict=True):
            (line,) = axes.plot(time_s, values, **own)
        entries.append((line, name))
    end_s = max(duration_s, panels[0].dataLim.x1)
    for axes, label in zip(panels, labels, strict=True):
        top = axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
        axes.set(
            ylabel=canvas.wrapped(label, _PITCH), xlim=(0, end_s), ylim=(-0.04 * top, 1.08 * top)
        )
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=label in counts))
        axes.yaxis.set_label_coords(-0.07, 0.5)
        axes.yaxis.label.set_linespacing(1)
        axes.tick_params(labelbottom=axes is panels[-1])
    panels[-1].set_xlabel(label_of(own_words, "time_s", "Time", "s"))
    canvas.add_legend(figure, entries)
    return figure
