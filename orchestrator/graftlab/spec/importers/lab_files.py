"""Parses the YAML of containerlab and netlab."""

import re
from dataclasses import dataclass

import yaml

from graftlab.errors import SpecError
from graftlab.spec import limits
from graftlab.spec.importers.elements import Census
from graftlab.spec.parse.files import syntax
from graftlab.spec.parse.files.document import Value, parse
from graftlab.spec.parse.files.encoding import NOT_UTF8
from graftlab.spec.problems import ProblemLog

NULLS = ("", "null", "~")

_TEMPLATE = re.compile(r"^[^#\n]*?\{\{-?\s*(?:range|if|end|with|define|\$\w+\s*:=)", re.MULTILINE)
_COUNTED = {"nodes": "node", "links": "edge"}


def parse_lab(text: str, locate: syntax.Locate, problems: ProblemLog) -> Value:
    if template := _TEMPLATE.search(text):
        message = "this is a template, which is not run; import the file that containerlab renders"
        raise SpecError.at(locate(text.count("\n", 0, template.start()) + 1), message)
    try:
        _count(text, locate)
        return parse(text, locate, problems)
    except SpecError as error:
        if (first := error.problems[0]).message == NOT_UTF8:
            raise SpecError.at(first.where, f"{NOT_UTF8}, or name it with --encoding") from None
        raise


@dataclass
class _Open:
    """A list or mapping whose end is still to come."""

    path: tuple[str, ...]
    is_mapping: bool
    entries: int = 0  # a mapping's keys and values both count
    key: str = ""


def _count(text: str, locate: syntax.Locate) -> None:
    """Refuses too many nodes or links at the line where they pass the limit."""
    census = Census()
    stack: list[_Open] = []
    for event, line in syntax.events(text, locate):
        if isinstance(event, yaml.CollectionEndEvent):
            stack.pop()
        if not isinstance(event, yaml.NodeEvent):
            continue
        path: tuple[str, ...] = ()
        if stack:
            outer = stack[-1]
            outer.entries += 1
            if not outer.is_mapping or outer.entries % 2:
                outer.key = getattr(event, "value", "") if outer.is_mapping else ""
                if outer.path[:-1] in ((), ("topology",)) and outer.path:
                    census.count(_COUNTED.get(outer.path[-1], ""), locate(line))
            is_group = not outer.is_mapping and "".join(outer.path[:1]).startswith("groups")
            if is_group and outer.entries > limits.NODES.most:
                raise SpecError.at(locate(line), limits.NODES.refusal)
            if outer.entries > 2 * limits.ENTRIES.most + 2 or len(stack) > limits.NESTING.most:
                return  # the parser refuses this
            path = (*outer.path, outer.key)
        if isinstance(event, yaml.CollectionStartEvent):
            stack.append(_Open(path, isinstance(event, yaml.MappingStartEvent)))
