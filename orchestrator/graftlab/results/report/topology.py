"""Draws the network, with the links that a case used and their loads."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from graftlab.results.clocks import Clocks
from graftlab.results.model import Manifest
from graftlab.results.report import canvas
from graftlab.results.report.layout import LabelPlacer, lay_out
from graftlab.results.report.loads import Load, loads_of, spec_at
from graftlab.results.report.stated_layout import lay_out_stated
from graftlab.results.result import Row

_WITH_IDLE_HOSTS, _WITH_IDLE_ROUTERS, _ALL_NAMED = 20, 150, 40  # nodes, at most
_MOST_VISITS = 8
_NAME_CELLS = 16
_MARGIN = 0.34  # inches, above and below
_SHORT = 0.55  # inches; a number would hide the arrow of a shorter link
_FAN = 3  # links at one node, at least
_NUMBER = (0.36, 0.15)  # inches, across and up
_KINDS = {  # marker and fill
    "host": ("s", "white"),
    "switch": ("h", canvas.FAINT),
    "router": ("o", canvas.INK),
    "replicates": ("D", canvas.AMBER),
}


class TopologyMap:
    """Draws the rows that share a testbed with the same layout, so that they can be compared."""

    def __init__(self, manifest: Manifest, rows: Sequence[Row]) -> None:
        self._manifest = manifest
        testbed = spec_at(manifest, rows[0].point)["testbed"]
        self._roles = {name: node["role"] for name, node in testbed["nodes"].items()}
        self._ends = [tuple(link["ends"]) for link in testbed["links"]]
        pairs = [(each.sender, each.receiver) for row in rows for each in row.runs[0].receivers]
        senders, receivers = [pair[0] for pair in pairs], {pair[1] for pair in pairs}
        self._terminals = {*senders, *receivers}
        loads = [load for row in rows for load in loads_of(manifest, row.runs)]
        self._heaviest = max((load.mbps for load in loads), default=0) or 1

        moving = self._moving_hosts(loads)
        senders = [name for name in senders if name not in moving]
        receivers -= moving
        used = self._terminals | {name for load in loads for name in (load.source, load.target)}
        shown = [name for name in self._roles if name not in moving]
        self._hosts_left_out = len(moving)
        if len(shown) > _WITH_IDLE_HOSTS:
            shown = [name for name in shown if name in used or self._roles[name] != "host"]
        if len(shown) > _WITH_IDLE_ROUTERS:
            shown = [name for name in shown if name in used]
        self._graph: nx.Graph[str] = nx.Graph()
        self._graph.add_nodes_from(shown)
        self._graph.add_edges_from([(a, b) for a, b in self._ends if self._shows(a, b)])

        widest = max(canvas.text_width(canvas.shorten(name, _NAME_CELLS)) for name in shown)
        self._side = widest + 0.2
        width = canvas.WIDTH - 2 * self._side
        stated = {name: testbed["nodes"][name].get("position") for name in shown}
        by_position = lay_out_stated(self._graph, stated, width)
        self._layout = by_position or lay_out(self._graph, senders, receivers, width)
        self._by_position = by_position is not None
        positions = self._layout.positions
        lengths = [math.dist(positions[a], positions[b]) for a, b in self._graph.edges]
        self._spacious = len(shown) <= _ALL_NAMED and float(np.median(lengths or [1])) > 0.4
        if self._spacious and by_position:  # towns can crowd together, however long their links
            points = positions.values()
            gaps = [sorted(math.dist(a, b) for b in points)[1] for a in points]
            self._spacious = float(np.median(gaps)) > 0.3
        self._radius = 0.075 if self._spacious else 0.03

    def draw(self, row: Row, name: str) -> canvas.Plot:
        height = self._layout.height + 2 * _MARGIN
        figure = Figure((canvas.WIDTH, height))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        axes.set(xlim=(-self._side, canvas.WIDTH - self._side), ylim=(-_MARGIN, height - _MARGIN))
        every = loads_of(self._manifest, row.runs)
        loads = [each for each in every if self._shows(each.source, each.target)]
        placer = LabelPlacer(*axes.get_ylim())
        entries = self._draw_links(axes, placer, loads) + self._draw_nodes(axes, placer, row, loads)
        canvas.add_legend(figure, entries)

        caption = "The links that carried the flows' packets; a wider arrow is a heavier load."
        if not loads:
            caption = "The network. No packets were counted on its links."
        elif self._spacious:
            caption += " Numbers are Mbit/s on the wire."
        if loads:
            top = max(loads, key=lambda load: (load.percent or 0, load.mbps))
            share = "" if top.percent is None else f", {top.percent:.0f} % of its rate"
            caption += f" Busiest: {top.source} → {top.target}, {_number(top.mbps)} Mbit/s{share}."
        if self._by_position:
            caption += " Nodes are drawn at their positions."
        if self._hosts_left_out:
            caption += f" Moving hosts left out: {self._hosts_left_out}."
        if hidden := len(self._roles) - len(self._graph) - self._hosts_left_out:
            caption += f" Idle nodes left out: {hidden}."
        return canvas.finish(figure, name, caption, Clocks([row]).label)

    def _shows(self, a: str, b: str) -> bool:
        return a in self._graph and b in self._graph

    def _moving_hosts(self, loads: Sequence[Load]) -> set[str]:
        """Returns the hosts that moved between routers, if their links would clutter the map."""
        used = {frozenset((load.source, load.target)) for load in loads}
        visits = used - set(map(frozenset, self._ends))
        hosts = {name for ends in visits for name in ends if self._roles[name] == "host"}
        return hosts if len(visits) > _MOST_VISITS else set()

    def _draw_links(
        self, axes: Axes, placer: LabelPlacer, loads: Sequence[Load]
    ) -> list[tuple[Artist, str]]:
        positions = {name: np.array(place) for name, place in self._layout.positions.items()}
        by_pair: dict[frozenset[str], list[Load]] = defaultdict(list)
        for load in loads:
            by_pair[frozenset((load.source, load.target))].append(load)
        unused = (ends for ends in self._graph.edges if frozenset(ends) not in by_pair)
        idle = [(positions[a], positions[b]) for a, b in unused]
        axes.add_collection(LineCollection(idle, colors=canvas.FAINT, linewidths=0.9, zorder=0))
        for a, b in self._graph.edges:
            placer.add_line(positions[a], positions[b])

        for x, y in positions.values():
            placer.add_box(x, y, 1.4 * self._radius, 1.4 * self._radius)

        arrows, colours = [], []
        numbers: list[np.ndarray] = []
        for ends, sharing in by_pair.items():
            first, second = (positions[name] for name in sorted(ends))
            across = _normal(second - first)
            for index, load in enumerate(sharing):
                shift = across * (index - (len(sharing) - 1) / 2) * 1.3 * self._radius
                start, end = positions[load.source] + shift, positions[load.target] + shift
                half = self._radius * (0.09 + 0.26 * load.mbps / self._heaviest)
                arrows.append(_arrow(start, end, half, 1.15 * self._radius))
                colours.append(canvas.RED if load.dropped else canvas.BLUE)
                if self._spacious:
                    beside = start + 2.4 * shift * (1 + abs(across[0]) / 2)
                    shares = (0.48 if len(sharing) == 1 else 0.55, 0.3, 0.8, 0.15)
                    degrees = self._graph.degree[load.source], self._graph.degree[load.target]
                    if sharing[1:] and min(degrees) < _FAN <= max(degrees):
                        # On its arrow, and towards the end at which a fan's links are far apart.
                        beside = start + 0.4 * shift
                        shares = (
                            (0.17, 0.3, 0.5, 0.7) if degrees[0] < _FAN else (0.6, 0.7, 0.5, 0.3)
                        )
                    x, y = _clearest([beside + (end - start) * each for each in shares], numbers)
                    if self._by_position and math.dist(start, end) < _SHORT and not sharing[1:]:
                        spot = placer.place((x, y), 0.05, (0.26, 0.11), needed=False)
                        x, y = spot.x + {"left": 0.13, "right": -0.13}.get(spot.align, 0), spot.y
                    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
                    style: dict[str, Any] = {"ha": "center", "va": "center", "size": 8, "bbox": box}
                    axes.text(x, y, _number(load.mbps), color=colours[-1], **style)
                    numbers.append(np.array((x, y)))
                    placer.add_box(x, y, 0.24, 0.11)
                    placer.add_line(start, end)
        axes.add_collection(PolyCollection(arrows, facecolors=colours, linewidths=0))
        measure = "load, Mbit/s" if self._spacious else "load"
        meanings = {canvas.BLUE: measure, canvas.RED: "with drops"}
        return [
            (Line2D([], [], color=colour, linewidth=2.5), meaning)
            for colour, meaning in meanings.items()
            if colour in colours
        ]

    def _draw_nodes(
        self, axes: Axes, placer: LabelPlacer, row: Row, loads: Sequence[Load]
    ) -> list[tuple[Artist, str]]:
        busy = {name for load in loads for name in (load.source, load.target)} or set(self._graph)
        kinds = {n: self._roles[n] if self._roles[n] in _KINDS else "router" for n in self._graph}
        for name, counters in row.runs[0].counters.items():
            if name in kinds and counters.get("replicated"):
                kinds[name] = "replicates"
        entries: list[tuple[Artist, str]] = []
        for kind, (marker, fill) in _KINDS.items():
            for active in (False, True):
                names = [n for n in self._graph if kinds[n] == kind and (n in busy) == active]
                if names:
                    (dots,) = axes.plot(
                        *zip(*(self._layout.positions[name] for name in names), strict=True),
                        marker,
                        markersize=100 * self._radius,
                        markerfacecolor=fill if active or fill == "white" else canvas.FAINT,
                        markeredgecolor=canvas.INK if active else canvas.FAINT,
                        markeredgewidth=0.8,
                    )
                    entries += [(dots, kind)] if active else []

        notable = {name for name, kind in kinds.items() if kind == "replicates"} | self._terminals
        self._write_names(axes, placer, busy, notable)
        return entries

    def _write_names(
        self, axes: Axes, placer: LabelPlacer, busy: set[str], notable: set[str]
    ) -> None:
        """Labels the nodes. A crowded map names only the important ones for which there is room."""
        wanted = notable | busy if len(self._graph) <= _WITH_IDLE_ROUTERS else notable
        names = [name for name in self._graph if self._spacious or name in wanted]
        points = 9 if self._spacious else 7
        for name in sorted(names, key=lambda name: (name not in notable, name not in busy)):
            text = canvas.shorten(name, _NAME_CELLS)
            size = (canvas.text_width(text) * points / 9, points / 72)
            at = self._layout.positions[name]
            spot = placer.place(at, self._radius + 0.04, size, needed=self._spacious)
            if self._spacious or spot.clear:
                colour = canvas.INK if name in busy else canvas.MUTED
                axes.text(spot.x, spot.y, text, ha=spot.align, va="center", c=colour, size=points)


def _number(mbps: float) -> str:
    return f"{mbps:.0f}" if mbps >= 99.95 else f"{mbps:.3g}"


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
