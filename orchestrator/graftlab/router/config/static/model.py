"""Reads a router's static statements, and checks that they agree with each other."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from ipaddress import IPv4Address, IPv6Address
from itertools import pairwise
from typing import Any

from graftlab.errors import Location, Problem, SpecError
from graftlab.frozen import frozen
from graftlab.router.config.grammar import NOWHERE, Statement
from graftlab.router.forwarding.table import MAX_BRANCHES, MAX_STACK

LABEL, MARK, FILTER, PREFIX = "static in-label", "static mark", "static filter", "static prefix"
RANGE = "label range"
OWNER = "static"  # owns static labels, and names the only range that may hold them
TUNNEL_ROOM = 2  # for a tunnel's own label, and that of a bypass


@frozen
class StaticBranch:
    """One copy of a packet: to a next hop, into a tunnel, or via another static label."""

    where: Location
    next_hop: IPv4Address | IPv6Address | None = None
    interface: str | None = None
    tunnel: int | None = None
    via: int | None = None
    labels: tuple[int, ...] = ()  # the outermost first


@dataclass
class StaticRule:
    """The actions for one label, mark, filter or prefix."""

    kind: str
    key: Any
    where: Location
    branches: list[StaticBranch] = field(default_factory=list)
    lookup: bool = False
    drop: bool = False

    def __str__(self) -> str:
        return f"{self.kind} {self.key}"


@frozen
class StaticConfig:
    rules: Sequence[StaticRule] = ()  # each comes after those that it names by via-label
    ranges: Mapping[str, range] = field(default_factory=dict)
    range_lines: Mapping[str, Location] = field(default_factory=dict)

    def of(self, kind: str) -> dict[Any, StaticRule]:
        return {rule.key: rule for rule in self.rules if rule.kind == kind}

    def branches(self) -> list[StaticBranch]:
        return [branch for rule in self.rules for branch in rule.branches]

    def tunnels(self) -> list[int]:
        return [branch.tunnel for branch in self.branches() if branch.tunnel is not None]


def read(statements: Iterable[Statement]) -> StaticConfig:
    """Raises SpecError if the statements contradict each other."""
    rules: dict[tuple[str, Any], StaticRule] = {}
    ranges, lines = {}, {}
    for each in dict.fromkeys(statements):
        if each.kind == RANGE:
            ranges[each.key], lines[each.key] = range(each.value[0], each.value[1] + 1), each.where
            continue
        rule = rules.setdefault((each.kind, each.key), StaticRule(each.kind, each.key, each.where))
        rule.lookup |= each.setting == "lookup"
        rule.drop |= each.setting == "drop"
        if each.setting not in ("lookup", "drop"):
            names = each.setting.split()
            values = each.value if names[1:] else [each.value]
            rule.branches.append(StaticBranch(each.where, **dict(zip(names, values, strict=True))))
    static = StaticConfig(_in_order(rules), ranges, lines)
    if problems := [*_faulty_rules(static), *faulty_ranges(static, ranges)]:
        raise SpecError(problems)
    return static


def faulty_ranges(static: StaticConfig, ranges: Mapping[str, range]) -> Iterator[Problem]:
    """Checks `ranges`: those of the statements, and any that other services have set aside."""
    lines = static.range_lines
    for name, labels in ranges.items():
        if not labels:
            yield Problem(lines[name], f"range {name} ends before it begins; swap its two labels")
    ordered = sorted(filter(ranges.get, ranges), key=lambda name: ranges[name].start)
    for low, high in pairwise(ordered):
        if ranges[high].start in ranges[low]:
            where = lines.get(high) or lines.get(low, NOWHERE)
            yield Problem(where, f"ranges {low} and {high} overlap; move one of them")
    for label, rule in static.of(LABEL).items():
        for name, labels in ranges.items():
            if name != OWNER and label in labels:
                fix = f"use one outside {labels[0]} to {labels[-1]}"
                yield Problem(rule.where, f"label {label} is set aside for {name}; {fix}")


def _in_order(rules: Mapping[tuple[str, Any], StaticRule]) -> list[StaticRule]:
    needs = {
        key: [(LABEL, branch.via) for branch in rule.branches if (LABEL, branch.via) in rules]
        for key, rule in rules.items()
    }
    try:
        return [rules[key] for key in TopologicalSorter(needs).static_order()]
    except CycleError as error:
        rule = rules[error.args[1][0]]
        message = f"{rule} leads back to itself by via-label; remove one step of the loop"
        raise SpecError.at(rule.where, message) from None


def _faulty_rules(static: StaticConfig) -> Iterator[Problem]:
    sizes: dict[int | None, int] = {}
    for rule in static.rules:
        if rule.drop and (rule.branches or rule.lookup):
            yield Problem(rule.where, f"{rule} both drops and forwards; keep one of the two")
        size = sum(sizes.get(branch.via, 1) for branch in rule.branches)
        if size > MAX_BRANCHES:
            message = f"{rule} has over {MAX_BRANCHES} branches; move some to a second router"
            yield Problem(rule.where, message)
        for branch in rule.branches:
            if branch.via is not None and branch.via not in sizes:
                fix = f'define it with "mpls static in-label {branch.via} ..."'
                yield Problem(branch.where, f"there is no static label {branch.via}; {fix}")
            if branch.tunnel is not None and len(branch.labels) > MAX_STACK - TUNNEL_ROOM:
                cause = f"{len(branch.labels)} labels leave no room for the tunnel's own"
                yield Problem(branch.where, f"{cause}; use at most {MAX_STACK - TUNNEL_ROOM}")
        if rule.kind == LABEL:
            sizes[rule.key] = min(size, MAX_BRANCHES)
