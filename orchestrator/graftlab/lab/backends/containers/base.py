"""The Debian system under every image, made by mmdebstrap from the host's own package sources."""

import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import yaml

from graftlab.errors import HostError
from graftlab.lab.backends.containers import cache
from graftlab.lab.backends.containers.failures import StepError, last_line
from graftlab.shipped import ROLES

VARIABLE = "GRAFTLAB_BASE_IMAGE"
_STOCK = "debian:bookworm-slim"
_APT = Path("/etc/apt")
_UNWANTED = ("doc", "info", "locale", "man", "lintian", "zoneinfo/right")
_OPTIONS = (
    "--variant=essential",
    "--format=tar",
    "--dpkgopt=force-unsafe-io",
    *(f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in _UNWANTED),
    # The host's sources and proxy settings stay out of the image: they may hold passwords.
    '--customize-hook=rm -rf "$1"/etc/apt/sources.list* "$1"/etc/apt/apt.conf.d/99mmdebstrap',
    '--customize-hook=truncate -s 0 "$1"/etc/resolv.conf "$1"/etc/hostname',
)


def packages() -> list[str]:
    """Lists all the roles' packages. Images share one base, as two would take twice as long."""
    wanted: set[str] = set()
    for path in ROLES.glob("*/vars/main.yml"):
        wanted.update(yaml.safe_load(path.read_bytes()).get(f"{path.parts[-3]}_packages", ()))
    return sorted(wanted)


def stock_image() -> str | None:
    """Returns the image to start from, or None if this host can make its own."""
    return os.environ.get(VARIABLE) or (None if _suite() and _sources() else _STOCK)


def tarball() -> Path:
    """Returns the path at which the base is cached."""
    recipe = (_suite(), platform.machine(), *_OPTIONS, *packages())
    return cache.folder() / f"base-{cache.digest(*map(str.encode, recipe))}.tar"


def make_base(say: Callable[[str], None]) -> Path:
    """Makes the base unless it is cached. Needs no Docker, and with user namespaces no root."""
    if (path := tarball()).exists():
        return path
    if not cache.writable():
        raise HostError(
            f"{cache.folder()} holds no base image and cannot be written; run `graftlab images` "
            f"where it can be, or name another folder in {cache.VARIABLE}"
        )
    if not shutil.which("mmdebstrap"):
        raise HostError("making the base image needs mmdebstrap: apt-get install mmdebstrap")
    say(f"Making the base image with mmdebstrap, which takes a minute or two: {path}")
    with cache.making(path) as file, tempfile.NamedTemporaryFile("w") as settings:
        if file:
            dump = ["apt-config", "dump", "--no-empty", "Acquire"]
            subprocess.run(dump, stdout=settings, check=True)
            argv = ["mmdebstrap", *_OPTIONS, f"--aptopt={settings.name}"]
            argv += [f"--include={','.join(packages())}", _suite(), "-", *map(str, _sources())]
            _bootstrap(argv, file.fileno())
    return path


def _bootstrap(argv: list[str], output: int) -> None:
    with subprocess.Popen(
        argv, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE, errors="replace"
    ) as child:
        try:
            log = child.communicate()[1]
        except KeyboardInterrupt:  # it has mounts and a folder to remove, so it is not killed
            child.terminate()
            child.communicate()
            raise
    if child.returncode:
        errors = [line for line in log.splitlines() if line.startswith("E: ")]
        cause = errors[0].removeprefix("E: ") if errors else last_line(log)
        raise StepError("build", f"mmdebstrap could not make the base image: {cause}", log)


def _suite() -> str:
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return ""
    if "debian" not in (release["ID"], *release.get("ID_LIKE", "").split()):
        return ""
    names = ("UBUNTU_CODENAME", "DEBIAN_CODENAME", "VERSION_CODENAME")
    return next((release[name] for name in names if name in release), "")


def _sources() -> list[Path]:
    paths = [_APT / "sources.list", *sorted(_APT.glob("sources.list.d/*"))]
    return [
        path
        for path in paths
        if path.suffix in (".list", ".sources")
        and path.is_file()
        and any(line.strip()[:1] not in b"#" for line in path.read_bytes().splitlines())
    ]
