"""Prints or saves the specs that commands make, with a schema for editors."""

import os.path
import sys
from pathlib import Path

from graftlab.cli.terminal import say
from graftlab.errors import Location, SpecError
from graftlab.spec.parse.schema import schema_text

_STANDARD_FOLDERS = ("experiments", "testbeds")


def _schema_line(path: str) -> str:
    return f"# yaml-language-server: $schema={path}\n"


def print_testbed(text: str) -> None:
    """Prints UTF-8 whatever the locale, with the schema line for a file under testbeds/."""
    sys.stdout.buffer.write((_schema_line("../schema/testbed.json") + text).encode())
    sys.stdout.buffer.flush()


def save_spec(path: Path, kind: str, text: str) -> None:
    """Writes a new file, and its schema if that is missing. It never overwrites a file."""
    above = path.absolute().parent.name in _STANDARD_FOLDERS
    reference = f"{'../' if above else ''}schema/{kind}.json"
    _write(path, _schema_line(reference) + text, "x")
    schema = path.parent / reference
    if not schema.exists():
        save_schema(schema)


def save_schema(path: Path) -> None:
    _write(path, schema_text(path.name), "w")


def _write(path: Path, text: str, mode: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode, encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        message = f"cannot be written: {error.strerror}; choose another path"
        if isinstance(error, FileExistsError) and error.filename == str(path):
            message = "already exists, and is left as it is; choose another name, or remove it"
        raise SpecError.at(Location(str(path)), message) from None
    say(f"Wrote {os.path.normpath(path)}")
