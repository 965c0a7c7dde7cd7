"""What goes into each image. An image's tag is a hash of all its contents."""

import io
import tarfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from graftlab import shipped
from graftlab.frozen import frozen
from graftlab.lab.backends.containers import base
from graftlab.lab.backends.containers.cache import digest
from graftlab.spec.model import Role

AGENT_FOLDER = "/opt/graftlab"
_PACKAGE = Path(shipped.__file__).parent
# What a router may import. pyproject.toml holds its imports to the same list.
_AGENT = (
    *("__init__.py", "errors.py", "frozen.py", "registry.py", "shipped.py", "version.py"),
    *("linux/**/*.py", "runtime/**/*.py", "router/**/*.py"),
    *("features/__init__.py", "features/*/__init__.py"),
    *("features/*/protocol/**/*.py", "features/*/agent/**/*.py"),
)


@frozen
class Recipe:
    tag: str
    context: bytes | None  # a tar with the Dockerfile; None for the base that mmdebstrap makes


def base_recipe() -> Recipe:
    if stock := base.stock_image():
        dockerfile = _render("base", stock_image=stock, packages=base.packages())
        return _recipe("base", {"Dockerfile": dockerfile})
    return Recipe(f"graftlab/base:{base.tarball().stem.removeprefix('base-')}", None)


def role_recipe(role: Role) -> Recipe:
    known = {"role": role.value, "runs_agent": role.is_router, "agent_folder": AGENT_FOLDER}
    files = {"Dockerfile": _render("node", base=base_recipe().tag, **known)}
    return _recipe(role.value, files | ({"agent.tar": agent_archive()} if role.is_router else {}))


@cache
def agent_archive() -> bytes:
    """Returns a tar of all the code that a router runs, to be unpacked at the root."""
    paths = [path for pattern in _AGENT for path in _PACKAGE.glob(pattern)]
    paths += shipped.native("engine.bpf.o").parent.glob("[!.]*.bpf.o")  # a service may have its own
    folder = f"{AGENT_FOLDER.lstrip('/')}/graftlab"
    return _archive({f"{folder}/{path.relative_to(_PACKAGE)}": path.read_bytes() for path in paths})


def _recipe(name: str, files: Mapping[str, bytes]) -> Recipe:
    context = _archive(files)
    return Recipe(f"graftlab/{name}:{digest(context)}", context)


def _render(name: str, **variables: object) -> bytes:
    loader = FileSystemLoader(shipped.IMAGES)
    environment = Environment(loader=loader, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(f"{name}.Dockerfile.j2").render(variables).encode()


def _archive(files: Mapping[str, bytes]) -> bytes:
    """Makes a tar without dates or owners, so that the same files give the same bytes."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in sorted(files.items()):
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()
