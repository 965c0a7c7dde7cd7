"""How long a network takes to build and take down, and what memory it needs, beside our peers."""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ratios import Comparison, in_turn, main
from setup_peers import IMAGE

CONTAINERNET = "GRAFTLAB_BENCH_CONTAINERNET"  # the folder that it is installed in, if it is
_PEERS = Path(__file__).with_name("setup_peers.py")
_DEBIANS_PYTHON = "/usr/bin/python3"
_APART = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
_OWN_RUN = 'mount -t tmpfs run /run && ip link set dev lo up && exec "$@"'
_KINDS = ("AnonPages", "Slab", "VmallocUsed", "Percpu", "PageTables", "KernelStack", "Shmem")
_LEAST_BUSY = 0.2  # of one processor; each peer usually keeps it over a third busy


@dataclass(frozen=True)
class Cycle:
    """A network built and taken down, in a process of its own."""

    seconds: float
    whole_s: float  # with Python's start and the imports
    busy_s: float  # the host's processor time in that while


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def _used_megabytes() -> float:
    """Includes the kernel's memory, which is most of a namespace's cost."""
    fields = dict(line.split(":") for line in Path("/proc/meminfo").read_text().splitlines())
    return sum(int(fields[kind].split()[0]) for kind in _KINDS) * 1024 / 1e6


def _calm() -> float:
    """Waits until the kernel has freed the last network, which it does in the background."""
    before = _used_megabytes()
    while True:
        time.sleep(0.3)
        if (used := _used_megabytes()) > before - 0.5:
            return used
        before = used


def _busy_s() -> float:
    """The time that all of this host's processors have worked, whoever for."""
    user, nice, system, _, _, *interrupts = map(int, Path("/proc/stat").read_text().split()[1:8])
    return (user + nice + system + sum(interrupts)) / os.sysconf("SC_CLK_TCK")


def _cycle(emulator: str, nodes: int) -> Cycle:
    python = _DEBIANS_PYTHON if emulator == "mininet" else sys.executable
    # munet ends its nodes with SIGHUP. Under nohup they ignore it, and it waits a minute.
    command = ["env", "--default-signal", python, str(_PEERS), emulator, str(nodes)]
    environment = dict(os.environ)
    if emulator == "containernet":  # it must see the processes of the Docker engine
        environment["PYTHONPATH"] = os.environ[CONTAINERNET]
        command = ["unshare", "--net", *command]
    else:
        command = [*_APART, "sh", "-c", _OWN_RUN, "sh", *command]
    _calm()
    began, busy_s = time.monotonic(), _busy_s()
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{emulator} failed:\n{done.stderr}")
    return Cycle(float(done.stdout.split()[-1]), time.monotonic() - began, _busy_s() - busy_s)


def _doubt(peer: str, cycles: Iterable[Cycle]) -> str:
    """A peer that leaves the host idle for most of its time is waiting for some time-out."""
    share = min(each.busy_s / each.whole_s for each in cycles)
    return f"{peer} left the host idle for {1 - share:.0%} of a round" * (share < _LEAST_BUSY)


def _tree_spec(routers: int) -> dict[str, object]:
    """A seeded random tree of routers, with a receiver for each ten."""
    draw = random.Random(1)
    receivers = routers // 10
    links = [[f"n{draw.randint(max(1, n - 30), n - 1)}", f"n{n}"] for n in range(2, routers + 1)]
    links += [["s", "n1"], *([f"n{10 * n}", f"r{n}"] for n in range(1, receivers + 1))]
    hosts = f"r1..r{receivers}"
    flow = {"from": "s", "to": hosts, "delivery": "p2mp", "rate": "100kbit/s"}
    return {
        "testbed": {
            "nodes": {"s": "host", f"n1..n{routers}": "router", hosts: "host"},
            "links": links,
        },
        "cases": {"tree": {"flows": [flow]}},
    }


def _tree_up(routers: int) -> Cost:
    """Times the set-up from the spec's text until every LSP of the tree is up."""
    import json

    from graftlab.lab.lab import running
    from graftlab.plan import plan_experiment
    from graftlab.runtime.garbage import collect_rarely
    from graftlab.spec import Experiment
    from graftlab.spec.parse import loader

    collect_rarely()  # as `graftlab run` does
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(_tree_spec(routers), file)
        file.flush()
        before, began = _calm(), time.monotonic()
        experiment = loader.load(file.name)
    assert isinstance(experiment, Experiment)
    plan = plan_experiment(experiment)
    with running(plan.network, plan.cases[0], clock="real"):
        return Cost(time.monotonic() - began, _used_megabytes() - before)


def _fresh_tree_up(routers: int) -> Cost:
    """Runs in a new process, so that no round gains from the memory and caches of the last."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_tree_up, routers).result()


def _chains(rounds: int) -> Iterator[Comparison]:
    # The targets are without Python's start, and with it.
    rows = [("mininet", "Mininet", 100, (5, 6)), ("munet", "munet", 10, (15, None))]
    if CONTAINERNET in os.environ and IMAGE in os.environ:
        rows.append(("containernet", "Containernet", 10, (15, None)))
    for emulator, peer, nodes, targets in rows:
        sides = in_turn(rounds, *(partial(_cycle, each, nodes) for each in ("graftlab", emulator)))
        what = f"A {nodes}-node chain up and down, times faster than {peer}"
        row = partial(Comparison, peer=peer, unit="s", inverted=True, doubt=_doubt(peer, sides[1]))
        ours, theirs = ([each.seconds for each in side] for side in sides)
        yield row(what, ours=ours, theirs=theirs, least=targets[0])
        ours, theirs = ([each.whole_s for each in side] for side in sides)
        what += ", with Python's start and imports"
        yield row(what, ours=ours, theirs=theirs, least=targets[1])


def _growth(rounds: int) -> Iterator[Comparison]:
    for routers in (10, 100, 1000, 5000):
        costs, bare = [], []
        for _ in range(min(rounds, 3)):
            costs.append(_fresh_tree_up(routers))
            bare.append(_cycle("ip", routers + routers // 10 + 1).seconds)
        judged = routers >= 1000
        yield Comparison(
            f"{routers:,} routers up, with a tree to {routers // 10} signalled, beside ip -batch",
            "ip -batch",
            "s",
            [each.seconds for each in costs],
            bare,
            most=10 if judged else None,
        )
        memory = [each.megabytes / routers for each in costs]
        what = f"Memory for each of {routers:,} routers, the kernel's included"
        yield Comparison(what, "", "MB", memory, most=1 if judged else None)


def comparisons(rounds: int) -> Iterator[Comparison]:
    yield from _chains(rounds)
    yield from _growth(rounds)


if __name__ == "__main__":
    main(comparisons)
