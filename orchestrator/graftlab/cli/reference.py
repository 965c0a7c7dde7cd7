"""Writes the manual's two generated pages, from the spec's schema and the commands' help.

`make docs` runs it. A test fails if the committed pages differ.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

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
    for name, command in app.commands.items():
        assert command.help
        arguments = (each for each in command.params if isinstance(each, click.Argument))
        usage = " ".join([name, *(each.human_readable_name for each in arguments)])
        yield f"\n## `{usage}`\n\n{' '.join(command.help.split())}"
        options = [each for each in command.params if isinstance(each, click.Option)]
        if flags := [_flag(each) for each in options if not each.hidden]:
            yield from ("\n| flag | meaning |\n|---|---|", *flags)


def _flag(option: click.Option) -> str:
    value = (
        "|".join(option.type.choices) if isinstance(option.type, click.Choice) else option.metavar
    )
    usage = f"{option.opts[0]} {_cell(value)}" if value else option.opts[0]
    return f"| `{usage}` | {_cell(option.help or '')} |"


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


if __name__ == "__main__":
    for file, text in pages().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
