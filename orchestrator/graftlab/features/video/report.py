"""Shows one frame as it was sent, beside that frame as each case's viewer saw it."""

import base64
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from graftlab.frozen import frozen
from graftlab.measure.viewing import Still
from graftlab.results.clocks import Clocks
from graftlab.results.model import Run
from graftlab.results.report import canvas
from graftlab.results.report.names import Names
from graftlab.results.result import Row, StoredResult

_MOST_ROWS = 11
_TITLE_CELLS = 30
_GAP, _ABOVE, _BELOW = 0.08, 0.22, 0.36  # inches: between pictures, and for the text around each


@frozen
class _Panel:
    title: str
    picture: str
    lines: tuple[str, ...]


def stills(result: StoredResult) -> Iterator[canvas.Plot]:
    """A row with several runs shows its first."""
    rows = [row for row in result.rows if row.runs[0].still]
    if not (shown := _spread(rows)):
        return
    titles = Names(result.manifest).titles(shown, _TITLE_CELLS)
    by_sent: dict[tuple[str, int], list[_Panel]] = defaultdict(list)
    for row, title in zip(shown, titles, strict=True):
        still = (run := row.runs[0]).still
        assert still
        panel = _Panel(title, still.seen or still.sent, _verdict(run, still))
        by_sent[still.sent, still.frame].append(panel)
    panels = [
        panel
        for (sent, frame), seen in by_sent.items()
        for panel in (_Panel("As sent", sent, (f"frame {frame}",)), *seen)
    ]
    caption = (
        "One frame, chosen before the run, as each case's median viewer saw it. The figures are "
        "for that viewer's whole video."
    )
    if len(shown) < len(rows):
        caption += f" {len(shown)} of the {len(rows)} rows are shown, evenly spread."
    yield canvas.finish(_figure(panels), "video", caption, Clocks(shown).label, leads=True)


def _spread(rows: Sequence[Row]) -> list[Row]:
    places = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS))
    return [rows[round(place)] for place in places]


def _verdict(run: Run, still: Still) -> tuple[str, ...]:
    path = still.flow, still.sender, still.receiver
    figures = next(r.figures for r in run.receivers if (r.flow, r.sender, r.receiver) == path)
    viewer = f"{canvas.shorten(still.receiver, 10)}: {figures.loss_pct or 0:.3g} % of packets lost"
    damage = f"{figures.frames_damaged_pct or 0:.3g} % of frames damaged"
    psnr = "" if figures.psnr_db is None else f", {figures.psnr_db:.1f} dB"
    return viewer, damage + psnr


def _figure(panels: Sequence[_Panel]) -> Figure:
    pictures = [imread(io.BytesIO(base64.b64decode(each.picture)), "jpeg") for each in panels]
    columns = len(panels) if len(panels) <= 4 else 3 if len(panels) <= 6 else 4
    width = (canvas.WIDTH - _GAP * (columns + 1)) / columns
    height = width * min(1, max(each.shape[0] / each.shape[1] for each in pictures))
    pitch, lines = _ABOVE + height + _BELOW, -(-len(panels) // columns)
    figure = Figure((canvas.WIDTH, lines * pitch))
    for at, (panel, picture) in enumerate(zip(panels, pictures, strict=True)):
        line, column = divmod(at, columns)
        left, bottom = _GAP + column * (width + _GAP), (lines - 1 - line) * pitch + _BELOW
        axes = canvas.frame(figure, left, bottom, width, height)
        axes.imshow(picture, interpolation="none")
        axes.set_axis_off()
        axes.set_title(panel.title, pad=3, size=9)
        below = "\n".join(panel.lines)
        axes.annotate(
            below,
            (0.5, 0),
            (0, -3),
            "axes fraction",
            "offset points",
            ha="center",
            va="top",
            size=8,
        )
    return figure
