"""Reads the KEY=VALUE settings with which a user changes a live lab's link."""

from collections.abc import Iterable

from graftlab.errors import Location, SpecError
from graftlab.spec.model import LinkSettings
from graftlab.spec.model.link_settings import NO_SETTINGS
from graftlab.spec.parse.files.document import Mapping, Text, parse
from graftlab.spec.parse.files.overrides import set_value
from graftlab.spec.parse.link_settings import SettingsShape, read_settings, with_way_back
from graftlab.spec.parse.section import key
from graftlab.spec.problems import ProblemLog, quote


class ChangeShape(SettingsShape):
    """A link's new settings."""

    noun = "a link that is up"

    reverse: SettingsShape | None = key("New settings for the way back alone.")


def read_change(shape: ChangeShape, problems: ProblemLog) -> tuple[LinkSettings, LinkSettings]:
    """Returns the settings, and those for the way back alone."""
    there = read_settings(shape, problems)
    back = read_settings(shape.reverse, problems) if shape.reverse else NO_SETTINGS
    return there, with_way_back(there, back)


def parse_change(words: Iterable[str]) -> tuple[LinkSettings, LinkSettings]:
    """A key may be dotted, as in reverse.rate=1Mbit/s. Raises SpecError with all the faults."""
    problems, document = ProblemLog(), Mapping(Location("link"))
    for word in words:
        path, equals, text = word.partition("=")
        if not equals or not path.strip():
            fix = "write up, down, or settings such as rate=10Mbit/s delay=5ms"
            raise SpecError.at(Location("link"), f"{quote(word)} is not KEY=VALUE; {fix}")
        where = Location(path.strip())
        document = _with_value(document, Text(path, where), text, problems)
    change = read_change(ChangeShape.read(document, problems), problems)
    problems.raise_if_any()
    return change


def _with_value(document: Mapping, path: Text, text: str, problems: ProblemLog) -> Mapping:
    return set_value(document, path, parse(text, lambda _: path.where, problems), lambda name: name)
