"""What is written down about a study before its first run."""

import os
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import graftlab
from graftlab.lab.lab import engines
from graftlab.results.model import FORMAT, Manifest, Section
from graftlab.spec import resolved
from graftlab.study.schedule import Study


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


def manifest_of(study: Study) -> Manifest:
    spec = study.spec
    return Manifest(
        format=FORMAT,
        name=spec.name,
        description=spec.description,
        status="running",
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        seed=spec.seed,
        duration_s=spec.duration_ns / 1e9,
        repeat=spec.repeat,
        case_names=study.case_names,
        points=tuple(point for point, _ in study.plans),
        sections=tuple(Section(table.title, table.cases) for table in spec.tables),
        reference=spec.reference,
        published={case.name: dict(case.published) for case in spec.cases if case.published},
        backend="netns",
        engines=engines(study.plans[0][1].network),
        versions={
            "graftlab": graftlab.__version__,
            "python": platform.python_version(),
            **{name: version(name) for name in ("numpy", "pyarrow")},
        },
        host=describe_host(),
        spec=resolved(spec),
        point_specs=tuple(resolved(point.experiment) for point in spec.sweep),
    )
