"""Gives a node its own host name and its own view of the host's files."""

import ctypes
import os
import socket
import stat
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from graftlab.frozen import frozen

_libc = ctypes.CDLL(None, use_errno=True)
_CLONE_NEWNS, _CLONE_NEWUTS = 0x20000, 0x4000000
_MS_BIND, _MS_REC, _MS_SLAVE = 0x1000, 0x4000, 0x80000


@frozen
class NodeView:
    host_name: str
    private: Sequence[Path]  # folders that start empty, with links resolved; /run is among them
    files: Mapping[str, str]  # the node's own text for some files in /etc, by path
    kept: Sequence[Path] = ()  # folders of the host's that stay in view inside a private one


def enter_view(view: NodeView) -> None:
    """Moves the calling thread for good into new mount and UTS namespaces, hidden from the host."""
    _check(_libc.unshare(_CLONE_NEWNS | _CLONE_NEWUTS), "/")
    _mount("none", "/", flags=_MS_REC | _MS_SLAVE)
    socket.sethostname(view.host_name)
    originals = {folder: folder.stat() for folder in view.private if folder.exists()}
    kept = {folder: os.open(folder, os.O_PATH) for folder in sorted(view.kept)}
    for folder in sorted(set(view.private)):  # one may lie inside another
        folder.mkdir(parents=True, exist_ok=True)
        options = "mode=755"
        if was := originals.get(folder):
            options = f"mode={stat.S_IMODE(was.st_mode):o},uid={was.st_uid},gid={was.st_gid}"
        _mount("graftlab", str(folder), "tmpfs", options=options)
    for folder, held in kept.items():
        folder.mkdir(parents=True, exist_ok=True)
        _mount(f"/proc/thread-self/fd/{held}", str(folder), flags=_MS_BIND | _MS_REC)
        os.close(held)
    own = list(view.private)
    if not Path("/etc/hosts").exists():  # the other files' defaults would do
        _overlay(etc := Path("/etc"))
        own.append(etc)
    for path, text in view.files.items():
        _replace(Path(os.path.realpath(path)), text, own)
    with suppress(PermissionError):  # some containers forbid it
        _mount("sysfs", "/sys", "sysfs")


def _replace(path: Path, text: str, private: Sequence[Path]) -> None:
    if any(map(path.is_relative_to, private)):  # as Ubuntu's resolv.conf is, by a link into /run
        for folder in reversed(path.parents):
            if not folder.is_dir():
                folder.mkdir()
                folder.chmod(0o755)
        _write(path, text)
    elif path.exists():
        _write(own := Path("/run", path.name), text)
        _mount(str(own), str(path), flags=_MS_BIND)
        own.unlink()


def _overlay(folder: Path) -> None:
    """Lets a file be added to the folder, as nothing can be mounted on one that is missing."""
    upper, work = Path("/run/.graftlab/upper"), Path("/run/.graftlab/work")
    upper.mkdir(parents=True)
    upper.chmod(0o755)
    work.mkdir()
    layers = f"lowerdir={folder},upperdir={upper},workdir={work}"
    _mount("graftlab", str(folder), "overlay", options=layers)


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8")
    path.chmod(0o644)


def _mount(source: str, target: str, kind: str = "", flags: int = 0, options: str = "") -> None:
    names = map(os.fsencode, (source, target, kind))
    _check(_libc.mount(*names, ctypes.c_ulong(flags), options.encode()), target)


def _check(result: int, path: str) -> None:
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), path)
