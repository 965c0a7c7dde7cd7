"""Each AQM's loss and delay under a Poisson overload, beside ns-3's. Needs root.

A heavy and a light flow share one link, on the virtual clock. ns-3's discipline gets the same
sending times and parameters. Each round has another seed. Exits 1 if the two are far apart.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import ns3_model
import numpy as np
from numpy.typing import NDArray
from ratios import ROUNDS

from graftlab.lab.lab import running
from graftlab.measure.case import measure
from graftlab.plan import Plan, plan_experiment
from graftlab.plan.model import WIRE_OVERHEAD
from graftlab.results.analysis import deliveries_of
from graftlab.results.deliveries import NEVER
from graftlab.study.schedule import load_experiment

RATE_BPS, SIZE, QUEUE, DURATION = 10**7, 1000, 1000, "30s"
LOADS, LIGHT_LOAD = (1.05, 1.5), 0.1  # as shares of the link: both flows, and the light one
LOSS_TOLERANCE_PCT, DELAY_TOLERANCE = 0.5, 0.15  # over both flows: in points, and as a share

_FRAME_BYTES = SIZE + 14  # what our disciplines count
_FRAME_NS = 8 * 10**9 * (SIZE + WIRE_OVERHEAD) // RATE_BPS
_CODEL = "Target=5ms Interval=100ms"
_PEERS = {  # ns-3's class for each of ours, with the attributes that match our defaults
    "codel": f"CoDel {_CODEL} MinBytes={_FRAME_BYTES}",
    "fq_codel": f"FqCoDel {_CODEL} Flows=1024",
    "pie": "Pie QueueDelayReference=15ms Tupdate=15ms MaxBurstAllowance=150ms A=0.125 B=1.25 "
    f"MeanPktSize={_FRAME_BYTES} UseDequeueRateEstimator=false UseCapDropAdjustment=true "
    "UseDerandomization=true",
    "red": "Red MinTh=5 MaxTh=15 LInterm=10 QW=0.002 Gentle=true Wait=false "
    f"MeanPktSize={_FRAME_BYTES} LinkBandwidth={RATE_BPS}bps",
}

Delays = NDArray[np.float64]  # of each packet in milliseconds; NaN if it was lost


def _plan(folder: Path, aqm: str, load: float, seed: int) -> Plan:
    link = {"ends": ["s", "r"], "rate": f"{RATE_BPS}bit/s", "queue": QUEUE, "aqm": aqm}
    full_bps = RATE_BPS * SIZE / (SIZE + WIRE_OVERHEAD)
    flows = [{"rate": f"{share * full_bps:.0f}bit/s"} for share in (load - LIGHT_LOAD, LIGHT_LOAD)]
    defaults = {"from": "s", "to": "r", "delivery": "ip", "size": SIZE, "pattern": "poisson"}
    spec = {
        "testbed": {"nodes": {"s": "host", "r": "host"}, "links": [link]},
        "duration": DURATION,
        "seed": seed,
        "flow_defaults": defaults,
        "cases": {"overload": {"flows": flows}},
    }
    (path := folder / "aqm.json").write_text(json.dumps(spec))
    return plan_experiment(load_experiment(path))


def _round(plan: Plan, program: Path, aqm: str) -> NDArray[np.float64]:
    """Gives graftlab's figures, and ns-3's."""
    with running(plan.network, plan.cases[0], clock="virtual") as lab:
        observed = measure(lab, plan.spec.duration_ns, lambda _: None).observed
    logs = deliveries_of(plan.cases[0], observed).values()
    sent = np.concatenate([log.sent_ns for log in logs])
    arrived = np.concatenate([log.arrived_ns for log in logs])
    flows = np.concatenate([np.full(len(log.sent_ns), log.stream) for log in logs])
    ours = np.where(arrived == NEVER, np.nan, (arrived - sent) / 1e6)
    theirs = _in_ns3(program, aqm, plan.spec.seed, sent - observed.start_ns, flows)
    return np.array([[*_figures(each), *_figures(each[flows == 1])] for each in (ours, theirs)])


def _in_ns3(
    program: Path, aqm: str, seed: int, sent: ns3_model.Times, flows: NDArray[np.int64]
) -> Delays:
    name, *attributes = _PEERS[aqm].split()
    command = [program, f"ns3::{name}QueueDisc", _FRAME_BYTES, _FRAME_NS, seed, f"MaxSize={QUEUE}p"]
    order = np.argsort(sent, kind="stable")
    packets = "\n".join(f"{sent[each]} {flows[each]}" for each in order)
    printed = subprocess.check_output([*map(str, command), *attributes], input=packets, text=True)
    places, times = np.array(printed.split(), np.int64).reshape(-1, 2).T
    delays = np.full(len(sent), np.nan)
    delays[order[places]] = (times - sent[order[places]]) / 1e6
    return delays


def _figures(delays: Delays) -> tuple[float, float]:
    return 100 * float(np.isnan(delays).mean()), float(np.nanmean(delays))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    seeds, apart = range(1, parser.parse_args().rounds + 1), []
    print("Each cell has graftlab's mean over the seeds, and then ns-3's.\n")
    print("| `aqm` | load | loss, % | delay, ms | light flow's loss, % | its delay, ms |")
    print("|---|---:|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as name:
        program = ns3_model.compiled(folder := Path(name), "ns3_aqm")
        for aqm in _PEERS:
            for load in LOADS:
                rounds = [_round(_plan(folder, aqm, load, seed), program, aqm) for seed in seeds]
                ours, theirs = np.mean(rounds, axis=0)
                cells = (f"{a:.2f} / {b:.2f}" for a, b in zip(ours, theirs, strict=True))
                print(f"| `{aqm}` | {100 * load:.0f} % | {' | '.join(cells)} |", flush=True)
                loss_pct, delay_ms = abs(ours - theirs)[:2]
                if loss_pct > LOSS_TOLERANCE_PCT or delay_ms > DELAY_TOLERANCE * theirs[1]:
                    apart.append(f"{aqm} at {100 * load:.0f} %")
    if apart:
        sys.exit(f"These are far from ns-3: {', '.join(apart)}")


if __name__ == "__main__":
    main()
