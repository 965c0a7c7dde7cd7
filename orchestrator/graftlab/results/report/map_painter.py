"""Paints a network at one size: its nodes and names, arrows on its links, and what has failed."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from graftlab.results.report import canvas
from graftlab.results.report.layout import LabelPlacer, lay_out
from graftlab.results.report.stated_layout import Stated, lay_out_stated

_ALL_NAMED, _BUSY_NAMED = 40, 150  # nodes, at most
_NAME_CELLS = 16
_MARGIN = 0.34  # inches, above and below
_SHORT = 0.55  # inches; a number would hide the arrow of a shorter link
_FAN = 3  # links at one node, at least
_NUMBER = (0.36, 0.15)  # inches, across and up
KINDS = {  # marker and fill
    "host": ("s", "white"),
    "switch": ("h", canvas.FAINT),
    "router": ("o", canvas.INK),
    "replicates": ("D", canvas.AMBER),
}


class Arrow(NamedTuple):
    source: str
    target: str
    weight: float  # from 0 to 1
    text: str
    meaning: str  # in the legend
    colour: str = canvas.BLUE


class _Lane(NamedTuple):
    """Where an arrow is drawn."""

    arrow: Arrow
    start: np.ndarray
    end: np.ndarray
    shift: np.ndarray  # off the link's own line, if it shares the link with another

    @property
    def beside(self) -> np.ndarray:
        """The start of the line along which its number may stand."""
        sideways = abs(_normal(self.end - self.start)[0])
        return np.asarray(self.start + 2.4 * self.shift * (1 + sideways / 2))


class MapPainter:
    def __init__(
        self,
        graph: "nx.Graph[str]",
        stated: Stated,
        senders: Sequence[str],
        receivers: Collection[str],
        width: float,
    ) -> None:
        self._graph, self._terminals, self.width = graph, {*senders, *receivers}, width
        widest = max(canvas.text_width(canvas.shorten(name, _NAME_CELLS)) for name in graph)
        is_narrow = width < canvas.WIDTH
        self._side = widest / 2 + 0.12 if is_narrow or any(stated.values()) else widest + 0.2
        by_position = lay_out_stated(graph, stated, width - 2 * self._side)
        layout = by_position or lay_out(graph, senders, receivers, width - 2 * self._side)
        self.by_position, self._positions = by_position is not None, layout.positions
        self.height = layout.height + 2 * _MARGIN
        lengths = [math.dist(self._positions[a], self._positions[b]) for a, b in graph.edges]
        usual = float(np.median(lengths or [1]))
        self.spacious = len(graph) <= _ALL_NAMED and usual > (0.25 if is_narrow else 0.4)
        if self.spacious and by_position:  # towns can crowd together, however long their links
            points = self._positions.values()
            gaps = [sorted(math.dist(a, b) for b in points)[1] for a in points]
            self.spacious = float(np.median(gaps)) > 0.3
        self._radius = 0.06 if is_narrow else 0.075
        if not self.spacious:
            self._radius = 0.045 if by_position and len(graph) <= _BUSY_NAMED else 0.03

    def paint(
        self,
        axes: Axes,
        arrows: Sequence[Arrow],
        kinds: Mapping[str, str],
        failed: Sequence[Sequence[str]] = (),
    ) -> dict[str, Artist]:
        """Returns the legend's entries. Each of `failed` is a node, or the ends of a link."""
        axes.set_axis_off()
        axes.set_xlim(-self._side, self.width - self._side)
        axes.set_ylim(-_MARGIN, self.height - _MARGIN)
        arrows = [each for each in arrows if self._shows((each.source, each.target))]
        placer = LabelPlacer(axes.get_xlim(), axes.get_ylim())
        crosses = [
            np.mean([self._positions[n] for n in each], axis=0)
            for each in failed
            if self._shows(each)
        ]
        for x, y in crosses:
            placer.add_box(x, y, 0.16, 0.16)
        lanes = self._lanes(arrows)
        entries = self._draw_links(axes, placer, lanes)
        if self.by_position:  # towns crowd together, and their names matter more than the numbers
            entries |= self._draw_nodes(axes, placer, kinds, arrows)
            self._write_numbers_clear(axes, placer, lanes, kinds)
        else:
            self._write_numbers(axes, placer, lanes, crosses)
            entries |= self._draw_nodes(axes, placer, kinds, arrows)
        if crosses:
            look: dict[str, Any] = {"c": canvas.RED, "ms": 12, "mec": "white", "mew": 0.7}
            (entries["failed"],) = axes.plot(*np.transpose(crosses), "X", **look, zorder=5)
        return entries

    def _shows(self, names: Sequence[str]) -> bool:
        return all(name in self._graph for name in names)

    def _lanes(self, arrows: Sequence[Arrow]) -> list[_Lane]:
        """Sets the arrows between the same two nodes side by side."""
        by_pair: dict[frozenset[str], list[Arrow]] = defaultdict(list)
        for arrow in arrows:
            by_pair[frozenset((arrow.source, arrow.target))].append(arrow)
        lanes = []
        for ends, sharing in by_pair.items():
            first, second = (np.array(self._positions[name]) for name in sorted(ends))
            for index, arrow in enumerate(sharing):
                off = (index - (len(sharing) - 1) / 2) * 1.3 * self._radius
                shift = _normal(second - first) * off
                start, end = (
                    self._positions[name] + shift for name in (arrow.source, arrow.target)
                )
                lanes.append(_Lane(arrow, start, end, shift))
        return lanes

    def _draw_links(
        self, axes: Axes, placer: LabelPlacer, lanes: Sequence[_Lane]
    ) -> dict[str, Artist]:
        positions = {name: np.array(place) for name, place in self._positions.items()}
        arrows = [lane.arrow for lane in lanes]
        used = {frozenset((each.source, each.target)) for each in arrows}
        unused = (ends for ends in self._graph.edges if frozenset(ends) not in used)
        idle = [(positions[a], positions[b]) for a, b in unused]
        axes.add_collection(LineCollection(idle, colors=canvas.FAINT, linewidths=0.9, zorder=0))
        for a, b in self._graph.edges:
            placer.add_line(positions[a], positions[b])
        for x, y in positions.values():
            placer.add_box(x, y, 1.4 * self._radius, 1.4 * self._radius)
        outlines = []
        for arrow, start, end, _ in lanes:
            half = self._radius * (0.09 + 0.26 * arrow.weight)
            outlines.append(_arrow(start, end, half, 1.15 * self._radius))
            if self.spacious:
                placer.add_line(start, end)
        colours = [each.colour for each in arrows]
        axes.add_collection(PolyCollection(outlines, facecolors=colours, linewidths=0))
        meanings = {each.meaning: each.colour for each in sorted(arrows, key=lambda a: a.colour)}
        return {meaning: Line2D([], [], c=colour, lw=2.5) for meaning, colour in meanings.items()}

    def _write_numbers(
        self, axes: Axes, placer: LabelPlacer, lanes: Sequence[_Lane], taken: Sequence[np.ndarray]
    ) -> None:
        numbers = list(taken)
        for lane in (each for each in lanes if self.spacious and each.arrow.text):
            arrow, start, end, shift = lane
            beside, shares = lane.beside, (0.55 if shift.any() else 0.48, 0.3, 0.8, 0.15)
            degrees = self._graph.degree[arrow.source], self._graph.degree[arrow.target]
            if shift.any() and min(degrees) < _FAN <= max(degrees):
                # On its arrow, and towards the end at which a fan's links are far apart.
                beside = start + 0.4 * shift
                shares = (0.17, 0.3, 0.5, 0.7) if degrees[0] < _FAN else (0.6, 0.7, 0.5, 0.3)
            numbers.append(_clearest([beside + (end - start) * each for each in shares], numbers))
            _write_number(axes, placer, arrow, numbers[-1])

    def _write_numbers_clear(
        self, axes: Axes, placer: LabelPlacer, lanes: Sequence[_Lane], kinds: Mapping[str, str]
    ) -> None:
        """Writes those for which there is room, the heaviest first, and none by a host's stub."""
        for lane in sorted(lanes, key=lambda each: -each.arrow.weight) if self.spacious else ():
            arrow, start, end, shift = lane
            is_short = math.dist(start, end) < _SHORT
            if not arrow.text or (
                is_short and "host" in (kinds[arrow.source], kinds[arrow.target])
            ):
                continue
            sides = [lane.beside]
            if is_short and not shift.any():
                sides = [start + _normal(end - start) * off for off in (0.16, -0.16)]
            spots = (side + (end - start) * share for share in (0.5, 0.35, 0.65) for side in sides)
            if clear := [spot for spot in spots if placer.is_clear(spot, (0.26, 0.12))]:
                _write_number(axes, placer, arrow, clear[0])

    def _draw_nodes(
        self, axes: Axes, placer: LabelPlacer, kinds: Mapping[str, str], arrows: Sequence[Arrow]
    ) -> dict[str, Artist]:
        busy = {name for each in arrows for name in (each.source, each.target)} or set(self._graph)
        entries: dict[str, Artist] = {}
        for kind, (marker, fill) in KINDS.items():
            for active in (False, True):
                names = [n for n in self._graph if kinds[n] == kind and (n in busy) == active]
                if names:
                    (dots,) = axes.plot(
                        *zip(*(self._positions[name] for name in names), strict=True),
                        marker,
                        markersize=100 * self._radius,
                        markerfacecolor=fill if active or fill == "white" else canvas.FAINT,
                        markeredgecolor=canvas.INK if active else canvas.FAINT,
                        markeredgewidth=0.8,
                    )
                    entries |= {kind: dots} if active else {}

        notable = {name for name, kind in kinds.items() if kind == "replicates"} | self._terminals
        self._write_names(axes, placer, busy, notable)
        return entries

    def _write_names(
        self, axes: Axes, placer: LabelPlacer, busy: set[str], notable: set[str]
    ) -> None:
        """Labels the nodes. A crowded map names only the important ones for which there is room."""
        wanted = notable | busy if len(self._graph) <= _BUSY_NAMED else notable
        names = [name for name in self._graph if self.spacious or name in wanted]
        points = 9 if self.spacious else 7
        for name in sorted(names, key=lambda name: (name not in notable, name not in busy)):
            text = canvas.shorten(name, _NAME_CELLS)
            size = (canvas.text_width(text) * points / 9, points / 72)
            at = self._positions[name]
            spot = placer.place(at, self._radius + 0.04, size, needed=self.spacious)
            if self.spacious or spot.clear:
                colour = canvas.INK if name in busy else canvas.MUTED
                axes.text(spot.x, spot.y, text, ha=spot.align, va="center", c=colour, size=points)


