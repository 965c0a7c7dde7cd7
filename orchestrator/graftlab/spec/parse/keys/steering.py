"""The keys that say how a flow's LSPs are to be routed."""

from typing import Annotated, Any

from graftlab.spec import limits
from graftlab.spec.model.steering import Objective, Steering
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope
from graftlab.spec.parse.names import is_router
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote
from graftlab.spec.units import exact_rate

_ObjectiveName = Annotated[Objective, fields.enum("trees", Objective)]
_Paths = Annotated[dict[fields.NameKey, fields.Names], fields.IS_MAPPING]


class SteeringKeys(Section):
    tree: _ObjectiveName | None = key("What the tree minimises: each path, or its total cost.")
    max_fanout: Annotated[int, fields.integer(1, 1_000_000)] | None = key(
        "The most copies of a packet that one router may make. Default: no limit."
    )
    max_grafts: Annotated[int, fields.integer(1, limits.NODES.most)] | None = key(
        "Chooses `grafts`: the routers, at most so many, that save the flow the most load."
    )
    reserve: fields.Rate | None = key("The bandwidth that RSVP reserves per LSP. Default: none.")
    protect: fields.Switch | None = key("true protects each LSP by fast reroute. Default: false.")
    paths: _Paths | None = key("Maps a receiver to all the routers on its path, in order.")


def _routers(receiver: Text, references: list[Text], scope: Scope) -> tuple[str, ...]:
    if not references:
        scope.error(receiver.where, f"the path to {quote(receiver)} is empty; list routers")
    fix = "a path lists routers only, from the sender's to the receiver's"
    return tuple(scope.declared.find_as(references, is_router, fix, receiver.where))


def _build(shape: SteeringKeys, scope: Scope) -> Steering:
    paths: dict[str, tuple[str, ...]] = {}
    for reference, references in (shape.paths or {}).items():
        routers = _routers(reference, references, scope)
        receivers = scope.declared.find([reference]) or []
        scope.problems.spend(limits.NAMES, len(receivers) * len(routers), reference.where)
        for receiver in receivers:
            if receiver in paths:
                scope.error(reference.where, f"{quote(receiver)} has two paths; keep one")
            paths[receiver] = routers
    reserve_bps, protect = shape.reserve or 0, bool(shape.protect)
    return Steering(
        shape.tree, shape.max_fanout, reserve_bps, protect, tuple(paths.items()), shape.max_grafts
    )


def _write(steering: Steering) -> dict[str, Any]:
    return {
        "tree": steering.tree and steering.tree.value,
        "max_fanout": steering.max_fanout,
        "max_grafts": steering.max_grafts,
        "reserve": exact_rate(steering.reserve_bps) if steering.reserve_bps else None,
        "protect": steering.protect or None,
        "paths": {receiver: list(routers) for receiver, routers in steering.paths} or None,
    }


KEY_GROUPS = (KeyGroup(Level.FLOW, SteeringKeys, "steering", _build, _write),)
