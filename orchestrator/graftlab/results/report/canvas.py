"""The style that all plots share, and their output as SVG and PDF."""

import base64
import io
import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any

import matplotlib
from fontTools import subset  # type: ignore[import-untyped]
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from rich.cells import cell_len, set_cell_size

from graftlab.frozen import frozen

WIDTH = 7.0  # inches: both columns of a paper
HALF = 3.45  # one column
SCREEN = 4.3  # the most height for a figure that is to fit on the page's first screen
INK, MUTED, FAINT, GRID = "#1c2430", "#667085", "#d0d5dd", "#eaecf0"
BLUE, RED, AMBER, GREEN = "#0072b2", "#d55e00", "#e69f00", "#009e73"
_COLOURS = (BLUE, RED, GREEN, "#cc79a7", AMBER, "#56b4e9", INK)  # safe for colour-blindness
# Each of twelve series has its own marker and its own dashes, so that grey tells them apart too.
_MARKERS = "osD^vPX*<>ph"
_DASHES = (
    *("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2)), (0, (8, 2))),
    *((0, (4, 1, 1, 1, 1, 1)), (0, (2, 2)), (0, (7, 1.2, 2.5, 1.2)), (0, (1, 3))),
    *((0, (3, 1, 3, 3.5)), (0, (1, 1, 1, 3.5)), (0, (12, 1.5))),
)
_MARKER_SIZES = {"*": 6.5, "P": 5.0, "X": 5.0, "p": 5.0, "s": 4.0, "D": 3.8}  # to look alike
_FONT = "STIXGeneral"
_CJK_FONTS = ("Noto Sans CJK JP", "IPAexGothic", "IPAGothic", "Droid Sans Fallback")
_LEGEND_LINE, _CLOCK_LINE = 0.19, 0.08  # inches

_STYLE: dict[Any, Any] = {
    "text.usetex": False,
    "text.parse_math": False,  # a name with dollars in it is no formula
    "text.color": INK,
    "font.size": 9,
    # matplotlib's own Times, which is also far quicker to embed than its default font.
    "font.serif": [_FONT, "Times New Roman", "Liberation Serif"],
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,  # it would draw each figure twice
    "savefig.bbox": "standard",
    **{f"{axis}tick.color": MUTED for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
}


@frozen
class Plot:
    name: str  # of its files
    caption: str
    svg: str
    pdf: bytes
    wide: bool
    leads: bool = False  # it answers the experiment's question, so it opens the page

    @property
    def inline(self) -> str:
        """The SVG for use in HTML: without the XML prologue, or group ids, which would clash."""
        return re.sub(r'<g id="[^"]*"', "<g", self.svg[self.svg.index("<svg") :])


@contextmanager
def drawing() -> Iterator[None]:
    """Applies the style while drawing, and then restores a calling notebook's settings."""
    installed = font_manager.fontManager.get_font_names()
    fonts = ["serif", *(name for name in _CJK_FONTS if name in installed), "DejaVu Sans"]
    subsetter = logging.getLogger("fontTools")
    level = subsetter.level
    subsetter.setLevel(logging.ERROR)
    try:
        with matplotlib.rc_context({**_STYLE, "font.family": fonts}), warnings.catch_warnings():
            # SVG leaves glyphs to its viewer, and the page says what the PDF files lack.
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            yield
    finally:
        subsetter.setLevel(level)


def missing_glyphs(text: str) -> str:
    """Returns the characters that no font in use has."""
    lacking = {character for character in text if not character.isascii()}
    for family in matplotlib.rcParams["font.family"] if lacking else ():
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties([family])))
        lacking = {character for character in lacking if not font.get_char_index(ord(character))}
    return "".join(sorted(lacking))


def web_font(plots: Iterable[Plot]) -> str:
    """Returns the glyphs that the plots use, as a base64 font. Another font would not fit them."""
    options = subset.Options(layout_features=["kern"], drop_tables=["FFTM"])
    subsetter, data = subset.Subsetter(options), io.BytesIO()
    subsetter.populate(text="".join({character for plot in plots for character in plot.svg}))
    with subset.load_font(str(font_manager.findfont(_FONT)), options) as font:
        subsetter.subset(font)
        font.save(data)
    return base64.b64encode(data.getvalue()).decode()