def _write_number(axes: Axes, placer: LabelPlacer, arrow: Arrow, spot: np.ndarray) -> None:
    x, y = spot
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
    axes.text(x, y, arrow.text, color=arrow.colour, ha="center", va="center", size=8, bbox=box)
    placer.add_box(x, y, 0.24, 0.11 * len(arrow.text.splitlines()))


def _clearest(spots: Sequence[np.ndarray], numbers: Sequence[np.ndarray]) -> np.ndarray:
    """Gives the first of the spots at which a number would hide the fewest others."""
    return min(spots, key=lambda spot: sum(all(abs(spot - each) < _NUMBER) for each in numbers))


def _normal(along: np.ndarray) -> np.ndarray:
    length = math.hypot(*along) or 1
    return np.array((-along[1] / length, along[0] / length))


def _arrow(start: np.ndarray, end: np.ndarray, half: float, gap: float) -> list[np.ndarray]:
    """Outlines an arrow. `half` is half the shaft's width, and `gap` is left at the tip."""
    length = math.dist(start, end) or 1
    along, across = (end - start) / length, _normal(end - start)
    tip = end - along * min(gap, length / 4)
    wing = half + gap / 3.5
    neck = tip - along * min(2.2 * wing, length / 2)
    side = [(start, half), (neck, half), (neck, wing)]
    left = [point + across * width for point, width in side]
    right = [point - across * width for point, width in reversed(side)]
    return [*left, tip, *right]
