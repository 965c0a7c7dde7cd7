"""Reads `search`, and checks its range."""

from collections.abc import Collection
from itertools import pairwise

from graftlab.frozen import frozen
from graftlab.spec import limits
from graftlab.spec.model.search import Search
from graftlab.spec.parse.files.document import Items, Mapping, Text, Value, keyword
from graftlab.spec.parse.shapes import SearchShape
from graftlab.spec.parse.sweep import as_text, can_vary
from graftlab.spec.problems import ProblemLog, quote
from graftlab.spec.quantities import Kind, quantity_of
from graftlab.spec.search_range import notation_of, read_within

_DEFAULT_WITHIN = "1%"


@frozen
class WrittenSearch:
    search: Search
    path: Text
    values: dict[str, Value]  # those that the spec writes out, in rising order, by their text


def read_search(
    document: Mapping, pinned: Collection[str], problems: ProblemLog
) -> WrittenSearch | None:
    """Returns None if there is no search, or if --set has `pinned` its key to one value.

    A faulty search raises SpecError at once: without a value for its key, the rest of the spec
    would seem faulty too.
    """
    sections = {keyword(key): value for key, value in document.items()}
    if "search" not in sections:
        return None
    shape = SearchShape.read(sections["search"], problems)
    written = None
    if path := shape.key_:
        _check_key(path, sections.get("sweep"), problems)
        written = (_listed if shape.has("values") else _ranged)(path, shape, problems)
    problems.raise_if_any()
    return None if keyword(path or "") in map(keyword, pinned) else written


def _check_key(path: Text, sweep: Value | None, problems: ProblemLog) -> None:
    if not can_vary(path):
        problems.error(
            path.where,
            f"{quote(path)} cannot be searched; name duration, or a key under testbed, "
            "flow_defaults or one case, such as flow_defaults.rate",
        )
    elif isinstance(sweep, Mapping) and keyword(path) in map(keyword, sweep):
        problems.error(path.where, f"{quote(path)} is also swept; take it out of sweep")


def _listed(path: Text, shape: SearchShape, problems: ProblemLog) -> WrittenSearch | None:
    where, items = shape.lines["values"], shape.values
    for name in filter(shape.has, ("from", "to", "within")):
        problems.error(shape.lines[name], f"a search has either values or {name}; remove one")
    if not isinstance(items, Items) or len(items) < 2:
        problems.error(where, "values needs a list of two or more, such as [1, 2, 5]")
        return None
    if len(items) > limits.SEARCH_VALUES.most:
        problems.stop(where, limits.SEARCH_VALUES.refusal)
    values = {as_text(item): item for item in items}
    if len(values) < len(items):
        problems.error(where, "values has a value twice; give it once")
    elif quantity := quantity_of(path, values):
        # Two lists of hosts may be as long as each other, and still differ.
        for (before, first), (after, second) in pairwise(quantity.numbers.items()):
            if second < first or (second == first and quantity.kind is not Kind.HOSTS):
                message = f"{quote(after)} is not above {quote(before)}; put values in rising order"
                problems.error(values[after].where, message)
    texts = tuple(values)
    return WrittenSearch(Search(str(path), texts[0], texts[-1], values=texts), path, values)


def _ranged(path: Text, shape: SearchShape, problems: ProblemLog) -> WrittenSearch | None:
    low, high, within = shape.from_, shape.to, shape.within
    if not (shape.has("from") and shape.has("to")):
        problems.error(shape.where, "a search needs from and to, or else values; add them")
    if not (low and high):
        return None
    name = "to"  # the key that a ValueError is about
    try:
        notation = notation_of(path, high)
        name = "from"
        if notation.read(low) >= notation.read(high):
            raise ValueError(f"{quote(low)} is not below {quote(high)}; begin at the lesser value")
        name = "within"
        if within and not read_within(within, notation):
            raise ValueError(f"{quote(within)} can never be reached; use, say, 1%")
    except ValueError as error:
        problems.error(shape.lines[name], f"{name} {error}")
        return None
    tolerance = within or ("" if notation.is_whole else _DEFAULT_WITHIN)
    search = Search(str(path), str(low), str(high), str(tolerance))
    return WrittenSearch(search, path, {search.low: low, search.high: high})
