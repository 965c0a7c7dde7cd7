"""Builds the manifest, which records a study's spec, versions and host before its first run."""

import platform
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version

from graftlab.executors.base import Cluster, Executor
from graftlab.results.model import FORMAT, CaseGroup, Manifest
from graftlab.spec import resolved
from graftlab.study.schedule import Study
from graftlab.version import __version__


def manifest_of(study: Study, executor: Executor | Cluster) -> Manifest:
    spec = study.spec
    engines = [each for plan in study.chosen for each in executor.engines(plan)]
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
        sections=tuple(CaseGroup(table.title, table.cases) for table in spec.tables),
        reference=spec.reference,
        published={case.name: dict(case.published) for case in spec.cases if case.published},
        backend=executor.backend,
        engines={
            part: ", ".join(dict.fromkeys(asdict(each)[part] for each in engines))
            for part in ("routing", "forwarding", "links")
        },
        versions={
            "graftlab": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in ("numpy", "pyarrow")},
        },
        host=executor.host(),
        spec=resolved(spec),
        point_specs=tuple(resolved(point.experiment) for point in spec.sweep),
    )
