"""Finds the file that a name or a path stands for."""

import os.path
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from graftlab import shipped
from graftlab.errors import Location, SpecError
from graftlab.spec.parse.files.document import Text
from graftlab.spec.problems import hint, quote

_SUFFIXES = (".yaml", ".yml", ".json")


def find_spec(spec: str | Path) -> Path:
    """Finds a command's SPEC. It may be a pipe, unlike the files that a spec refers to."""
    # Unlike Path's methods, os.path's answer "no" for a name that no file could have.
    is_folder = os.path.isdir(spec)  # noqa: PTH112
    if os.path.exists(spec) and not is_folder:  # noqa: PTH110
        return Path(spec)
    folders = [Path("experiments"), Path("testbeds"), shipped.EXPERIMENTS, shipped.TESTBEDS]
    named = named_files(folders)
    name = unicodedata.normalize("NFC", str(spec))
    if name in named:
        return named[name]
    if is_folder:
        message = "this is a folder; name a YAML file, an experiment or a testbed"
    elif _is_path(name):
        message = f"there is no such file; {_nearby(Path(spec))}"
    else:
        message = f"no file, experiment or testbed has this name; {hint(name, named, 'names')}"
    raise SpecError.at(Location(str(spec) or '""'), message)


def find_testbed(reference: Text) -> Path:
    if _is_path(reference):
        return find_file(reference, "testbed")
    folder = folder_of(reference.where)
    above = folder.resolve().parent if folder.name in ("", "..") else folder.parent
    named = named_files([folder / "testbeds", above / "testbeds", shipped.TESTBEDS])
    if reference not in named:
        message = f"there is no testbed {quote(reference)}; {hint(reference, named, 'testbeds')}"
        raise SpecError.at(reference.where, message)
    return named[reference]


def find_file(reference: Text, purpose: str) -> Path:
    """Finds a file that a spec refers to, by a path from that spec's folder."""
    path = folder_of(reference.where) / reference
    if not os.path.isfile(path):  # noqa: PTH113
        message = f"there is no {purpose} file {quote(reference)}; {_nearby(path)}"
        raise SpecError.at(reference.where, message)
    return path


def default_name(where: Location) -> str:
    """Names a spec that has no `name` after its file."""
    stem = unicodedata.normalize("NFC", Path(where.file).stem) if where.line else ""
    return "".join(filter(str.isprintable, stem)).strip(". ") or "unnamed"


def folder_of(where: Location) -> Path:
    """Returns the folder that relative paths start from: for a flag, the working directory."""
    return Path(where.file).parent if where.line else Path()


def _is_path(text: str) -> bool:
    return "/" in text or text.lower().endswith(_SUFFIXES)


def named_files(folders: Sequence[Path]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for folder in folders:
        files = _files(folder)
        for suffix in _SUFFIXES:
            for path in files:
                if path.suffix.lower() == suffix:
                    found.setdefault(unicodedata.normalize("NFC", path.stem), path)
    return found


def _files(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.is_file())
    except (OSError, ValueError):
        return []


def _nearby(path: Path) -> str:
    names = [file.name for file in _files(path.parent) if file.suffix == path.suffix]
    if names:
        return hint(path.name, names, "files like it there")
    return f"check the path, which leads to the folder {quote(str(path.parent))}"
