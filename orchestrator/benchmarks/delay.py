"""Median one-way delay beside the store-and-forward arithmetic, over topologies, rates and sizes.

The arithmetic is done here, apart from graftlab's own prediction. Exits 1 if any scenario is
further from it than the target.
"""

import argparse
import sys
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from trial import run_once

from graftlab.cli.terminal import print_table, say
from graftlab.results.text_table import Line, TextTable

TARGET_US_A_HOP = 30


@dataclass(frozen=True)
class Scenario:
    title: str
    testbed: Any
    flow: dict[str, Any]
    hops: int
    ideal_us: float


def sending_us(size: int, labels: int, mbps: float) -> float:
    return (size + 4 * labels + 38) * 8 / mbps


def chain(
    routers: int,
    mbps: int,
    size: int,
    packets_a_second: int,
    *,
    delay_us: int = 0,
    delivery: str = "unicast",
    role: str = "router",
) -> Scenario:
    names = ["s", *(f"n{number}" for number in range(routers)), "r"]
    hops = routers + 1
    labelled = max(0, routers - 1) if delivery == "unicast" else 0
    ideal = labelled * sending_us(size, 1, mbps) + (hops - labelled) * sending_us(size, 0, mbps)
    return Scenario(
        f"{routers} × {role}, {delivery}, {mbps} Mbit/s, {delay_us} us, {size} B, "
        f"{packets_a_second}/s",
        {
            "link_defaults": {"rate": f"{mbps}Mbit/s", "delay": f"{delay_us}us"},
            "nodes": {name: "host" if name in ("s", "r") else role for name in names},
            "links": list(pairwise(names)),
        },
        {
            "to": "r",
            "delivery": delivery,
            "size": size,
            "rate": f"{8 * size * packets_a_second}bps",
        },
        hops,
        ideal + hops * delay_us,
    )


def paper(title: str, receivers: str, delivery: str, hops: int, further_us: float) -> Scenario:
    flow = {"from": "s1", "to": receivers, "delivery": delivery, "profile": "dvts"}
    direct = 2 * sending_us(1492, 0, 100) + 2 * sending_us(1492, 1, 100)
    return Scenario(f"the paper's testbed, {title}", "graft", flow, hops, direct + further_us)


GIGABIT, FAST = sending_us(1492, 1, 1000), sending_us(1492, 1, 100)
SCENARIOS = (
    paper("unicast 1:1", "r1", "unicast", 4, 0),
    paper("P2MP 1:1", "r1", "p2mp", 6, 2 * GIGABIT),
    # The median copy is the second into the link to egress-a, so it waits for one frame.
    paper("P2MP 1:5", "r1..r5", "p2mp", 6, 2 * GIGABIT + FAST),
    chain(0, 1000, 1500, 100, delivery="ip"),
    chain(0, 100, 64, 5000, delivery="ip"),
    chain(1, 10, 1500, 100, delivery="ip", role="switch"),
    chain(2, 1, 200, 50),
    chain(2, 10, 576, 500, delay_us=20_000),
    chain(2, 1000, 64, 20),
    chain(3, 100, 1500, 2500, delay_us=5000),
    chain(3, 1000, 1500, 10_000),
    chain(3, 10_000, 1500, 1000, delay_us=50),
    chain(8, 100, 256, 1000, delay_us=250, delivery="ip"),
    chain(8, 1000, 64, 2000),
    chain(30, 100, 1000, 500, delay_us=1000),
)


def measure(scenario: Scenario, duration: str) -> tuple[float, str]:
    """The median delay in microseconds, and the run's fidelity."""
    cases = {"case": {"flows": [{"from": "s", **scenario.flow}]}}
    (row,) = run_once({"testbed": scenario.testbed, "duration": duration, "cases": cases}).rows
    assert row.figures.delay_p50_ms is not None
    return 1000 * row.figures.delay_p50_ms, row.fidelity


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", default="3s")
    duration = parser.parse_args().duration
    lines, worst = [], 0.0
    for scenario in SCENARIOS:
        say(scenario.title)
        median, fidelity = measure(scenario, duration)
        error = (median - scenario.ideal_us) / scenario.hops
        worst = max(worst, abs(error))
        figures = f"{scenario.ideal_us:.1f}", f"{median:.1f}", f"{error:+.1f}"
        cells = (scenario.title, str(scenario.hops), *figures, fidelity)
        lines.append(Line(cells, "flagged" if abs(error) > TARGET_US_A_HOP else "plain"))
    header = ("scenario", "hops", "arithmetic us", "median us", "us a hop", "fidelity")
    print_table(TextTable("Delay", header, (False, True, True, True, True, False), tuple(lines)))
    print(f"Worst: {worst:.1f} us a hop. Target: {TARGET_US_A_HOP}.")
    return int(worst > TARGET_US_A_HOP)


if __name__ == "__main__":
    sys.exit(main())
