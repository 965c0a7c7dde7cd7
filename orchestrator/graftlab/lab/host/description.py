"""Describes the machine, for the record of a run."""

import os
import platform
from pathlib import Path

IN_VM = "GRAFTLAB_IN_VM"


def in_vm() -> bool:
    """Whether this is the guest of `--backend vm`."""
    return IN_VM in os.environ


def _processor() -> str:
    for line in Path("/proc/cpuinfo").read_text().splitlines():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.machine()


def describe_host() -> dict[str, str | int]:
    return {
        "kernel": platform.release(),
        "machine": platform.machine(),
        "processor": _processor(),
        "cpus": len(os.sched_getaffinity(0)),
        "memory_bytes": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
    }
