"""Builds a testbed's links from their entries."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from graftlab.errors import Location, Problem
from graftlab.spec import limits
from graftlab.spec.model import Link, LinkSettings, Role
from graftlab.spec.model.testbed import NO_SETTINGS
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import Level, Scope
from graftlab.spec.parse.keys.levels import read_groups
from graftlab.spec.parse.names import DeclaredNodes
from graftlab.spec.parse.shapes import LinkShape, ReverseShape, TestbedShape
from graftlab.spec.problems import ProblemLog, quote, refer
from graftlab.spec.units import format_time


def build_links(
    shape: TestbedShape, declared: DeclaredNodes, problems: ProblemLog
) -> tuple[list[Link], tuple[Problem, ...]]:
    """Returns the links, and the warnings about them."""
    written = [link.with_defaults(shape.link_defaults) for link in shape.links or ()]
    links = [link for entry in written for link in _links(entry, declared, problems)]
    _check_link_names(links, problems)
    ways = (*written, *(each.reverse.with_defaults(each) for each in written if each.reverse))
    return links, tuple(sorted({*_excess_jitter(ways), *_written_both_ways(links)}))


def _links(shape: LinkShape, declared: DeclaredNodes, problems: ProblemLog) -> list[Link]:
    pairs = _pairs(shape.ends, declared, problems) if shape.ends else []
    problems.spend(limits.LINKS, len(pairs), shape.where)
    counts: dict[str, Any] = {"queue": shape.queue, "mtu": shape.mtu, "metric": shape.metric}
    template = Link(
        ends=("", ""),
        where=shape.where,
        name=str(shape.name) if shape.name else None,
        rate_bps=shape.rate or None,
        delay_ns=shape.delay or 0,
        jitter_ns=shape.jitter or 0,
        loss=float(shape.loss or 0),
        subnet=shape.subnet,
        reverse=_reverse(shape, Scope(problems, declared)),
        **_addresses(shape, pairs, declared, problems),
        **read_groups(Level.LINK, shape, Scope(problems, declared)),
        **{name: count for name, count in counts.items() if count is not None},
    )
    return [replace(template, ends=ends) for ends in pairs]


def _reverse(link: LinkShape, scope: Scope) -> LinkSettings:
    if not (shape := link.reverse):
        return NO_SETTINGS
    scheduler = read_groups(Level.LINK, shape.with_defaults(link, ["rate"]), scope).get("scheduler")
    loss = None if shape.loss is None else float(shape.loss)
    return LinkSettings(
        shape.rate, shape.delay, shape.jitter, loss, shape.queue, shape.metric, scheduler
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
