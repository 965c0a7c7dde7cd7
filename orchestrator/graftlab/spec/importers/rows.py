"""Splits the formats that have one record on each line."""

import io
from collections.abc import Iterator

from graftlab.errors import Location, SpecError
from graftlab.spec.importers.quantities import plain_number
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.syntax import Locate
from graftlab.spec.problems import quote

Row = tuple[list[str], Location]


def rows(text: str, locate: Locate) -> Iterator[Row]:
    """Yields the words of each line that is neither blank nor a comment."""
    for number, line in enumerate(io.StringIO(text), 1):
        if words := f" {line}".expandtabs(1).partition(" #")[0].split():
            yield words, locate(number)


def is_number(word: str) -> bool:
    return plain_number(word) is not None


def number(word: str, what: str, where: Location) -> Text:
    if not is_number(word):
        message = f"the {what} {quote(word)} is not a number from 0 up; write it like 7 or 2.5"
        raise SpecError.at(where, message)
    return Text(word, where)
