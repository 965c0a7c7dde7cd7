"""Puts statements together into filters, tunnels and grafts, and says what those lack."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from graftlab.errors import Location, Problem, SpecError
from graftlab.router.config.conflicts import conflicts
from graftlab.router.config.grammar import Statement
from graftlab.router.config.grammars import grammars_of
from graftlab.router.config.model import (
    MANY,
    EgressBinding,
    Filter,
    Graft,
    Leaf,
    RouterConfig,
    Tunnel,
)
from graftlab.router.config.rsvp import SYNTAX
from graftlab.router.config.values import PROTOCOLS
from graftlab.router.config.wording import suggestion
from graftlab.router.forwarding.table import ANYWHERE, Match

_ENDS = ("source", "destination")
_REQUIRED = {"tunnel": _ENDS, "graft": (*_ENDS, "tunnel-id")}
_UNICAST_ONLY = ("destination", "explicit-route", "fast-reroute", "bypass")
_WITH_PORTS = (None, PROTOCOLS["udp"], PROTOCOLS["tcp"])


@dataclass
class _Draft:
    """What the lines so far have said about one object."""

    where: Location
    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, Location] = field(default_factory=dict)
    references: dict[Any, Location] = field(default_factory=dict)


_Drafts = dict[str, dict[Any, _Draft]]  # by kind, then by name or number


def assemble(
    statements: Sequence[Statement], excused: set[str]
) -> tuple[RouterConfig, list[Problem], list[Problem]]:
    """The configuration, what contradicts itself in it, and what it lacks."""
    drafts: _Drafts = defaultdict(dict)
    faults = [problem for each in statements if (problem := _record(each, drafts))]
    faults += _ports_without_protocol(drafts["filter"])
    faults += _mixed_families(drafts["filter"])
    faults += _mixed_tunnels(drafts)
    gaps = [
        *_dangling(drafts, excused),
        *_stray_leaves(drafts, excused),
        *_remove_incomplete(drafts, excused),
    ]
    config = _build(drafts, statements)
    for grammar in grammars_of(config.others):
        if grammar.check:
            try:
                grammar.check(grammar.own(config.others))
            except SpecError as error:
                gaps += error.problems
    return config, [*faults, *conflicts(config)], gaps


def _record(statement: Statement, drafts: _Drafts) -> Problem | None:
    where, setting = statement.where, statement.setting
    draft = drafts[statement.kind].setdefault(statement.key, _Draft(where))
    if statement.listed:
        draft.references.setdefault(statement.value, where)
    elif draft.values.setdefault(setting, statement.value) == statement.value:
        draft.lines.setdefault(setting, where)
    else:
        keys = statement.key if isinstance(statement.key, tuple) else (statement.key,)
        owner = " ".join(str(each) for each in (statement.kind, *keys) if each is not None)
        return Problem(
            where,
            f"{owner} was given a different {setting} on line {draft.lines[setting].line}; "
            "keep one of the two",
        )
    return None


def _dangling(drafts: _Drafts, excused: set[str]) -> Iterator[Problem]:
    for kind, target in (("tunnel", "filter"), ("graft", "tunnel")):
        for draft in drafts[kind].values():
            for key, where in draft.references.items():
                if key not in drafts[target] and str(key) not in excused:
                    near = suggestion(str(key), [str(k) for k in drafts[target]])
                    fix = near or f'define it with "{_head(target, key)} ..."'
                    yield Problem(where, f"there is no {target} {key} in this file; {fix}")


def _stray_leaves(drafts: _Drafts, excused: set[str]) -> Iterator[Problem]:
    for (number, address), draft in drafts["leaf"].items():
        tunnel = drafts["tunnel"].get(number)
        if not (tunnel and "p2mp" in tunnel.values) and str(number) not in excused:
            yield Problem(
                draft.where,
                f"leaf {address} needs a point-to-multipoint tunnel; "
                f'add "{_head("tunnel", number)} tunnel mpls p2mp"',
            )


def _mixed_tunnels(drafts: _Drafts) -> Iterator[Problem]:
    for number, draft in drafts["tunnel"].items():
        for setting in _UNICAST_ONLY if "p2mp" in draft.values else ():
            if setting in draft.values:
                yield Problem(
                    draft.lines[setting],
                    f"tunnel {number} is point-to-multipoint, so it takes leaves and no {setting}; "
                    "remove this line",
                )


def _ports_without_protocol(filters: dict[Any, _Draft]) -> Iterator[Problem]:
    for name, draft in filters.items():
        has_port = "source port" in draft.values or "destination port" in draft.values
        if has_port and draft.values.get("protocol") not in _WITH_PORTS:
            yield Problem(
                draft.lines["protocol"],
                f"filter {name} has a port, which only udp and tcp can match; "
                "remove the port or change the protocol",
            )


def _mixed_families(filters: dict[Any, _Draft]) -> Iterator[Problem]:
    for name, draft in filters.items():
        versions = {draft.values[end].version for end in _ENDS if end in draft.values}
        if len(versions) > 1:
            yield Problem(
                draft.lines["destination"],
                f"filter {name} has an IPv4 and an IPv6 prefix, so no packet can match it; "
                "write a filter for each family",
            )
        elif versions == {6} and draft.values.get("protocol") == PROTOCOLS["icmp"]:
            yield Problem(
                draft.lines["protocol"],
                f"filter {name} is for IPv6, whose ICMP is another protocol; use protocol 58",
            )


def _remove_incomplete(drafts: _Drafts, excused: set[str]) -> list[Problem]:
    problems = []
    for kind, required in _REQUIRED.items():
        for key, draft in list(drafts[kind].items()):
            given = {*draft.values, "destination"} if "p2mp" in draft.values else draft.values
            missing = [setting for setting in required if setting not in given]
            if missing:
                del drafts[kind][key]
            if kind == "graft" and not draft.references:  # if let stand, it drops its packets
                missing.append("outgoing")
            if str(key) in excused:
                continue
            for setting in missing:
                line = f"{_head(kind, key)} {SYNTAX[kind][1][setting]}"
                what = "outgoing LSP" if setting == "outgoing" else setting
                problems.append(Problem(draft.where, f'{kind} {key} has no {what}; add "{line}"'))
    return problems


def _head(kind: str, key: object) -> str:
    return f"{SYNTAX[kind][0].rpartition(' ')[0]} {key}"


def _build(drafts: _Drafts, statements: Iterable[Statement]) -> RouterConfig:
    rsvp = drafts["rsvp"][None].values if drafts["rsvp"] else {}
    limited = drafts["rsvp interface"]
    leaves: defaultdict[int, list[Leaf]] = defaultdict(list)
    for (number, address), draft in drafts["leaf"].items():
        leaves[number].append(Leaf(address, draft.values.get("explicit-route", ())))
    return RouterConfig(
        filters=tuple(_filter(*item) for item in drafts["filter"].items()),
        tunnels=tuple(_tunnel(n, draft, leaves[n]) for n, draft in drafts["tunnel"].items()),
        grafts=tuple(_graft(*item) for item in drafts["graft"].items()),
        bindings=tuple(
            EgressBinding(address, draft.values["next-hop"], draft.where)
            for address, draft in drafts["egress"].items()
        ),
        refresh_s=rsvp.get("refresh-interval"),
        others=tuple(each for each in statements if each.kind not in SYNTAX),
        hello_s=rsvp.get("hello-interval"),
        bandwidths=tuple((name, draft.values["bandwidth"]) for name, draft in limited.items()),
        bandwidth_lines=tuple(draft.where for draft in limited.values()),
    )


def _filter(name: str, draft: _Draft) -> Filter:
    values = draft.values
    match = Match(
        source=values.get("source", ANYWHERE),
        destination=values.get("destination", ANYWHERE),
        protocol=values.get("protocol"),
        source_port=values.get("source port"),
        destination_port=values.get("destination port"),
        dscp=values.get("dscp"),
        interface=values.get("interface"),
    )
    return Filter(name, match, enabled="enable" in values, where=draft.where)


def _tunnel(number: int, draft: _Draft, leaves: Sequence[Leaf]) -> Tunnel:
    values = draft.values
    return Tunnel(
        number,
        values["source"],
        values.get("destination", MANY),
        lsp_id=values.get("lsp-id", 1),
        explicit_route=values.get("explicit-route", ()),
        filters=tuple(draft.references),
        enabled="enable" in values,
        where=draft.where,
        bandwidth_bps=values.get("bandwidth", 0),
        fast_reroute="fast-reroute" in values,
        bypass=values.get("bypass"),
        leaves=tuple(leaves) if "p2mp" in values else (),
    )


def _graft(name: str, draft: _Draft) -> Graft:
    values = draft.values
    return Graft(
        name,
        values["source"],
        values["destination"],
        values["tunnel-id"],
        outgoing=tuple(draft.references),
        enabled="enable" in values,
        where=draft.where,
    )
