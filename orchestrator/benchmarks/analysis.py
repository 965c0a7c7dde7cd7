"""How the time and memory of analysis grow, from the probe's files to the finished report.

The records are synthetic: no packet is sent. They are those of a tree whose every link loses one
packet in a thousand, so that the ledger has to follow each receiver.
"""

import json
import multiprocessing
import os
import pickle
import re
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from ratios import Comparison, main

from graftlab.executors.choice import open_executor
from graftlab.lab.links.emulator import StreamHop
from graftlab.lab.links.meter import CopyKey, FrameCount, MeterReadings
from graftlab.measure import bits
from graftlab.measure.case import Measurement, evidence_of, observe
from graftlab.measure.grouping import grouped
from graftlab.measure.probe import ARRIVAL, SENT, Records, Stalls
from graftlab.measure.record import Record
from graftlab.results.analysis import Slot, deliveries_of, run_of
from graftlab.results.folder import NO_REPORT
from graftlab.study.runner import open_result
from graftlab.study.schedule import Study, load_experiment, prepare

GAP_NS, LOSS = 10_000, 0.001
SHAPES = {"100 receivers": (10, 10), "5 receivers": (1, 5)}  # routers at the edge, hosts on each


def _study(folder: Path) -> Study:
    return prepare(load_experiment(folder / "spec.json"))


def _invent(folder: Path, edges: int, hosts: int, deliveries: int) -> None:
    receivers = [f"r{n}" for n in range(edges * hosts)]
    links = [["s", "core"], *(["core", f"e{n}"] for n in range(edges))]
    links += [[f"e{n // hosts}", name] for n, name in enumerate(receivers)]
    nodes = {end: "host" if end[0] in "sr" else "router" for link in links for end in link}
    flow = {"from": "s", "to": receivers, "delivery": "p2mp", "rate": "80Mbit/s", "size": 100}
    spec = {
        "testbed": {"nodes": nodes, "links": links},
        "duration": f"{deliveries // len(receivers) * GAP_NS // 1000}us",
        "cases": {"synthetic": {"flows": [flow]}},
    }
    (folder / "spec.json").write_text(json.dumps(spec))
    plan = _study(folder).chosen[0]
    (stream,) = plan.cases[0].streams
    random = np.random.default_rng(1)
    sent = np.zeros(stream.packets, SENT)
    sent["sequence"] = np.arange(stream.packets)
    sent["time"] = np.arange(stream.packets) * GAP_NS
    sent.tofile(folder / "sent")

    crossed, arrived, departed, link_drops = {}, {}, {}, {}
    alive: dict[int | None, tuple[NDArray[np.bool_], int]] = {None: (sent["error"] == 0, 256)}
    with (folder / "arrivals").open("wb") as file:
        for place, copy in enumerate(stream.copies or ()):
            before, ttl = alive[copy.parent]
            after = before & (random.random(stream.packets) >= LOSS)
            alive[place] = after, ttl - 1
            stream_hop = StreamHop(copy.hop, stream.id, 16 + place)
            copy_key, count = CopyKey(stream_hop, 0, ttl - 1), int(after.sum())
            departed[copy_key] = {plan.network.segments.sender(copy.hop): bits.of_mask(before)}
            arrived[copy_key] = {plan.network.segments.receiver(copy.hop): bits.of_mask(after)}
            link_drops[stream_hop] = {"loss": bits.of_mask(before & ~after)}
            crossed[stream_hop] = FrameCount(count, 114 * count)
            if copy.receiver:
                records = np.zeros(count, ARRIVAL)
                records["sequence"] = np.flatnonzero(after)
                records["time"] = sent["time"][after] + random.integers(50_000, 55_000, count)
                records["socket"] = stream.receivers.index(copy.receiver)
                records.tofile(file)
    (folder / "links").write_bytes(
        pickle.dumps((MeterReadings(crossed, arrived, departed), link_drops))
    )


def _read(path: Path, layout: np.dtype[np.void], column: str, groups: int) -> list[Records]:
    with path.open("rb") as file:
        return grouped(file.fileno(), layout, range(groups), lambda p: p[column].astype(np.int64))


def _analyse(folder: Path) -> tuple[float, float]:
    """Seconds, and the most gigabytes that this process ever held."""
    os.environ.pop(NO_REPORT, None)
    study = _study(folder)
    plan = study.chosen[0]
    network, (case,), duration_ns = plan.network, plan.cases, plan.spec.duration_ns
    names = case.streams[0].receivers
    with tempfile.TemporaryDirectory() as out, open_executor("netns", print) as executor:
        recorder = open_result(study, executor, Path(out))
        import graftlab.results.report.page  # noqa: F401  # a fixed cost would flatter the ratio

        began = time.perf_counter()
        sent = dict(enumerate(_read(folder / "sent", SENT, "stream", 1)))
        groups = _read(folder / "arrivals", ARRIVAL, "socket", len(names))
        arrivals = {(0, name): each for name, each in zip(names, groups, strict=True)}
        meter, link_drops = pickle.loads((folder / "links").read_bytes())
        observed = observe(network, case, Record(sent, arrivals, meter, link_drops=link_drops), 0)
        assert {drop.reason for drop in observed.drops} == {"loss"}
        evidence = evidence_of(case, observed, Stalls(0, 0), duration_ns)
        logs = deliveries_of(case, observed)
        slot = Slot(1, {}, 1, 1, plan.spec.seed, duration_ns)
        run = run_of(slot, network, case, Measurement(observed, evidence, 0, 0, 0), logs)
        recorder.add(run, case, logs, None)
        del sent, groups, arrivals, observed, logs  # as the runner has by now
        recorder.finish("complete")
        seconds = time.perf_counter() - began
    (peak_kb,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return seconds, int(peak_kb) * 1024 / 1e9


def comparisons(rounds: int) -> Iterator[Comparison]:
    fresh = multiprocessing.get_context("spawn")
    for title, shape in SHAPES.items():
        with (
            tempfile.TemporaryDirectory() as large,
            tempfile.TemporaryDirectory() as small,
            ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool,
        ):
            _invent(Path(large), *shape, 10_000_000)
            _invent(Path(small), *shape, 1_000_000)
            found = list(pool.map(_analyse, [Path(large), Path(small)] * rounds))
        (seconds, peaks), (less, _) = zip(*found[::2], strict=True), zip(*found[1::2], strict=True)
        what = f"Analysis and report of 10 million synthetic deliveries to {title}"
        yield Comparison(what, "with 1 million", "s", seconds, less, most=12)
        yield Comparison(f"{what}: the most memory held", "", "GB", peaks, most=1)


if __name__ == "__main__":
    main(comparisons)
