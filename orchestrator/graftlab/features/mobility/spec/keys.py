"""Mobility's keys: `mobility`, `roaming`, and the events `move` and `scatter`."""

import re
from typing import Annotated, Any

from graftlab.features.mobility.spec import model
from graftlab.spec import units
from graftlab.spec.model import Action
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope, verbs, without_none
from graftlab.spec.parse.keys.picking import pick_nodes
from graftlab.spec.parse.names import is_host, is_router
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote

_PROTOCOLS = ("dfp", "isis")
_DFP_KEYS = ("caching", "interception", "cache_size", "retransmit", "retries", "without_dfp")
_LEAST_RETRANSMIT_NS, _MOST_RETRANSMIT_NS = 10**7, 3600 * 10**9


def _per_second(text: Text) -> float:
    if not (match := re.fullmatch(r"(.*?)\s*/\s*(s|min|h)", text)):
        raise ValueError(f"{quote(text)} is not a number for each s, min or h; write, say, 0.5/s")
    return units.parse_figure(match[1]) * 1e9 / units.parse_time(f"1{match[2]}")


_PerSecond = Annotated[
    float, fields.scalar(_per_second, {"type": "string", "examples": ["0.5/s", "2/min"]})
]


class MobilityShape(Section):
    """How the routers keep track of hosts that move."""

    noun = "mobility"
    required = ("protocol",)
    short_form = "protocol", {"enum": list(_PROTOCOLS)}

    protocol: Annotated[str, fields.words("protocols", *_PROTOCOLS)] | None = key(
        "The protocol that tracks hosts. isis floods the host's route at each move."
    )
    caching: fields.Switch | None = key("Whether routers cache hosts' locations. Default: true.")
    interception: fields.Switch | None = key(
        "Whether a host's router intercepts packets for it that pass through. Default: true."
    )
    cache_size: Annotated[int, fields.integer(1, 10**6)] | None = key(
        "The most hosts in a router's cache. Default: no limit."
    )
    retransmit: fields.Span | None = key(
        "How long to wait for an acknowledgement. Default: 250ms plus the longest round trip."
    )
    retries: Annotated[int, fields.integer(0, 1000)] | None = key(
        "How often a router retransmits before it becomes the host's default router. Default: 3."
    )
    without_dfp: fields.Names | None = key("Routers that run IS-IS but not DFP. Default: none.")


class RoamingShape(Section):
    """Random moves of hosts between routers, which depend on the seed."""

    noun = "roaming"

    rate: _PerSecond | None = key("How often each host moves (μ), such as 0.5/s.")
    moves_per_packet: fields.Figure | None = key("In place of rate: moves per packet (μ/λ).")
    hosts: fields.Names | None = key("The hosts that move. Default: all.")
    routers: fields.Names | None = key("The routers that they move to. Default: all.")
    pattern: Annotated[str, fields.words("patterns", "poisson", "constant")] | None = key(
        "How moves are spaced. Default: poisson."
    )
    start: Annotated[str, fields.words("places", "home", "anywhere")] | None = key(
        "Where hosts are when traffic starts. anywhere means at a random router. Default: home."
    )


class MobilityKeys(Section):
    mobility: MobilityShape | None = key("The protocol that tracks hosts as they move.")


class RoamingKeys(Section):
    roaming: RoamingShape | None = key("Moves hosts between routers at random.")


class MoveKeys(Section):
    move: fields.Names | None = key("Moves the link of each of these hosts to another router.")
    to: fields.Name | None = key("With move, the router to move to.")


class ScatterKeys(Section):
    scatter: fields.Names | None = key("Moves each of these hosts to a random other router.")


def _hosts(shape: Section, name: str, scope: Scope) -> tuple[str, ...]:
    return tuple(dict.fromkeys(pick_nodes(shape, name, scope, is_host, "a host")))


def _routers(shape: Section, name: str, scope: Scope) -> tuple[str, ...]:
    return tuple(dict.fromkeys(pick_nodes(shape, name, scope, is_router, "a router")))


