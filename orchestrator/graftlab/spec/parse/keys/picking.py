"""Finds the links and nodes that a key's value names."""

from collections.abc import Callable, Iterator

from graftlab.spec import limits
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import Scope
from graftlab.spec.parse.section import Section
from graftlab.spec.problems import hint, quote

Picked = tuple[tuple[int, ...], tuple[str, str], str | None]  # link indices, ends and name


def pick_links(names: list[Text], scope: Scope) -> Iterator[Picked]:
    """Yields the links that `[a, b]` or a link's name stands for, grouped by pair of nodes."""
    if len(names) == 1:
        named = scope.named_links
        if (index := named.get(names[0])) is not None:
            yield (index,), scope.links[index].ends, str(names[0])
        elif scope.links:
            fix = hint(names[0], named, "names") if named else "give its two ends, as [a, b]"
            scope.error(names[0].where, f"no link is named {quote(names[0])}; {fix}")
        return
    if len(names) != 2:
        return
    left, right = (scope.declared.find([name]) or [] for name in names)
    if not all(name in scope.declared.roles for name in (*left, *right)) or not scope.links:
        return
    far = dict.fromkeys(right)
    around = (scope.neighbours.get(name, {}) for name in left)
    between = {tuple(each[name]) for each in around for name in each.keys() & far.keys()}
    scope.problems.spend(limits.NAMES, sum(map(len, between)), names[0].where)
    if left and right and not between:
        message = f"no link joins {quote(names[0])} and {quote(names[1])}; name two neighbours"
        scope.error(names[0].where, message)
    for indices in sorted(between):
        yield indices, scope.links[indices[0]].ends, None


def pick_nodes(
    shape: Section, name: str, scope: Scope, fits: Callable[[Role], bool], needs: str
) -> list[str]:
    """Returns the nodes under the key `name`. `needs` describes the roles that fit: "a host"."""
    given = getattr(shape, name)
    if given == []:
        scope.error(shape.lines[name], f"{name} names no node; give {needs}")
    references = [given] if isinstance(given, Text) else given or []
    fix = f"{name} takes {needs}"
    return scope.declared.find_as(references, fits, fix, shape.lines.get(name))
