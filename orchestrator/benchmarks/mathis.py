"""Reno's throughput under random loss, beside the Mathis formula, over two decades of loss.

The formula gives sqrt(3 / 2p) segments a round trip, so against loss p its slope is -1/2 on
logarithmic axes. Each loss has a link and a flow of its own, and all run at once.
"""

import argparse
import math
from statistics import fmean, linear_regression
from typing import Any

from trial import run_once

_LOSSES_PCT = (0.02, 0.06, 0.2, 0.6, 2)
_ROUND_TRIP_MS = 50
_SIZE = 1500
_WARM_UP_S = 10  # slow start overshoots, and the formula is for the steady state


def _spec(seconds: int) -> dict[str, Any]:
    link = {"rate": "100Mbit/s", "delay": f"{_ROUND_TRIP_MS / 2}ms", "reverse": {"loss": "0%"}}
    links = [
        {"ends": [f"s{n}", f"r{n}"], "loss": f"{loss}%", **link}
        for n, loss in enumerate(_LOSSES_PCT)
    ]
    flows = [{"name": f"f{n}", "from": f"s{n}", "to": f"r{n}"} for n in range(len(links))]
    reno = {"tool": "iperf3", "protocol": "tcp", "congestion": "reno"}
    nodes = {end: "host" for n in range(len(links)) for end in (f"s{n}", f"r{n}")}
    return {
        "duration": f"{seconds}s",
        "testbed": {"nodes": nodes, "links": links},
        "flow_defaults": {"delivery": "ip", "size": _SIZE, **reno},
        "cases": {"mathis": {"flows": flows}},
    }


def _mathis_mbps(loss: float) -> float:
    return 8e-3 * _SIZE / _ROUND_TRIP_MS * math.sqrt(1.5 / loss)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=160)
    if (seconds := parser.parse_args().seconds) <= _WARM_UP_S:
        parser.error(f"--seconds must be more than the warm-up of {_WARM_UP_S}")
    run = run_once(_spec(seconds)).runs[-1]
    (table,) = (each for each in run.findings if each.sheet == "tcp")
    rows: list[dict[str, Any]] = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    print("| loss | retransmits | round trip, ms | Reno, Mbit/s | formula, Mbit/s | ratio |")
    print("|---:|---:|---:|---:|---:|---:|")
    measured = []
    for n, loss in enumerate(_LOSSES_PCT):
        steady = [row for row in rows if row["flow"] == f"f{n}" and row["time_s"] >= _WARM_UP_S]
        mbps, rtt_ms = (fmean(row[key] for row in steady) for key in ("throughput_mbps", "rtt_ms"))
        again, formula = sum(row["retransmits"] for row in steady), _mathis_mbps(loss / 100)
        print(
            f"| {loss} % | {again} | {rtt_ms:.1f} | {mbps:.2f} | {formula:.2f} "
            f"| {mbps / formula:.2f} |"
        )
        measured.append(mbps)
    fit = linear_regression([*map(math.log, _LOSSES_PCT)], [*map(math.log, measured)])
    print(f"\nFitted slope: {fit.slope:.3f}; the formula's is -0.5.")
    print(f"Fidelity: {'; '.join(run.disturbances) or 'ok'}.")


if __name__ == "__main__":
    main()
