"""Reads the keys of a flow whose tool is `command`: the user's own programs."""

import re
from pathlib import Path
from typing import TypeVar

from graftlab.errors import Location
from graftlab.spec.model import Programs, Tool
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.lookup import folder_of
from graftlab.spec.parse.shapes import FlowDefaultsShape
from graftlab.spec.problems import ProblemLog, quote

S = TypeVar("S", bound=FlowDefaultsShape)

_OWN_KEYS = ("send", "receive", "env")
# What only the programs can decide.
_FOREIGN_KEYS = ("size", "pattern", "on", "off", "source_port", "congestion", "replay")
_VARIABLE = re.compile("[A-Za-z_][A-Za-z0-9_]*")
_LONGEST_BYTES = 100_000  # Linux passes no variable of over 128 KiB to a program
_PIPES = (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd"))


def with_tools_defaults(own: S, defaults: FlowDefaultsShape | None, problems: ProblemLog) -> S:
    """Adds the defaults that the flow's tool has a use for. Its own keys must all have one."""
    shape = own.with_defaults(defaults)
    if shape.has("tool") and not shape.tool:
        return shape  # misspelt, so there is no telling what it can do
    if shape.tool is not Tool.COMMAND:
        for name in filter(own.has, _OWN_KEYS):
            problems.error(own.lines[name], f'"{name}" is for your own programs; add tool: command')
        return shape.without(_OWN_KEYS)
    for name in filter(own.has, _FOREIGN_KEYS):
        if own.lines[name] != own.lines.get("profile"):
            problems.error(
                own.lines[name],
                f'"{name}" has no effect with tool: command, as the programs decide it; remove '
                'it, or pass it to them in "env"',
            )
    if defaults and defaults.env and own.env:
        shape = shape.replace(env=defaults.env | own.env)
    return shape.without((*_FOREIGN_KEYS, "protocol"))  # both protocols take the delivery


def build_programs(shape: FlowDefaultsShape, problems: ProblemLog) -> Programs | None:
    if shape.tool is not Tool.COMMAND:
        return None
    if not shape.has("send"):
        message = 'tool: command needs "send"; add the sender\'s command, such as python3 send.py'
        problems.error(shape.where, message)
    for name, command in (("send", shape.send), ("receive", shape.receive)):
        if command is not None and not command.strip():
            problems.error(command.where, f"{name} is empty; write a command, or remove it")
        elif command is not None:
            _check_passable(name, command, problems)
    for name, value in (shape.env or {}).items():
        if not _VARIABLE.fullmatch(name):
            fix = "use letters, digits and _, and no digit first"
            problems.error(name.where, f"{quote(name)} cannot name a variable; {fix}")
        elif name.startswith("GRAFTLAB_"):
            message = f"names such as {quote(name)} are graftlab's own; leave out GRAFTLAB_"
            problems.error(name.where, message)
        _check_passable(name, value, problems)
    return Programs(
        str(shape.send or ""),
        str(shape.receive) if shape.receive else None,
        tuple((str(name), str(value)) for name, value in (shape.env or {}).items()),
        _folder(shape.where),
    )


def _check_passable(name: str, text: Text, problems: ProblemLog) -> None:
    if re.search("[\0\ud800-\udfff]", text):
        problems.error(text.where, f"{name} holds a NUL or half a character; remove it")
    elif len(text.encode()) > _LONGEST_BYTES:
        message = f"{name} is longer than {_LONGEST_BYTES:,} bytes; put it in a file"
        problems.error(text.where, message)


def _folder(where: Location) -> Path:
    """Gives the spec's folder, or the working directory if the spec is no file."""
    folder = folder_of(where)
    return (Path() if folder in _PIPES else folder).resolve()
