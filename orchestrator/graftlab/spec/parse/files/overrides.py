"""Applies `--set dotted.path=VALUE` to a document, before it is validated."""

from collections.abc import Callable
from copy import copy

from graftlab.errors import Location, SpecError
from graftlab.spec import limits
from graftlab.spec.parse.files.document import Items, Mapping, Text, Value, keyword, parse
from graftlab.spec.problems import ProblemLog, hint, quote

# The mappings whose keys are the author's names, and the sections with a short form.
_NAMED = ("nodes", "cases")
_EXACT = ("env", "metrics")  # names too, in which letter case counts
_SHORT_FORMS = {"nodes": "role", "links": "ends"}

OpenTestbed = Callable[[Text], Value]


def apply_override(
    document: Mapping, override: str, open_testbed: OpenTestbed, problems: ProblemLog
) -> Mapping:
    path, equals, text = override.partition("=")
    where = Location(f"--set {path.strip()}")
    if not equals or not path.strip():
        raise SpecError.at(where, "this is not KEY=VALUE; write, say, --set duration=60s")
    new = parse(text, lambda _: where, problems)
    return set_value(document, Text(path, where), new, open_testbed)


def set_value(document: Mapping, path: Text, new: Value, open_testbed: OpenTestbed) -> Mapping:
    """Returns a copy with `new` at `path`. Other users of an anchor on the path keep its value."""
    steps = [step.strip() for step in path.split(".")]
    if not steps[0] or not steps[-1]:
        message = "this is not KEY=VALUE: a key cannot begin or end with a dot"
        raise SpecError.at(path.where, message)
    if len(steps) > limits.NESTING.most:
        raise SpecError.at(path.where, limits.NESTING.refusal)
    return _Setter(new, path.where, open_testbed).in_mapping(document, steps, "")


class _Setter:
    """Walks a dotted path. `under` is the spec key that holds a container, or "" if a name does."""

    def __init__(self, new: Value, where: Location, open_testbed: OpenTestbed) -> None:
        self._new = new
        self._where = where
        self._open_testbed = open_testbed

    def in_mapping(self, mapping: Mapping, steps: list[str], under: str) -> Mapping:
        key, rest = self._pick(mapping, steps, under)
        child = mapping.get(key, Mapping(self._where))
        if under in _NAMED:
            child = self._within(self._long_form(child, rest, under), rest, "")
        else:
            child = self._within(child, rest, keyword(key))
        # A key that is set whole keeps its place in the order, but is now located at the flag.
        new_key = key if rest else Text(key, self._where)
        changed = Mapping(mapping.where)
        changed.merged = mapping.merged
        changed.update((new_key if old == key else old, value) for old, value in mapping.items())
        changed[new_key] = child
        return changed

    def _in_list(self, items: Items, steps: list[str], under: str) -> Items:
        step, *rest = steps
        if step not in map(str, range(len(items))):
            fix = f"use a number from 0 to {len(items) - 1}" if items else "set the whole list"
            raise SpecError.at(self._where, f"the list has no item {quote(step)}; {fix}")
        changed = copy(items)
        changed[int(step)] = self._within(self._long_form(items[int(step)], rest, under), rest, "")
        return changed

    def _within(self, value: Value, steps: list[str], under: str) -> Value:
        if not steps:
            return self._new
        if value == "":
            value = Mapping(value.where)
        elif under == "testbed" and isinstance(value, Text):
            value = self._open_testbed(value)
        if isinstance(value, Text):
            raise SpecError.at(
                self._where,
                f"{quote(value)} is a single value, with no {quote(steps[0])} in it; set it whole",
            )
        if isinstance(value, Items):
            return self._in_list(value, steps, under)
        return self.in_mapping(value, steps, under)

    def _pick(self, mapping: Mapping, steps: list[str], under: str) -> tuple[Text, list[str]]:
        """Returns the key that the path starts with, and the steps left. A name may hold dots."""
        if under in _EXACT:
            return Text(steps[0], self._where), steps[1:]
        if under not in _NAMED:
            matches = [key for key in mapping if keyword(key) == keyword(steps[0])]
            return matches[-1] if matches else Text(steps[0], self._where), steps[1:]
        for length in range(len(steps), 0, -1):
            name = Text(".".join(steps[:length]), self._where).tidy()
            if name in mapping:
                return name, steps[length:]
        if steps[1:]:
            raise SpecError.at(
                self._where,
                f"{under} has no entry {quote(steps[0])}; {hint(steps[0], mapping, 'entries')}",
            )
        return Text(steps[0], self._where).tidy(), []

    def _long_form(self, value: Value, steps: list[str], under: str) -> Value:
        """Lets `links.0.delay` reach a link that is written [a, b]."""
        if under not in _SHORT_FORMS or isinstance(value, Mapping):
            return value
        if not steps or steps[0].isdigit():
            return value
        mapping = Mapping(value.where)
        mapping[Text(_SHORT_FORMS[under], value.where)] = value
        return mapping
