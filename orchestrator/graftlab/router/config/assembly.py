"""Assembles statements into filters, tunnels and grafts, and reports what is wrong with them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from graftlab.errors import Location, Problem, SpecError
from graftlab.router.config import model
from graftlab.router.config.conflicts import conflicts
from graftlab.router.config.grammar import Statement
from graftlab.router.config.grammars import grammars_of
from graftlab.router.config.hints import suggestion
from graftlab.router.config.rsvp import SYNTAX
from graftlab.router.config.values import PROTOCOLS
from graftlab.router.forwarding.table import ANYWHERE, Match

_ENDS = ("source", "destination")
_REQUIRED = {"tunnel": _ENDS, "graft": (*_ENDS, "tunnel-id")}
_UNICAST_ONLY = ("destination", "explicit-route", "fast-reroute", "bypass")
_WITH_PORTS = (None, PROTOCOLS["udp"], PROTOCOLS["tcp"])


@dataclass
class _RawObject:
    """The settings of one object, as collected from its statements and not yet checked."""

    where: Location
    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, Location] = field(default_factory=dict)
    references: dict[Any, Location] = field(default_factory=dict)


_RawObjects = dict[str, dict[Any, _RawObject]]  # by kind, then by name or number


def assemble(
    statements: Sequence[Statement], excused: set[str]
) -> tuple[model.RouterConfig, list[Problem], list[Problem]]:
    """Returns the configuration, its contradictions, and what is missing from it.

    Nothing is reported missing for the names in `excused`, which had a line that did not parse.
    """
    objects: _RawObjects = defaultdict(dict)
    errors = [problem for each in statements if (problem := _record(each, objects))]
    errors += _faulty_filters(objects["filter"])
    errors += _mixed_tunnels(objects)
    missing = [*_dangling(objects, excused), *_stray_leaves(objects, excused)]
    missing += _remove_incomplete(objects, excused)
    config = _build(objects, statements)
    for grammar in grammars_of(config.service_statements):
        if grammar.check:
            try:
                grammar.check(grammar.own(config.service_statements))
            except SpecError as error:
                missing += error.problems
    return config, [*errors, *conflicts(config)], missing


def _record(statement: Statement, objects: _RawObjects) -> Problem | None:
    where, setting = statement.where, statement.setting
    raw = objects[statement.kind].setdefault(statement.key, _RawObject(where))
    if statement.listed:
        raw.references.setdefault(statement.value, where)
    elif raw.values.setdefault(setting, statement.value) == statement.value:
        raw.lines.setdefault(setting, where)
    else:
        keys = statement.key if isinstance(statement.key, tuple) else (statement.key,)
        owner = " ".join(str(each) for each in (statement.kind, *keys) if each is not None)
        cause = f"{owner} was given a different {setting} on line {raw.lines[setting].line}"
        return Problem(where, f"{cause}; keep one of the two")
    return None


def _dangling(objects: _RawObjects, excused: set[str]) -> Iterator[Problem]:
    for kind, target in (("tunnel", "filter"), ("graft", "tunnel")):
        for raw in objects[kind].values():
            for key, where in raw.references.items():
                if key not in objects[target] and str(key) not in excused:
                    near = suggestion(str(key), [str(k) for k in objects[target]])
                    fix = near or f'define it with "{_object_words(target, key)} ..."'
                    yield Problem(where, f"there is no {target} {key} in this file; {fix}")


def _stray_leaves(objects: _RawObjects, excused: set[str]) -> Iterator[Problem]:
    for (number, address), raw in objects["leaf"].items():
        tunnel = objects["tunnel"].get(number)
        if not (tunnel and "p2mp" in tunnel.values) and str(number) not in excused:
            yield Problem(
                raw.where,
                f"leaf {address} needs a point-to-multipoint tunnel; "
                f'add "{_object_words("tunnel", number)} tunnel mpls p2mp"',
            )


def _mixed_tunnels(objects: _RawObjects) -> Iterator[Problem]:
    for number, raw in objects["tunnel"].items():
        for setting in _UNICAST_ONLY if "p2mp" in raw.values else ():
            if setting in raw.values:
                yield Problem(
                    raw.lines[setting],
                    f"tunnel {number} is point-to-multipoint, so it takes leaves and no {setting}; "
                    "remove this line",
                )


def _faulty_filters(filters: dict[Any, _RawObject]) -> Iterator[Problem]:
    for name, raw in filters.items():
        has_port = "source port" in raw.values or "destination port" in raw.values
        if has_port and raw.values.get("protocol") not in _WITH_PORTS:
            cause = f"filter {name} has a port, which only udp and tcp can match"
            yield Problem(raw.lines["protocol"], f"{cause}; remove the port or change the protocol")
        versions = {raw.values[end].version for end in _ENDS if end in raw.values}
        if len(versions) > 1:
            cause = f"filter {name} has an IPv4 and an IPv6 prefix, so no packet can match it"
            yield Problem(raw.lines["destination"], f"{cause}; write a filter for each family")
        elif versions == {6} and raw.values.get("protocol") == PROTOCOLS["icmp"]:
            message = f"filter {name} is for IPv6, whose ICMP is another protocol; use protocol 58"
            yield Problem(raw.lines["protocol"], message)


def _remove_incomplete(objects: _RawObjects, excused: set[str]) -> list[Problem]:
    problems = []
    for kind, required in _REQUIRED.items():
        for key, raw in list(objects[kind].items()):
            present = {*raw.values, "destination"} if "p2mp" in raw.values else raw.values
            missing = [setting for setting in required if setting not in present]
            if missing:
                del objects[kind][key]
            if kind == "graft" and not raw.references:  # it stays, and drops its packets
                missing.append("outgoing")
            if str(key) in excused:
                continue
            for setting in missing:
                line = f"{_object_words(kind, key)} {SYNTAX[kind][1][setting]}"
                what = "outgoing LSP" if setting == "outgoing" else setting
                problems.append(Problem(raw.where, f'{kind} {key} has no {what}; add "{line}"'))
    return problems


def _object_words(kind: str, key: object) -> str:
    return f"{SYNTAX[kind][0].rpartition(' ')[0]} {key}"


def _build(objects: _RawObjects, statements: Iterable[Statement]) -> model.RouterConfig:
    rsvp = objects["rsvp"][None].values if objects["rsvp"] else {}
    limited = objects["rsvp interface"]
    leaves: defaultdict[int, list[model.TunnelLeaf]] = defaultdict(list)
    for (number, address), raw in objects["leaf"].items():
        leaves[number].append(model.TunnelLeaf(address, raw.values.get("explicit-route", ())))
    return model.RouterConfig(
        filters=tuple(_filter(*item) for item in objects["filter"].items()),
        tunnels=tuple(_tunnel(n, raw, leaves[n]) for n, raw in objects["tunnel"].items()),
        grafts=tuple(_graft(*item) for item in objects["graft"].items()),
        bindings=tuple(
            model.EgressBinding(address, raw.values["next-hop"], raw.where)
            for address, raw in objects["egress"].items()
        ),
        refresh_s=rsvp.get("refresh-interval"),
        service_statements=tuple(each for each in statements if each.kind not in SYNTAX),
        hello_s=rsvp.get("hello-interval"),
        bandwidths=tuple((name, raw.values["bandwidth"]) for name, raw in limited.items()),
        bandwidth_lines=tuple(raw.where for raw in limited.values()),
        leaves_per_path=rsvp.get("leaves-per-path"),
        route_pinning="route-pinning" in rsvp,
    )


def _filter(name: str, raw: _RawObject) -> model.Filter:
    values = raw.values
    match = Match(
        source=values.get("source", ANYWHERE),
        destination=values.get("destination", ANYWHERE),
        protocol=values.get("protocol"),
        source_port=values.get("source port"),
        destination_port=values.get("destination port"),
        dscp=values.get("dscp"),
        interface=values.get("interface"),
    )
    return model.Filter(name, match, enabled="enable" in values, where=raw.where)


def _tunnel(number: int, raw: _RawObject, leaves: Sequence[model.TunnelLeaf]) -> model.Tunnel:
    values = raw.values
    return model.Tunnel(
        number,
        values["source"],
        values.get("destination", model.P2MP_DESTINATION),
        lsp_id=values.get("lsp-id", 1),
        explicit_route=values.get("explicit-route", ()),
        filters=tuple(raw.references),
        enabled="enable" in values,
        where=raw.where,
        bandwidth_bps=values.get("bandwidth", 0),
        fast_reroute="fast-reroute" in values,
        bypass=values.get("bypass"),
        leaves=tuple(leaves) if "p2mp" in values else (),
    )


def _graft(name: str, raw: _RawObject) -> model.Graft:
    incoming = raw.values["source"], raw.values["destination"], raw.values["tunnel-id"]
    outgoing = tuple(raw.references)
    return model.Graft(name, *incoming, outgoing, enabled="enable" in raw.values, where=raw.where)