def _mobility(keys: MobilityKeys, scope: Scope) -> model.Mobility | None:
    if (shape := keys.mobility) is None or shape.protocol is None:
        return None
    if shape.protocol == "isis":
        for name in _DFP_KEYS:
            if getattr(shape, name) is not None and getattr(shape, name) is not False:
                message = f'"{name}" has no effect with protocol isis; remove it'
                scope.error(shape.lines[name], message)
        return model.Mobility("isis", where=shape.where)
    if shape.cache_size and shape.caching is False:
        message = '"cache_size" has no effect without caching; remove it'
        scope.error(shape.lines["cache_size"], message)
    if shape.retransmit and not _LEAST_RETRANSMIT_NS <= shape.retransmit <= _MOST_RETRANSMIT_NS:
        scope.error(shape.lines["retransmit"], "retransmit is out of range; use 10ms to 1h")
    return model.Mobility(
        "dfp",
        caching=shape.caching is not False,
        interception=shape.interception is not False,
        cache_size=shape.cache_size,
        retransmit_ns=shape.retransmit,
        retries=shape.retries,
        without_dfp=_routers(shape, "without_dfp", scope) if shape.without_dfp else (),
        where=shape.where,
    )


def _write_mobility(mobility: model.Mobility) -> dict[str, Any]:
    keys: dict[str, Any] = {"protocol": mobility.protocol}
    if mobility.protocol == "dfp":
        keys |= {
            "caching": mobility.caching,
            "interception": mobility.interception,
            "cache_size": mobility.cache_size,
            "retransmit": mobility.retransmit_ns and units.exact_time(mobility.retransmit_ns),
            "retries": mobility.retries,
            "without_dfp": list(mobility.without_dfp) or None,
        }
    return {"mobility": without_none(**keys)}


def _roaming(keys: RoamingKeys, scope: Scope) -> model.Roaming | None:
    if (shape := keys.roaming) is None:
        return None
    if shape.has("rate") == shape.has("moves_per_packet"):
        message = 'roaming needs one of "rate" and "moves_per_packet"; give, say, rate: 1/s'
        scope.error(shape.where, message)
    return model.Roaming(
        scope.duration_ns,
        shape.rate,
        shape.moves_per_packet,
        _hosts(shape, "hosts", scope),
        _routers(shape, "routers", scope),
        shape.pattern or model.Roaming.pattern,
        shape.start or model.Roaming.start,
        shape.where,
    )


def _write_roaming(roaming: model.Roaming) -> dict[str, Any]:
    keys = {
        "rate": None if roaming.rate is None else f"{units.exact_decimal(roaming.rate)}/s",
        "moves_per_packet": roaming.moves_per_packet,
        "hosts": list(roaming.hosts) or None,
        "routers": list(roaming.routers) or None,
        "pattern": roaming.pattern,
        "start": roaming.start,
    }
    return {"roaming": without_none(**keys)}


def _moves(shape: MoveKeys, scope: Scope) -> tuple[Action, ...]:
    if not shape.has("move"):
        scope.error(shape.lines["to"], '"to" has no effect without move; remove it')
    elif not shape.has("to"):
        scope.error(shape.lines["move"], 'move needs "to"; name the router to move to')
    hosts, routers = _hosts(shape, "move", scope), _routers(shape, "to", scope)
    if routers[1:]:
        scope.error(shape.lines["to"], "to takes one router; write an event for each")
    return tuple(model.MoveHost(host, router) for router in routers[:1] for host in hosts)


def _scatters(shape: ScatterKeys, scope: Scope) -> tuple[Action, ...]:
    return tuple(map(model.Scatter, _hosts(shape, "scatter", scope)))


KEY_GROUPS = (
    KeyGroup(Level.CASE, MobilityKeys, model.MOBILITY, _mobility, _write_mobility),
    KeyGroup(Level.CASE, RoamingKeys, model.ROAMING, _roaming, _write_roaming),
    verbs(MoveKeys, _moves),
    verbs(ScatterKeys, _scatters),
)
