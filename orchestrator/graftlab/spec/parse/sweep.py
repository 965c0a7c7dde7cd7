"""Expands `sweep` into a document for each combination of its values."""

import itertools
import math
from collections.abc import Collection, Iterator

from graftlab.errors import SpecError
from graftlab.spec import limits
from graftlab.spec.parse.files.document import Items, Mapping, Text, Value, keyword
from graftlab.spec.parse.files.overrides import OpenTestbed, set_value
from graftlab.spec.parse.shapes import CaseShape
from graftlab.spec.problems import ProblemLog, quote

Setting = tuple[tuple[str, str], ...]  # each swept key, with its value as text
_SWEEPABLE = ("testbed", "duration", "flow_defaults")


def as_text(value: Value) -> str:
    """Writes a value on one line, as the tables show it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {as_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, Items):
        return "[" + ", ".join(map(as_text, value)) + "]"
    return str(value.tidy())


def can_vary(path: str) -> bool:
    """Whether the dotted key is one that may differ from one run of a case to the next."""
    first, _, rest = path.partition(".")
    if keyword(first) == "cases":
        return "." in rest
    return keyword(first) in (*_SWEEPABLE, *CaseShape.grouped_keys)


def _axes(
    sweep: Mapping, pinned: Collection[str], problems: ProblemLog
) -> Iterator[tuple[Text, Items]]:
    for written, values in sweep.items():
        path = written.tidy()
        if not can_vary(path):
            problems.error(
                path.where,
                f"{quote(path)} cannot be swept; name duration, or a key under testbed, "
                "flow_defaults or one case (for several seeds, use repeat)",
            )
        elif not isinstance(values, Items) or not values:
            problems.error(path.where, f"{quote(path)} needs a list of values, such as [1, 2, 5]")
        elif len(set(map(as_text, values))) < len(values):
            problems.error(path.where, f"{quote(path)} has a value twice; use repeat for that")
        elif keyword(path) not in map(keyword, pinned):
            yield path, values


def sweep_points(
    document: Mapping, pinned: Collection[str], open_testbed: OpenTestbed, problems: ProblemLog
) -> Iterator[tuple[Setting, Mapping]]:
    """Yields each point's values and document, or one point with no values if nothing is swept.

    A key that --set has `pinned` to one value is not swept.
    """
    sweep = next((value for key, value in document.items() if keyword(key) == "sweep"), None)
    axes = list(_axes(sweep, pinned, problems)) if isinstance(sweep, Mapping) else []
    if math.prod(len(values) for _, values in axes) > limits.SWEEP_POINTS.most:
        raise SpecError.at(axes[0][0].where, limits.SWEEP_POINTS.refusal)
    for values in itertools.product(*(values for _, values in axes)):
        varied, setting = document, []
        for (path, _), value in zip(axes, values, strict=True):
            varied = set_value(varied, path, value, open_testbed)
            setting.append((str(path), as_text(value)))
        yield tuple(setting), varied
