"""Reads the router configuration that a node's `config` gives."""

import re

from graftlab.errors import Location, SpecError
from graftlab.spec import limits
from graftlab.spec.model import ConfigFile
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.encoding import NOT_UTF8, UNREADABLE, read_text
from graftlab.spec.parse.files.lookup import find_file
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import ProblemLog

_UNREADABLE_OUTSIDE_COMMENT = re.compile(f"^[^!#\n]*?{UNREADABLE.pattern}", re.MULTILINE)


class ConfigShape(Section):
    """Router configuration, given as the path of a file or as text."""

    noun = "config"
    short_form = "file", {"type": "string"}

    file: fields.Name | None = key("A path, relative to the file that declares the node.")
    text: fields.Verbatim | None = key("The configuration itself.")


def read_config(shape: ConfigShape, problems: ProblemLog, copies: int) -> ConfigFile | None:
    """Reads the file or the text. `copies` is the number of nodes that get it."""
    try:
        config = _fetch(shape)
    except SpecError as error:
        problems.include(error)
        return None
    if config is None:
        return None
    problems.spend(limits.CONFIG, len(config.text) * copies, shape.where)
    if config.text.isascii():
        return config
    if found := _UNREADABLE_OUTSIDE_COMMENT.search(config.text):
        line = config.text.count("\n", 0, found.start()) + 1
        problems.error(Location(config.path, line), NOT_UTF8)
    return ConfigFile(config.path, UNREADABLE.sub("?", config.text))


def _fetch(shape: ConfigShape) -> ConfigFile | None:
    if not shape.lines:
        raise SpecError.at(shape.where, "config is empty; give a file's path, or {text: ...}")
    if shape.file is not None and shape.text is not None:
        raise SpecError.at(shape.where, "config has both a file and text; keep one of the two")
    if shape.file is not None:
        path = find_file(shape.file, "config")
        return ConfigFile(str(path), read_text(path))
    if shape.text is not None:
        # Blank lines in front make the configuration's line numbers those of the YAML file.
        where = shape.text.where
        lines_above = where.line if shape.text.style in ("|", ">") else where.line - 1
        return ConfigFile(where.file, "\n" * lines_above + shape.text)
    return None
