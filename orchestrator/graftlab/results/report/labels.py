"""Finds room on a map for the names of its nodes."""

import math
from dataclasses import dataclass

import numpy as np

_LINE, _INK = 1.0, 50.0  # the cost of covering a point of a link, and of a node or a text
_GRAIN = 0.04  # inches between those points
_DIRECTIONS = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 70, 110, 290, 250, 20, 160, 340, 200])


@dataclass(frozen=True)
class Spot:
    x: float
    y: float
    align: str
    clear: bool  # whether it covers no node and no other text


class LabelPlacer:
    """Places labels clear of what is on a map, which it keeps as weighted points in inches."""

    def __init__(self, bottom: float, top: float) -> None:
        self._bottom, self._top = bottom, top
        self._points = np.empty((0, 3))

    def add_line(self, start: np.ndarray, end: np.ndarray) -> None:
        self._add(np.linspace(start, end, int(math.dist(start, end) / _GRAIN) + 2), _LINE)

    def add_box(self, x: float, y: float, width: float, height: float) -> None:
        """Adds a box that is centred on x and y."""
        across = np.linspace(x - width / 2, x + width / 2, int(width / _GRAIN) + 2)
        self._add(np.array([(u, y + v * height / 2) for u in across for v in (-1, 0, 1)]), _INK)

    def place(
        self, at: tuple[float, float], reach: float, size: tuple[float, float], *, needed: bool
    ) -> Spot:
        """Finds the least cluttered spot near a node, and takes it if it is clear or `needed`."""
        half = np.array(size) / 2
        directions = np.column_stack((np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)))
        sides = np.where(abs(directions) > 0.4, np.sign(directions), 0)
        centres = at + directions * reach + sides * half
        near = self._points[(abs(self._points[:, :2] - at) < 2 * half + 2 * reach).all(axis=1)]
        covered = np.asarray((abs(near[None, :, :2] - centres[:, None]) < half).all(axis=2))
        outside = (centres[:, 1] - half[1] < self._bottom) | (centres[:, 1] + half[1] > self._top)
        # Among equally free spots, prefer one that is not diagonal and faces away from the links.
        # Sideways is best, so that the names of a column of hosts line up.
        links = near[near[:, 2] == _LINE, :2] - at
        pull = links[np.hypot(*links.T) < 2 * reach].sum(axis=0) * (3, 1)
        bias = directions @ pull / (math.hypot(*pull) + reach) + abs(directions).min(axis=1) * 2
        best = np.argmin(covered @ near[:, 2] + _INK * outside + 0.2 * bias)
        (x, y), side = centres[best], int(sides[best, 0])
        clear = not (covered[best] & (near[:, 2] == _INK)).any()
        if clear or needed:
            self.add_box(x, y, *size)
        return Spot(x - side * half[0], y, ("center", "left", "right")[side], clear)

    def _add(self, points: np.ndarray, cost: float) -> None:
        self._points = np.vstack((self._points, np.column_stack((points, [cost] * len(points)))))
