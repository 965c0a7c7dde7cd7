"""The most deliveries a second that this host carries with `fidelity` still ok, from one tree."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt
from typing import Any

from ratios import Comparison, main
from trial import run_once

SIZE = 100  # so small that the links themselves have room at every rate tried
DURATION = "1s"
HALVINGS = 5
ATTEMPTS = 2  # a stall of the host disturbs a run at any rate


@dataclass(frozen=True)
class Scene:
    title: str
    testbed: Any
    sender: str
    receivers: int
    bracket: tuple[float, float]  # the packets a second between which to search


SCENES = (
    Scene("the paper's P2MP 1:5, 18 shaped crossings a packet", "graft", "s1", 5, (3000, 18_000)),
    Scene(
        "fan-out 16 on unshaped links",
        {
            "nodes": {"s": "host", "a": "router", "b": "router", "r1..r16": "host"},
            "links": [["s", "a"], ["a", "b"], ["b", "r1..r16"]],
        },
        "s",
        16,
        (1500, 48_000),
    ),
)


def carries(scene: Scene, packets_a_second: float) -> bool:
    flow = {"from": scene.sender, "to": f"r1..r{scene.receivers}", "delivery": "p2mp"}
    flow |= {"size": str(SIZE), "rate": f"{8 * SIZE * round(packets_a_second)}bps"}
    spec = {"testbed": scene.testbed, "duration": DURATION, "cases": {"case": {"flows": [flow]}}}
    rows = (run_once(spec).rows[0] for _ in range(ATTEMPTS))
    return any(row.fidelity == "ok" and not row.figures.loss_pct for row in rows)


def most_deliveries(scene: Scene) -> float:
    """The highest rate that was tried and carried; 0 if none was."""
    (low, high), carried = scene.bracket, 0.0
    for _ in range(HALVINGS):
        if carries(scene, middle := sqrt(low * high)):
            low = carried = middle
        else:
            high = middle
    return scene.receivers * carried


def comparisons(rounds: int) -> Iterator[Comparison]:
    for scene in SCENES:
        figures = [most_deliveries(scene) / 1000 for _ in range(rounds)]
        yield Comparison(f"Deliveries with fidelity ok: {scene.title}", "", "thousand/s", figures)


if __name__ == "__main__":
    main(comparisons)
