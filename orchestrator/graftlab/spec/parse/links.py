"""Builds a testbed's links from their entries."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from graftlab.errors import Location, Problem
from graftlab.spec import limits
from graftlab.spec.model import Link, LinkSettings, Role
from graftlab.spec.model.link_settings import NO_SETTINGS
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import Level, Scope
from graftlab.spec.parse.keys.levels import read_groups
from graftlab.spec.parse.link_settings import read_settings, with_way_back
from graftlab.spec.parse.names import DeclaredNodes
from graftlab.spec.parse.shapes import LinkShape, ReverseShape, TestbedShape
from graftlab.spec.problems import ProblemLog, quote, refer
from graftlab.spec.units import format_time

Shape = TypeVar("Shape", bound=ReverseShape)
_AQM_KEYS = ("aqm", "ecn")


def build_links(
    shape: TestbedShape, declared: DeclaredNodes, problems: ProblemLog
) -> tuple[list[Link], tuple[Problem, ...]]:
    """Returns the links, and the warnings about them."""
    written = [_with_defaults(link, shape.link_defaults) for link in shape.links or ()]
    links = [link for entry in written for link in _links(entry, declared, problems)]
    _check_link_names(links, problems)
    ways = (*written, *(each.reverse.with_defaults(each) for each in written if each.reverse))
    return links, tuple(sorted({*_excess_jitter(ways), *_written_both_ways(links)}))


def _links(shape: LinkShape, declared: DeclaredNodes, problems: ProblemLog) -> list[Link]:
    pairs = _pairs(shape.ends, declared, problems) if shape.ends else []
    problems.spend(limits.LINKS, len(pairs), shape.where)
    scope = Scope(problems, declared, copies=len(pairs))
    there = replace(read_settings(shape, problems, len(pairs)), metric=shape.metric)
    _check_aqm(shape, problems)
    settings: dict[str, Any] = there.given | ({"mtu": shape.mtu} if shape.mtu else {})
    settings["rate_bps"] = there.rate_bps or None
    template = Link(
        ends=("", ""),
        where=shape.where,
        name=str(shape.name) if shape.name else None,
        subnet=shape.subnet,
        reverse=with_way_back(there, _reverse(shape, scope)),
        **settings,
        **_addresses(shape, pairs, declared, problems),
        **read_groups(Level.LINK, shape, scope),
    )
    return [replace(template, ends=ends) for ends in pairs]


def _reverse(link: LinkShape, scope: Scope) -> LinkSettings:
    if not (shape := link.reverse):
        return NO_SETTINGS
    whole = _with_defaults(shape, link.without(["scheduler"]))
    _check_aqm(whole, scope.problems, only=shape.lines)
    scheduler = read_groups(Level.LINK, whole, scope).get("scheduler")
    settings = read_settings(shape, scope.problems, scope.copies)
    return replace(settings, metric=shape.metric, scheduler=scheduler)


def _with_defaults(shape: Shape, defaults: ReverseShape | None) -> Shape:
    """A rate of its own takes the place of a default trace, and a trace that of a default rate."""
    if defaults and (shape.has("rate") or shape.has("trace")):
        defaults = defaults.without(["rate", "trace"])
    return shape.with_defaults(defaults)


def _check_aqm(shape: ReverseShape, problems: ProblemLog, only: Container[str] = _AQM_KEYS) -> None:
    """Refuses those of the keys in `only` that can have no effect."""
    if "ecn" in only and shape.ecn and not shape.has("aqm"):
        problems.error(shape.lines["ecn"], "ecn has no effect without aqm; add aqm: codel")
    if "aqm" not in only or not shape.aqm or shape.aqm.kind in (None, "none"):
        return
    if shape.queue == 0:
        problems.error(shape.lines["aqm"], "aqm has no effect with queue: 0; lengthen the queue")
    elif not shape.has("rate") and not shape.has("trace"):
        problems.error(
            shape.lines["aqm"],
            f"aqm has no effect on the link at {shape.where}, where nothing waits; "
            "give that link a rate, or rate: none to leave it unlimited",
        )


def _addresses(
    shape: LinkShape, pairs: list[tuple[str, str]], declared: DeclaredNodes, problems: ProblemLog
) -> dict[str, Any]:
    """Sorts the chosen addresses by family, as keyword arguments for `Link`."""
    if not shape.addresses or not pairs:
        return {}
    where, found = shape.lines["addresses"], {}
    if pairs[1:]:
        problems.error(where, "several links would share these addresses; give each its own entry")
    if not any(shape.addresses):
        problems.error(where, "addresses names no address; write one, or remove the key")
    for name, version in (("addresses", 4), ("addresses6", 6)):
        ends = [[each for each in end if each.version == version] for end in shape.addresses]
        if not any(ends):
            continue
        for node, own in zip(pairs[0], ends, strict=True):
            if declared.roles.get(node) is Role.SWITCH:
                if own:
                    problems.error(where, f"the switch {quote(node)} has no address; write none")
            elif len(own) != 1:
                problems.error(
                    where, f"{quote(node)} has {len(own)} IPv{version} addresses here; give it one"
                )
        found[name] = tuple(own[0] if own else None for own in ends)
    return found


def _pairs(
    ends: list[Text], declared: DeclaredNodes, problems: ProblemLog
) -> list[tuple[str, str]]:
    where = ends[0].where
    left, right = (declared.find([end]) for end in ends)
    if not left or not right:
        return []
    if len(left) == 1:
        left *= len(right)
    elif len(right) == 1:
        right *= len(left)
    elif len(left) != len(right):
        problems.error(
            where,
            f"the ranges have {len(left)} and {len(right)} nodes, so they cannot pair off; "
            "make them equally long, or one end a single node",
        )
        return []
    pairs = list(zip(left, right, strict=True))
    if loop := next((a for a, b in pairs if a == b), None):
        problems.error(where, f"this links {quote(loop)} to itself; name two different nodes")
    return pairs


def _check_link_names(links: list[Link], problems: ProblemLog) -> None:
    first: dict[str, Link] = {}
    for link in links:
        if link.name and (other := first.setdefault(link.name, link)) is not link:
            problems.error(link.where, _name_taken(link.name, other.where, link.where))


def _name_taken(name: str, first: Location, here: Location) -> str:
    if first == here:
        return f"several links here would be named {quote(name)}; give each its own entry and name"
    return f"a link on {refer(first, here)} is already named {quote(name)}; rename one of the two"


def _excess_jitter(ways: Iterable[ReverseShape]) -> Iterator[Problem]:
    for way in ways:
        if way.jitter and way.jitter > (delay := way.delay or 0):
            yield Problem(
                way.lines["jitter"],
                f"jitter {format_time(way.jitter)} is more than delay {format_time(delay)}, so "
                "draws are cut off at zero and the mean delay rises; lower it, or raise the delay",
            )


def _written_both_ways(links: Iterable[Link]) -> Iterator[Problem]:
    """Finds [a, b] beside [b, a], which some tools take for the two directions of one link."""
    first: dict[tuple[str, str], Link] = {}
    for link in links:
        a, b = link.ends
        if not link.name and (other := first.pop((b, a), None)):
            yield Problem(
                link.where,
                f"this and {refer(other.where, link.where)} make two parallel links between "
                f"{quote(b)} and {quote(a)}, each of which carries both ways; for one link that "
                'differs on the way back, give the first the key "reverse"; for two, name them',
            )
        elif not link.name:
            first.setdefault((a, b), link)
