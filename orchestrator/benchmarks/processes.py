"""Looks at running processes through /proc. Any of them may end meanwhile."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def family(pid: int) -> Iterator[tuple[Path, Path]]:
    """Gives the folder in /proc, and the program, of that process and of each descendant."""
    folder = Path(f"/proc/{pid}")
    with suppress(OSError):
        yield folder, (folder / "exe").readlink()
        for children in folder.glob("task/*/children"):
            for child in children.read_text().split():
                yield from family(int(child))


def open_files(folder: Path) -> Iterator[str]:
    with suppress(OSError):
        for descriptor in (folder / "fd").iterdir():
            with suppress(OSError):
                yield str(descriptor.readlink())
