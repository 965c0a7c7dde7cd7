"""The link emulator beside vde's wirefilter: 30 Mbit/s over one link of 100 Mbit/s and 5 ms.

The error is the median distance of the packets' delays from the arithmetic. The processor time is
that of the processes that carry the link.
"""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from bare import SIZE, bare_lab, play
from ratios import Comparison, main

from graftlab.lab.host.process import Process
from graftlab.lab.host.programs import find_tool
from graftlab.lab.lab import Lab

RATE_BPS, DELAY_MS = 100_000_000, 5
STREAM_BPS, STREAM_S = 30e6, 2
SENDING_S = (SIZE + 38) * 8 / RATE_BPS
HOSTS = {"s": "host", "r": "host"}
_FRAME_BYTES = SIZE + 14  # all that wirefilter counts
# Its two taps go into the path at the switch: eth0 - bridge - A - hub - wirefilter - B - lan.
_DETOUR = (
    "link add name near up type bridge",
    "tuntap add name A mode tap",
    "tuntap add name B mode tap",
    "link set dev eth0 master near",
    "link set dev A up master near",
    "link set dev B up master lan",
)


@dataclass(frozen=True)
class Crossing:
    error_us: float
    cpu_us: float
    hub_cpu_us: float = 0.0


def cross(lab: Lab) -> tuple[float, int]:
    """The error in microseconds, and how many packets crossed."""
    sent, arrived = play(lab)
    delays_ns = arrived["time"] - sent["time"][arrived["sequence"]]
    errors_ns = np.abs(delays_ns - 1e9 * SENDING_S - 1e6 * DELAY_MS)
    return float(np.median(errors_ns)) / 1e3, len(arrived)


def is_emulated() -> Crossing:
    link = {"ends": ["s", "r"], "rate": f"{RATE_BPS}bps", "delay": f"{DELAY_MS}ms"}
    with bare_lab({"nodes": HOSTS, "links": [link]}, STREAM_BPS, STREAM_S) as lab:
        before_ns = lab.emulator.report().cpu_ns
        error_us, packets = cross(lab)
        return Crossing(error_us, (lab.emulator.report().cpu_ns - before_ns) / packets / 1e3)


def cpu_us(process: Process) -> float:
    return int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]) / 1e3


def on_wirefilter() -> Crossing:
    testbed = {"nodes": HOSTS | {"w": "switch"}, "links": [["s", "w"], ["w", "r"]]}
    with tempfile.TemporaryDirectory() as folder, bare_lab(testbed, STREAM_BPS, STREAM_S) as lab:
        switch, plug = lab.namespaces["w"], f"{folder}/hub"
        lab.sandbox.batch(switch, "ip", _DETOUR, "make wirefilter's taps")
        carriers = []
        for program, package, options in (
            ("vde_switch", "vde-switch", ("--hub", "--tap", "A", "--sock", plug)),
            (
                "wirefilter",
                "vde-wirefilter",
                ("-v", f"{plug}:tap://B", "-d", DELAY_MS, "-b", round(_FRAME_BYTES / SENDING_S)),
            ),
        ):
            argv = [find_tool(program, package), *map(str, options)]
            carriers.append(lab.sandbox.start(switch, program, argv))
            time.sleep(0.3)  # neither says when it is ready
        before = [cpu_us(each) for each in carriers]
        error_us, packets = cross(lab)
        hub, own = ((cpu_us(p) - was) / packets for p, was in zip(carriers, before, strict=True))
        return Crossing(error_us, own, hub)


def comparisons(rounds: int) -> Iterator[Comparison]:
    ours, theirs = zip(*((is_emulated(), on_wirefilter()) for _ in range(rounds)), strict=True)
    errors, cpu = [each.error_us for each in ours], [each.cpu_us for each in ours]
    their_errors, alone = [each.error_us for each in theirs], [each.cpu_us for each in theirs]
    with_hub = [each.cpu_us + each.hub_cpu_us for each in theirs]
    what = "on a link with rate and delay"
    yield Comparison(f"Added error {what}", "wirefilter", "us", errors, their_errors, most=0.2)
    yield Comparison("The same, a hop", "", "us", errors, most=20)
    yield Comparison(f"CPU a crossing {what}", "wirefilter and its hub", "us", cpu, with_hub)
    yield Comparison("The same, without the hub that it needs", "wirefilter", "us", cpu, alone)


if __name__ == "__main__":
    main(comparisons)
