"""Writes files atomically, and gives them to the user who called sudo."""

import errno
import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from graftlab.errors import HostError

SCRATCH = ".*.partial"  # the names of files and folders that are still being written


def give_to_caller(path: Path) -> None:
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if os.geteuid() == 0 and user.isdigit() and group.isdigit():
        with suppress(PermissionError):  # a file system without owners
            os.chown(path, int(user), int(group), follow_symlinks=False)


def make_folder(path: Path) -> None:
    """Makes the folder and any missing parents."""
    for folder in (*reversed(path.parents), path):
        if not folder.is_dir():
            folder.mkdir(exist_ok=True)
            give_to_caller(folder)


def _unwritable(path: Path, error: OSError) -> HostError:
    cause = os.strerror(error.errno) if error.errno else error
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    return HostError(f"cannot write {path}: {cause}" + "; make room on that disk" * full)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path to write, which then takes the place of `path` in one step."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        make_folder(path.parent)
        yield scratch
        give_to_caller(scratch)
        scratch.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_together(folder: Path, texts: Mapping[str, str]) -> None:
    """Replaces all of these files or none, even if the disk fills or this process is killed."""
    stage, path = folder / f".files.{os.getpid()}.partial", folder
    try:
        make_folder(stage)
        for name, text in texts.items():
            path = folder / name
            (stage / name).write_text(text, encoding="utf-8")
            give_to_caller(stage / name)
        # A separate process moves them, so that it finishes even if this one is killed.
        done = subprocess.run(
            [shutil.which("mv") or "/bin/mv", "-f", "--", *texts, ".."],
            cwd=stage,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            start_new_session=True,
        )
        if done.returncode:
            raise HostError(f"cannot write in {folder}: {done.stderr.strip()}")
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def remove_scratch(folder: Path) -> None:
    """Removes the partial files that a killed writer has left."""
    for path in list(folder.rglob(SCRATCH)):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
