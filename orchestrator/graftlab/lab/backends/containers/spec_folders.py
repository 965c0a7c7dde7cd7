"""Shows a container the spec's folder, in which the programs of its command flows run."""

from pathlib import Path, PurePosixPath

from docker.types import Mount

from graftlab.lab.backends.containers.dockerd import HOSTS_OPT
from graftlab.lab.backends.containers.engine import DockerEngine
from graftlab.plan.commands import folders_on
from graftlab.spec.model import Case

_MOUNTED_UNDER = PurePosixPath("/graftlab")  # at its own path, it could hide the image's files


def in_container(folder: Path) -> PurePosixPath:
    return _MOUNTED_UNDER / folder.relative_to("/")


def mounts_for(case: Case, node: str, engine: DockerEngine) -> list[Mount]:
    folders = folders_on(case, node)
    return [Mount(str(in_container(f)), str(_source(f, engine)), "bind") for f in folders]


def _source(folder: Path, engine: DockerEngine) -> Path:
    if engine.is_own and folder.is_relative_to("/opt"):
        return HOSTS_OPT / folder.relative_to("/opt")
    return folder
