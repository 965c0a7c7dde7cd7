"""Raises the packet rate on the paper's P2MP 1:5 until the host no longer keeps time."""

import argparse

from trial import run_once

from graftlab.cli.terminal import print_table
from graftlab.results.text_table import Line, TextTable

SIZE = 100  # so small that the links themselves have room at every rate tried
TIMED_A_PACKET = 19  # it is sent once, and its copies cross shaped links 18 times


def measure(packets_a_second: int, duration: str) -> Line:
    flow = {"from": "s1", "to": "r1..r5", "delivery": "p2mp"}
    stream = {"size": SIZE, "rate": f"{8 * SIZE * packets_a_second}bps"}
    cases = {"case": {"flows": [flow | stream]}}
    (run,) = run_once({"testbed": "graft", "duration": duration, "cases": cases}).runs
    figures = run.figures
    assert figures.delay_p50_ms is not None
    assert figures.predicted_delay_ms is not None
    return Line(
        (
            f"{5 * packets_a_second:,}",
            f"{TIMED_A_PACKET * packets_a_second:,}",
            f"{1000 * (figures.delay_p50_ms - figures.predicted_delay_ms):+.0f}",
            f"{figures.loss_pct:.3f}",
            run.fidelity,
        )
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", default="3s")
    duration = parser.parse_args().duration
    lines = tuple(measure(rate, duration) for rate in range(2500, 17_501, 2500))
    header = ("deliveries/s", "sent or timed/s", "median less predicted, us", "loss %", "fidelity")
    print_table(TextTable("Capacity", header, (True,) * 4 + (False,), lines))


if __name__ == "__main__":
    main()
