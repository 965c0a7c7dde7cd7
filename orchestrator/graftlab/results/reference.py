"""Keeps a result as a reference: small enough to commit, and with no trace of where it ran."""

import os
import shutil
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from graftlab.errors import HostError, Location, SpecError
from graftlab.lab.file_names import file_name
from graftlab.results.files import make_folder
from graftlab.results.folder import write_manifest, write_record, write_tables
from graftlab.results.model import Run, title_of
from graftlab.results.result import MANIFEST, StoredResult


def reference_folder(references: Path, name: str) -> Path:
    return references / file_name(name) / "reference"


def store_reference(result: StoredResult, folder: Path) -> None:
    """Replaces the reference in `folder`, if there is one."""
    manifest, where = result.manifest, Location(str(result.folder))
    if manifest.status != "complete":
        raise SpecError.at(where, "cannot be a reference, as it is unfinished; --resume it first")
    if result.misses:
        raise SpecError.at(where, f"cannot be a reference, as it failed: {result.misses[0]}")
    if os.path.lexists(folder) and (folder.is_symlink() or not (folder / MANIFEST).is_file()):
        raise SpecError.at(Location(str(folder)), "is in the way, and is no result; move it")

    point_specs = tuple(map(_portable, manifest.point_specs))
    manifest = replace(manifest, spec=_portable(manifest.spec), point_specs=point_specs)
    runs = tuple(map(_without_paths, result.runs))
    scratch = folder.with_name(f".{folder.name}.{os.getpid()}.partial")
    try:
        make_folder(scratch)
        kept = StoredResult(scratch, manifest, runs)
        write_manifest(kept)
        write_tables(kept)
        for run in runs:
            write_record(scratch, run)
        if folder.exists():
            shutil.rmtree(folder)
        scratch.rename(folder)
    except OSError as error:
        raise HostError(f"cannot write {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _without_paths(run: Run) -> Run:
    """Cuts the spec's path off each miss, which a search's trial or a run set aside may have."""
    subject = f"case {title_of(run.case, run.point)}"
    return replace(run, misses=tuple(subject + miss.partition(subject)[2] for miss in run.misses))


def _portable(spec: dict[str, Any]) -> dict[str, Any]:
    """Cuts the paths of Ansible roles and of videos to names. A resolved spec has no others."""
    nodes = {
        name: node
        | ({"roles": [Path(role).name for role in node["roles"]]} if "roles" in node else {})
        for name, node in spec["testbed"]["nodes"].items()
    }
    cases = deepcopy(spec["cases"])
    for flow in (flow for case in cases.values() for flow in case["flows"]):
        if isinstance(video := flow.get("video"), dict):
            video["file"] = Path(video["file"]).name
    return spec | {"testbed": spec["testbed"] | {"nodes": nodes}, "cases": cases}
