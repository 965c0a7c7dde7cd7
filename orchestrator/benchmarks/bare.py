"""A lab with one stream from the host s to the host r, for benchmarks that drive it themselves."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import sleep
from typing import Any

from graftlab.lab.lab import Lab, running
from graftlab.measure.probe import Probe, Records
from graftlab.plan import plan_experiment
from graftlab.study.schedule import load_experiment

SIZE = 1492
_LANDING_S = 0.05


@contextmanager
def bare_lab(testbed: dict[str, Any], rate_bps: float, duration_s: float) -> Iterator[Lab]:
    flow = {"from": "s", "to": "r", "delivery": "ip", "rate": f"{rate_bps:.0f}bps", "size": SIZE}
    spec = {"testbed": testbed, "duration": f"{duration_s:.6f}s", "cases": {"c": {"flows": [flow]}}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bare.json")
        path.write_text(json.dumps(spec))
        plan = plan_experiment(load_experiment(path))
    with running(plan.network, plan.cases[0], clock="real") as lab:
        yield lab


def play(lab: Lab) -> tuple[Records, Records]:
    """Sends the stream with the probe, and returns the records of what left and what arrived."""
    with ExitStack() as stack:
        probe = Probe(lab, stack, {})
        probe.start()
        while probe.finished(1.0) is None:
            lab.sandbox.check()
        sleep(_LANDING_S)
        return probe.sent()[0], probe.arrivals()[0, "r"]
