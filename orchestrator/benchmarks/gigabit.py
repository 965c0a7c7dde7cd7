"""TCP through a link of 1 Gbit/s and 2 ms, over an LSP, beside the kernel's token bucket (TBF).

The peer's network is the same chain in plain Linux, with TBF at that rate and no delay. TBF is
told of the bytes that a frame takes on the wire, so that both links have the same rate.
"""

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from forwarding import open_lab, strip
from ratios import Comparison, main
from trial import run_once

from graftlab.lab.host.programs import find_tool

SECONDS = 5
QUEUE = 1000
_PAYLOAD_SHARE = 1448 / 1500  # graftlab counts IP bytes, and iperf3 those of the payload
_NODES = {"s": "host", "a": "router", "b": "router", "r": "host"}
_TBF = f"tbf rate 1gbit overhead 24 burst 128k limit {QUEUE * 1514}"


def _chain(**trunk: object) -> dict[str, Any]:
    return {"nodes": _NODES, "links": [["s", "a"], {"ends": ["a", "b"], **trunk}, ["b", "r"]]}


def _emulated() -> tuple[float, bool]:
    """Gives the goodput in Mbit/s, and whether the run's fidelity is ok."""
    flow = {"from": "s", "to": "r", "delivery": "unicast", "tool": "iperf3", "protocol": "tcp"}
    testbed = _chain(rate="1Gbit/s", delay="2ms", queue=QUEUE)
    cases = {"tcp": {"flows": [flow | {"size": 1500}]}}
    run = run_once({"testbed": testbed, "duration": f"{SECONDS}s", "cases": cases}).runs[-1]
    return (run.figures.throughput_mbps or 0) * _PAYLOAD_SHARE, not run.disturbances


def _on_tbf() -> float:
    iperf3 = find_tool("iperf3", "iperf3")
    with ExitStack() as stack:
        lab = open_lab(stack, _chain(), {"to": "r", "delivery": "ip"}, packets=1)
        strip(lab)
        trunk = lab.network.nodes["a"].interfaces[-1].name
        lab.sandbox.batch(
            lab.namespaces["a"], "tc", [f"qdisc add dev {trunk} root {_TBF}"], "shape"
        )
        lab.sandbox.start(lab.namespaces["r"], "iperf3", [iperf3, "--server"])
        time.sleep(0.3)  # it does not say when it listens
        address = lab.network.nodes["r"].interfaces[0].addresses[0].ip
        client = [iperf3, "-c", str(address), "-t", str(SECONDS), "-C", "cubic", "--json"]
        report = json.loads(lab.sandbox.run(lab.namespaces["s"], client).stdout)
    return float(report["end"]["sum_received"]["bits_per_second"]) / 1e6


def comparisons(rounds: int) -> Iterator[Comparison]:
    pairs = [(_emulated(), _on_tbf()) for _ in range(rounds)]
    ours, theirs = [mbps for (mbps, _), _ in pairs], [mbps for _, mbps in pairs]
    what = "TCP through a link of 1 Gbit/s and 2 ms, over an LSP"
    yield Comparison(what, "TBF with no delay", "Mbit/s", ours, theirs, least=0.95)
    share = 100 * sum(is_ok for (_, is_ok), _ in pairs) / rounds
    yield Comparison("Those of its rows whose fidelity is ok", "", "%", [share], least=100)


if __name__ == "__main__":
    main(comparisons)
