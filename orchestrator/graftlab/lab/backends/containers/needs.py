"""Finds what a container back end lacks on this host. It changes nothing, and needs no root."""

import importlib.util
import os
import re
import shutil
import socket
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.backends.containers import base, containernet_install
from graftlab.lab.host.programs import find_program
from graftlab.linux.sockets import peer_credentials

_LEAST_SDK = (7, 1)


def users_engine() -> tuple[str, int] | None:
    """Returns the address and process id of the engine that `docker` would use, if it answers."""
    address = os.environ.get("DOCKER_HOST") or "unix:///var/run/docker.sock"
    if not address.startswith("unix://"):
        raise HostError(
            f"DOCKER_HOST is {address}, but links can be made only between containers on this "
            "machine; unset it, or give a unix:// socket"
        )
    pid = listener(Path(address.removeprefix("unix://")))
    return None if pid is None else (address, pid)


def listener(path: Path) -> int | None:
    """Returns the id of the process that listens on a Unix socket, if any does."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(5)
        try:
            probe.connect(str(path))
        except OSError:
            return None
        return peer_credentials(probe).pid


def needs(backend: str) -> list[tuple[str, str]]:
    """Lists what "docker" or "containernet" is missing, each with how to get it."""
    missing = []
    modules = ("docker", "ansible", "ansible_runner")
    if not all(map(importlib.util.find_spec, modules)):
        missing.append(("the Docker SDK and Ansible", "pip install 'graftlab[docker]'"))
    else:
        missing += _old_sdk()
        if backend == "containernet":
            missing += containernet_install.obstacles()
    try:
        if not (users_engine() or find_program("dockerd")):
            missing.append(("a Docker engine", "apt-get install docker.io"))
        elif not shutil.which("docker"):
            missing.append(("the program `docker`", "apt-get install docker-cli"))
    except HostError:
        missing.append(("a Docker engine on this machine", "unset DOCKER_HOST"))
    if not (base.stock_image() or base.tarball().exists() or shutil.which("mmdebstrap")):
        missing.append(("mmdebstrap", "apt-get install mmdebstrap"))
    return missing


def require(backend: str) -> None:
    if missing := needs(backend):
        lines = (f"  {what}: {fix}" for what, fix in missing)
        raise HostError("\n".join([f"the {backend} back end lacks:", *lines]))


def _old_sdk() -> list[tuple[str, str]]:
    """An older one fails with "Not supported URL scheme http+docker". Containernet pins one."""
    with suppress(PackageNotFoundError):
        found = version("docker")
        if tuple(map(int, re.findall(r"\d+", found)[:2])) < _LEAST_SDK:
            least = "{}.{}".format(*_LEAST_SDK)
            what = f"the package `docker` {least} or later (this is {found})"
            return [(what, f"{sys.executable} -m pip install 'docker>={least}'")]
    return []
