"""Runs one machine's partition of a case."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from graftlab.executors.multihost.lab.layout import Placement
from graftlab.executors.multihost.lab.partition import MachinePartition, Post
from graftlab.lab.lab import running
from graftlab.measure.case import Measurement, run_share
from graftlab.plan import Plan


@dataclass(frozen=True)
class PartitionResult:
    measurement: Measurement | None  # only the leader has it
    wall_ns: int  # by which this machine's wall clock is ahead of the lab's clock


def run_partition(
    plan: Plan,
    placement: Placement,
    own: int,
    post: Post,
    captures: Path | None,
    logs: Path,
    on_progress: Callable[[float], None],
) -> PartitionResult:
    (case,), partition = plan.cases, MachinePartition(placement, own, post)
    lab = running(plan.network, case, captures, logs=logs, partition=partition)
    measurement = run_share(lab, plan.spec.duration_ns, on_progress)
    return PartitionResult(measurement, time.time_ns() - time.monotonic_ns() + partition.offset_ns)