def finish(figure: Figure, name: str, caption: str, clock: str, *, leads: bool = False) -> Plot:
    """Saves the figure with `clock`, such as "virtual time", in its lower right corner."""
    _extend(figure, below=_CLOCK_LINE)
    width, height = figure.get_size_inches()
    corner = 1 - 0.05 / width, 0.02 / height
    figure.text(*corner, clock, ha="right", va="bottom", size=7, color=MUTED)
    svg, pdf = io.StringIO(), io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):  # ids that differ from plot to plot only
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(svg, format="svg", metadata=no_metadata)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Plot(name, caption, svg.getvalue(), pdf.getvalue(), width > HALF, leads)


def shorten(text: str, cells: int) -> str:
    """Cuts the middle out of a long text, as names often differ only at their ends."""
    if cell_len(text) <= cells:
        return text
    tail = set_cell_size(text[::-1], cells // 2)[::-1]
    return f"{set_cell_size(text, cells - cells // 2 - 1).rstrip()}…{tail.lstrip()}"


def shorten_all(texts: Sequence[str], cells: int) -> list[str]:
    """Shortens the texts so that those which differ still do, in more cells if it must."""
    distinct = list(dict.fromkeys(texts))
    short = {text: shorten(text, max(cells, 5)) for text in distinct}
    alike = defaultdict(list)
    for text, cut in short.items():
        alike[cut].append(text)
    for group in (group for group in alike.values() if group[1:]):
        # Keep the place where they part, from the start of its word.
        shared = next((at for at, each in enumerate(zip_longest(*group)) if len({*each}) > 1), 0)
        word = re.search(r"[^\W_]*$", group[0][:shared])
        start = max(word.start() if word else 0, shared - cells // 3, 0)
        lead = "…" if start else ""
        cuts = [set_cell_size(lead + text[start:], cells - 1).rstrip() for text in group]
        cuts = [
            cut + "…" * (cut != lead + text[start:]) for cut, text in zip(cuts, group, strict=True)
        ]
        short |= zip(group, cuts, strict=True)
    if len(set(short.values())) < len(distinct):
        return shorten_all(texts, cells + 4)
    return [short[text] for text in texts]


def wrapped(label: str, inches: float) -> str:
    """Breaks an axis's label into two lines if it is longer than this. Its unit stays whole."""
    if text_width(label) * 0.9 <= inches:
        return label
    spaces = [at for at, each in enumerate(label) if each == " " and "(" not in label[:at]]
    cells = int(inches / text_width("x") / 0.8)
    if not spaces:
        return shorten(label, cells)
    at = min(spaces, key=lambda at: abs(2 * at - len(label)))
    return f"{shorten(label[:at], cells)}\n{shorten(label[at + 1 :], cells)}"


def text_width(text: str) -> float:
    """Estimates the text's width in inches."""
    return 0.062 * cell_len(text)


def series_style(index: int) -> dict[str, Any]:
    marker = _MARKERS[index % len(_MARKERS)]
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": marker,
        "markersize": _MARKER_SIZES.get(marker, 4.5),
    }


def frame(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Adds axes at a position that is given in inches."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def _extend(figure: Figure, *, above: float = 0, below: float = 0) -> None:
    """Makes the figure taller by these inches. Its axes keep their size."""
    height = figure.get_figheight()
    taller = height + above + below
    for axes in figure.axes:
        box = axes.get_position()
        bottom = (box.y0 * height + below) / taller
        axes.set_position((box.x0, bottom, box.width, box.height * height / taller))
    figure.set_figheight(taller)


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """Makes the figure taller, and puts the legend in the new room at its top."""
    if not entries:
        return
    width = figure.get_figwidth()
    labels = shorten_all([label for _, label in entries], int((width - 0.6) / text_width("x")))
    widths = [text_width(label) + 0.5 for label in labels]
    columns = len(labels) if sum(widths) < width else max(1, int(width / max(widths)))
    _extend(figure, above=_LEGEND_LINE * -(-len(labels) // columns) + 0.08)
    handles = [handle for handle, _ in entries]
    figure.legend(
        handles,
        labels,
        loc="upper center",
        ncols=columns,
        columnspacing=1.2,
        borderaxespad=0.2,
        handlelength=2.4,
        handletextpad=0.5,
    )


def logarithmic(axes: Axes) -> None:
    """Makes the x axis logarithmic, with plain numbers on it. Call this after plotting."""
    axes.set_xscale("log")
    few_decades = axes.dataLim.x1 < 300 * axes.dataLim.x0
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())
