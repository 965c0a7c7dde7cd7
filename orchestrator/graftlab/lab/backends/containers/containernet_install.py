"""Finds Containernet where its own instructions put it, and imports it into our Python.

Only its package `mininet` is taken from there. Whatever that imports is ours if we have it, since
Containernet pins a `docker` package that can no longer reach an engine.
"""

import importlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from graftlab.frozen import frozen
from graftlab.lab.host.programs import find_program

VARIABLE = "GRAFTLAB_CONTAINERNET"
_PAGE = "https://containernet.github.io/#installation"
_SYSTEM_PYTHONS = ("/usr/local/bin/python3", "/usr/bin/python3")
_OUR_VERSION = "{}.{}".format(*sys.version_info)
_NAME_IT = f"set {VARIABLE} to the virtual environment that it is installed in, or to its checkout"
_INSTALL = f"install it as {_PAGE} says; unless it is in the system's Python, {_NAME_IT}"
_TIMEOUT_S = 60
# Another Python, which may be an old one, knows best where its editable installs are.
_QUESTION = """
import importlib.util, json, site, sys
found = importlib.util.find_spec("mininet")
folders = site.getsitepackages() + [site.getusersitepackages()]
print(json.dumps([found and found.origin, "%d.%d" % sys.version_info[:2], folders]))
"""

Obstacle = tuple[str, str]  # what is lacking, and how to get it


@frozen
class Installation:
    package: Path  # the folder `mininet`
    version: str = _OUR_VERSION  # of the Python that it is installed in
    libraries: tuple[str, ...] = ()  # that Python's folders of packages
    scripts: Path | None = None  # and of programs

    @property
    def is_containernet(self) -> bool:
        """Plain Mininet has the same package name. This tells them apart without importing it."""
        with suppress(OSError):
            return b"Containernet" in (self.package / "net.py").read_bytes()
        return False

    @property
    def mnexec(self) -> str | None:
        """`make` leaves it in the checkout, and `make install` puts it among the programs."""
        near = os.pathsep.join(str(each) for each in (self.scripts, self.package.parent) if each)
        return shutil.which("mnexec", path=near) or find_program("mnexec")


def find() -> Installation | None:
    """Gives the first Containernet, or failing that a plain Mininet, to be named as one."""
    plain = None
    for each in filter(None, _candidates()):
        if each.is_containernet:
            return each
        plain = plain or each
    return plain


def load(found: Installation) -> None:
    """Imports it, after which `import mininet` finds it too."""
    if "mininet.net" in sys.modules:
        return
    spec = importlib.util.spec_from_file_location("mininet", found.package / "__init__.py")
    assert spec and spec.loader
    sys.modules["mininet"] = package = importlib.util.module_from_spec(spec)
    ours = list(sys.path)
    sys.path += found.libraries
    try:
        spec.loader.exec_module(package)
        if not importlib.util.find_spec("distutils"):  # from Python 3.12, setuptools supplies it
            with suppress(ImportError):
                importlib.import_module("setuptools")
        importlib.import_module("mininet.net")
    except BaseException:
        for name in [name for name in sys.modules if name.partition(".")[0] == "mininet"]:
            del sys.modules[name]
        raise
    finally:
        sys.path[:] = ours


def obstacles() -> list[Obstacle]:
    """Lists what keeps Containernet from working. If nothing does, it has been loaded."""
    if (found := find()) is None:
        if named := os.environ.get(VARIABLE):
            return [(f"Containernet ({VARIABLE} is {named}, which has none)", _NAME_IT)]
        return [("Containernet", _INSTALL)]
    if not found.is_containernet:
        return [(f"Containernet ({found.package} is plain Mininet)", _INSTALL)]
    missing = []
    try:
        load(found)
    except Exception as error:  # noqa: BLE001 (it is not our code, and may fail in any way)
        missing.append(_import_obstacle(found, error))
    if not found.mnexec:
        folder = found.scripts.parent if found.scripts else "/usr/local"
        fix = f"in Containernet's checkout, run: make install-mnexec PREFIX={folder}"
        missing.append(("the program `mnexec`", fix))
    if not find_program("ifconfig"):
        missing.append(("the program `ifconfig`", "apt-get install net-tools"))
    return missing


def _import_obstacle(found: Installation, error: Exception) -> Obstacle:
    name = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else ""
    pip = f"{sys.executable} -m pip install"
    if name == "distutils":
        what = f"`distutils`, which Containernet imports and Python {_OUR_VERSION} no longer has"
        return what, f"{pip} setuptools"
    if found.version != _OUR_VERSION:
        return (
            f"a Containernet for Python {_OUR_VERSION} (the one in {found.package.parent} is for "
            f"Python {found.version}, and fails here: {error})",
            f"install it again in a virtual environment made by `{sys.executable} -m venv DIR`, "
            f"and set {VARIABLE}=DIR",
        )
    if name and name != "mininet":
        distribution = "python-iptables" if name == "iptc" else name
        return f"the module `{name}`, which Containernet imports", f"{pip} {distribution}"
    what = f"a Containernet that can be imported ({found.package}: {error})"
    return what, f"install it again as {_PAGE} says"


def _candidates() -> Iterator[Installation | None]:
    if named := os.environ.get(VARIABLE):
        path = Path(named).expanduser().absolute()
        for python in (path, path / "bin/python3", path / "bin/python", path / "venv/bin/python3"):
            yield _ask(python)
        yield from (Installation(each) for each in [path / "mininet"] if _is_package(each))
        return
    if (own := importlib.util.find_spec("mininet")) and own.origin:
        yield Installation(Path(own.origin).parent, scripts=Path(sys.executable).parent)
    yield from map(_ask, map(Path, _SYSTEM_PYTHONS))


def _is_package(folder: Path) -> bool:
    return os.access(folder / "__init__.py", os.R_OK)


def _ask(python: Path) -> Installation | None:
    with suppress(OSError, subprocess.SubprocessError, ValueError):
        answer = subprocess.check_output(
            [python, "-E", "-c", _QUESTION],
            cwd="/",
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=_TIMEOUT_S,
        )
        origin, version, libraries = json.loads(answer)
        if origin:
            return Installation(Path(origin).parent, version, tuple(libraries), python.parent)
    return None
