"""Writes the manual's two generated pages, from the spec's schema and the commands' help.

`make docs` runs it. A test fails if the committed pages differ.
"""

import sys
from collections.abc import Iterator
from enum import EnumType
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from typer.models import ArgumentInfo, OptionInfo

from graftlab.cli.main import app
from graftlab.spec.parse.schema import schemas
from graftlab.spec.parse.value_types import Json

_GENERATED = "<!-- Written by `make docs`: change the source, not this page. -->"


def pages() -> dict[str, str]:
    return {
        name: "\n".join([_GENERATED, *lines]) + "\n"
        for name, lines in (("keys.md", _keys()), ("flags.md", _flags()))
    }


def _keys() -> Iterator[str]:
    yield "# Every key\n\n[Spec files](spec.md) explains them, or links to where."
    schema = schemas()["experiment.json"]
    waiting, seen = [("experiment", schema)], set[str]()
    for place, section in waiting:
        yield f"\n## `{place}`\n\n{_cell(section['description'])}\n\n| key | meaning |\n|---|---|"
        for key, entry in section.get("anyOf", [section])[-1]["properties"].items():
            if not key.endswith("_defaults"):
                for name in sorted(set(_sections_in(entry)) - seen):
                    seen.add(name)
                    waiting.append((key, schema["$defs"][name]))
            words = entry.get("enum")
            choices = f" One of {', '.join(f'`{each}`' for each in words)}." if words else ""
            yield f"| `{key}` | {_cell(entry['description'])}{choices} |"


def _sections_in(entry: Json | list[Any] | object) -> Iterator[str]:
    if isinstance(entry, dict):
        if "$ref" in entry and not entry["$ref"].endswith("Bound"):  # each is just min and max
            yield entry["$ref"].rpartition("/")[2]
        entry = list(entry.values())
    for each in entry if isinstance(entry, list) else ():
        yield from _sections_in(each)


def _flags() -> Iterator[str]:
    yield "# Every command and flag\n\n[Commands](commands.md) gives the overview."
    for command in app.registered_commands:
        assert command.callback and command.callback.__doc__
        usage, flags = [command.name or command.callback.__name__], []
        for name, hint in get_type_hints(command.callback, include_extras=True).items():
            kind, about = get_args(hint)[:2] if get_origin(hint) is Annotated else (None, None)
            if isinstance(about, ArgumentInfo):
                usage.append(about.metavar or name.upper())
            elif about:
                flags.append(_flag(name, kind, about))
        yield f"\n## `{' '.join(usage)}`\n\n{' '.join(command.callback.__doc__.split())}"
        yield from ("\n| flag | meaning |\n|---|---|", *flags) if flags else ()


def _flag(name: str, kind: Any, about: OptionInfo) -> str:
    # In an annotation, typer takes the first argument for a name, but stores it as the default.
    flag = about.default if isinstance(about.default, str) else f"--{name.replace('_', '-')}"
    enums = [each for each in (kind, *get_args(kind)) if isinstance(each, EnumType)]
    value = about.metavar or "|".join(map(str, enums[0] if enums else [name.upper()]))
    return f"| `{flag}{'' if kind is bool else ' ' + _cell(value)}` | {_cell(about.help or '')} |"


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


if __name__ == "__main__":
    for file, text in pages().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
