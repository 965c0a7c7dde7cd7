"""The label engine beside the kernel's own forwarding, on one processor.

Our side is a lab as `graftlab run` builds it, with the meter on every interface. The peer's is the
same network with neither engine nor meter.
"""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from blast import BATCH, Blast
from ratios import Comparison, in_turn, main

from graftlab.lab.lab import Lab, running
from graftlab.plan import plan_experiment
from graftlab.study.schedule import load_experiment

SIZE = 1492
ROUTERS = 8
FAN_OUT = 16
GROUP = "232.1.1.1"


def chain() -> tuple[dict[str, Any], dict[str, Any]]:
    names = ["s", *(f"x{n}" for n in range(1, ROUTERS + 1)), "r"]
    nodes = {"s": "host", f"x1..x{ROUTERS}": "router", "r": "host"}
    links = [names[at : at + 2] for at in range(len(names) - 1)]
    return {"nodes": nodes, "links": links}, {"to": "r", "delivery": "unicast"}


def star() -> tuple[dict[str, Any], dict[str, Any]]:
    """Each copy gets a label of its own."""
    lines = ["ip filter all enable", f"ip filter all address destination {GROUP}"]
    links: list[object] = [["s", "x"]]
    for n in range(1, FAN_OUT + 1):
        lines.append(f"mpls static filter all next-hop 10.2.{n}.2 out-label {100 + n}")
        links.append({"ends": ["x", f"r{n}"], "subnet": f"10.2.{n}.0/30"})
    receivers = f"r1..r{FAN_OUT}"
    router = {"role": "router", "config": {"text": "\n".join(lines)}}
    testbed = {"nodes": {"s": "host", "x": router, receivers: "host"}, "links": links}
    return testbed, {"to": receivers, "delivery": "manual", "address": GROUP}


def open_lab(stack: ExitStack, testbed: dict[str, Any], flow: dict[str, Any], packets: int) -> Lab:
    stream = {"from": "s", "size": SIZE, "rate": f"{8 * SIZE * packets}bps"}
    spec = {"testbed": testbed, "duration": "1s", "cases": {"case": {"flows": [flow | stream]}}}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "trial.json")).write_text(json.dumps(spec))
        plan = plan_experiment(load_experiment(path))
    return stack.enter_context(running(plan.network, plan.cases[0], clock="real"))


def strip(lab: Lab) -> None:
    """Leaves plain Linux."""
    for name, node in lab.network.nodes.items():
        commands = (f"qdisc delete dev {each.name} clsact" for each in node.interfaces)
        lab.sandbox.batch(lab.namespaces[name], "tc", commands, f"strip {name}")


def mirror(lab: Lab) -> None:
    inward, *outward, last = (each.name for each in lab.network.nodes["x"].interfaces)
    copies = "".join(f"action mirred egress mirror dev {name} " for name in outward)
    commands = [
        f"qdisc add dev {inward} clsact",
        f"filter add dev {inward} ingress u32 match u32 0 0 "
        f"{copies} action mirred egress redirect dev {last}",
    ]
    lab.sandbox.batch(lab.namespaces["x"], "tc", commands, "set up mirred")


def rates(
    network: tuple[dict[str, Any], dict[str, Any]], rounds: int, batches: int
) -> list[list[float]]:
    """Gives the label engine's figures, and then the kernel's."""
    with ExitStack() as stack:
        ours, theirs = (open_lab(stack, *network, (rounds + 1) * batches * BATCH) for _ in range(2))
        strip(theirs)
        if "x" in theirs.namespaces:
            mirror(theirs)
        blasts = [stack.enter_context(closing(Blast(lab))) for lab in (ours, theirs)]
        stack.callback(os.sched_setaffinity, 0, allowed := os.sched_getaffinity(0))
        os.sched_setaffinity(0, {max(allowed)})
        for blast in blasts:
            blast.rate(batches // 10)  # warms the caches
        return in_turn(rounds, *(partial(blast.rate, batches) for blast in blasts))


def comparisons(rounds: int) -> Iterator[Comparison]:
    ours, theirs = rates(chain(), rounds, batches=1000)
    yield Comparison(
        "Packets a second through eight unshaped LSRs, push and pop included",
        *("kernel IP forwarding", "packets/s", ours, theirs),
        least=2,
    )
    ours, theirs = rates(star(), rounds, batches=200)
    yield Comparison(
        f"Copies a second at fan-out {FAN_OUT}", "tc mirred", "copies/s", ours, theirs, least=0.8
    )


if __name__ == "__main__":
    main(comparisons)
