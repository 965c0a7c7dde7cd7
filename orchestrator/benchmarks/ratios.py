"""Measures graftlab and a peer in turn, and prints the ratio with its spread.

A benchmark module offers `comparisons(rounds)`, which yields a Comparison for each row, and ends
with `main(comparisons)`. `make bench` runs them all.
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import TypeVar

_Figure = TypeVar("_Figure")

ROUNDS = 5
_STEADY = 3  # a peer's figure may vary by this factor from round to round


@dataclass(frozen=True)
class Comparison:
    """Without a peer, `theirs` is empty and the bounds are on our own figure."""

    what: str
    peer: str
    unit: str
    ours: Sequence[float]  # a figure for each round
    theirs: Sequence[float] = ()
    least: float | None = None  # the target, for ours / theirs
    most: float | None = None
    inverted: bool = False  # the ratio is theirs / ours: "times faster"
    doubt: str = ""  # why the peer's figures may not be its usual ones

    @property
    def ratios(self) -> list[float]:
        if not self.theirs:
            return list(self.ours)
        pairs = zip(self.ours, self.theirs, strict=True)
        return [b / a if self.inverted else a / b for a, b in pairs]

    @property
    def _doubt(self) -> str:
        if self.theirs and max(self.theirs) > _STEADY * min(self.theirs):
            low, high = _figure(min(self.theirs)), _figure(max(self.theirs))
            return self.doubt or f"{self.peer} varied from {low} to {high} {self.unit}"
        return self.doubt

    def _verdict(self, is_met: bool) -> str:
        return "MISSED" if not is_met else "NOT JUDGED" if self._doubt else "met"

    def line(self) -> str:
        ratios, unit = self.ratios, "x" if self.theirs else f" {self.unit}"
        ratio = median(ratios)
        text = f"{self.what}\n    {ratio:.3g}{unit} ({min(ratios):.3g} to {max(ratios):.3g})"
        if self.least is not None:
            text += f", target {self.least:g} or more: {self._verdict(ratio >= self.least)}"
        if self.most is not None:
            text += f", target {self.most:g} or less: {self._verdict(ratio <= self.most)}"
        if self.theirs:
            ours, theirs = (_figure(median(each)) for each in (self.ours, self.theirs))
            text += f"; graftlab {ours}, {self.peer} {theirs} {self.unit}"
        return text + (f"\n    In doubt: {self._doubt}." if self._doubt else "")


def in_turn(rounds: int, *contenders: Callable[[], _Figure]) -> list[list[_Figure]]:
    """Gives each contender's figures. They take turns, so that a slow host affects all alike."""
    return [*map(list, zip(*([each() for each in contenders] for _ in range(rounds)), strict=True))]


def main(comparisons: Callable[[int], Iterable[Comparison]]) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    for each in comparisons(parser.parse_args().rounds):
        print(each.line(), flush=True)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
