"""Packs this copy of graftlab for other machines. Run as a program, it prints its digest."""

import hashlib
import re
import tarfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from graftlab import shipped

_PACKAGE = Path(shipped.__file__).resolve().parent
_LIBRARIES = ("jinja2", "networkx", "numpy", "pydantic", "pyyaml", "scipy")  # a lab's imports


def _files() -> Iterator[tuple[str, Path]]:
    """Yields each file's name in an installed package, with its path here."""
    for prefix, folder in (("graftlab", _PACKAGE), ("graftlab/_data/roles", shipped.ROLES)):
        for path in sorted(folder.rglob("*")):
            parts = path.relative_to(folder).parts
            unwanted = any(each in ("__pycache__", "_data") or each[0] == "." for each in parts)
            if path.is_file() and not unwanted:
                yield "/".join((prefix, *parts)), path


def digest() -> str:
    whole = hashlib.sha256()
    for name, path in _files():
        whole.update(name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return whole.hexdigest()[:20]


def pack(archive: Path) -> None:
    def owned_by_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
        mode = 0o755 if member.mode & 0o100 else 0o644
        member.uid, member.gid, member.uname, member.gname, member.mode = 0, 0, "", "", mode
        return member

    with tarfile.open(archive, "w", dereference=True, format=tarfile.GNU_FORMAT) as tar:
        for name, path in _files():
            tar.add(path, name, filter=owned_by_root)


def requirements() -> list[str]:
    """Lists what pip must install. NumPy keeps our major version, as arrays come back pickled."""
    listed = metadata.requires("graftlab") or ()
    wanted = [each for each in listed if re.split(r"[^\w-]", each)[0].lower() in _LIBRARIES]
    major = metadata.version("numpy").partition(".")[0]
    return [f"{each},=={major}.*" if each.startswith("numpy") else each for each in wanted]


if __name__ == "__main__":
    print(digest())
