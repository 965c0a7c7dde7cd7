"""MRT's keys: a testbed's hierarchy and plain IGMP LANs, and a flow's root and credentials."""

from typing import Annotated, Any

from graftlab.errors import Location
from graftlab.features.mrt.spec import model
from graftlab.spec import limits
from graftlab.spec.model import Role
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope
from graftlab.spec.parse.names import is_host
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote


class HierarchyKeys(Section):
    hierarchy: Annotated[dict[fields.NameKey, fields.Names], fields.IS_MAPPING] | None = key(
        "MRT: maps each router to its children. Default: the shortest paths from a group's root."
    )


class PlainIgmpKeys(Section):
    plain_igmp: fields.Names | None = key(
        "MRT: switches or hosts whose LAN speaks only IGMP. Its router acts as their gateway."
    )


class MrtKeys(Section):
    root: fields.Name | None = key(
        "MRT: the group's root router, which sets its scope. Default: automatic."
    )
    credential: fields.Name | None = key("MRT: the text that a Join must present. Default: none.")
    presents: Annotated[dict[fields.NameKey, fields.Paragraph], fields.IS_MAPPING] | None = key(
        "MRT: maps hosts to what they present. Default: receivers the credential, others nothing."
    )
    to_root: Annotated[str, fields.words("ways", model.CIRCUIT, model.SOURCE_ROUTE)] | None = key(
        "MRT: how the sender's packets reach the root. Default: circuit."
    )


def _routers(reference: Text, scope: Scope) -> list[str]:
    fix = "MRT needs the role router"
    return scope.declared.find_as([reference], lambda role: role is Role.ROUTER, fix)


def _one_router(reference: Text, scope: Scope) -> str | None:
    names = _routers(reference, scope)
    if names[1:]:
        scope.error(reference.where, f"{quote(reference)} is several routers; name one")
    return names[0] if names else None


def _top(router: str, parents: dict[str, str], where: Location, scope: Scope) -> str:
    levels = 1
    while router in parents:
        router, levels = parents[router], levels + 1
        if levels > model.HIERARCHY_LIMIT.most:
            scope.problems.stop(where, model.HIERARCHY_LIMIT.refusal)
    return router


def _hierarchy(shape: HierarchyKeys, scope: Scope) -> model.GivenHierarchy | None:
    where = shape.lines["hierarchy"]
    if shape.hierarchy is not None and not any(shape.hierarchy.values()):
        scope.error(where, "hierarchy is empty; write 'parent: [children]', or remove it")
    parents: dict[str, str] = {}
    for text, references in (shape.hierarchy or {}).items():
        if (parent := _one_router(text, scope)) is None:
            continue
        top = _top(parent, parents, text.where, scope)
        for reference in references:
            for child in _routers(reference, scope):
                if child in parents:
                    fault = f"already has the parent {quote(parents[child])}; give it one"
                elif child == top:
                    fault = "would be beneath itself; a hierarchy is a tree"
                else:
                    parents[child] = parent
                    continue
                scope.error(reference.where, f"{quote(child)} {fault}")
    for child in parents:  # a parent may have got its own parent later
        _top(child, parents, where, scope)
    return model.GivenHierarchy(tuple(sorted(parents.items())), where) if parents else None


def _write_hierarchy(hierarchy: model.GivenHierarchy) -> dict[str, Any]:
    children: dict[str, list[str]] = {}
    for child, parent in hierarchy.parents:
        children.setdefault(parent, []).append(child)
    return {"hierarchy": children}


def _plain_igmp(shape: PlainIgmpKeys, scope: Scope) -> model.PlainIgmp | None:
    needs = "plain_igmp takes a switch or a host"
    names = [
        name
        for reference in shape.plain_igmp or ()
        for name in scope.declared.find_as([reference], lambda role: not role.is_router, needs)
    ]
    return model.PlainIgmp(tuple(names), shape.lines["plain_igmp"]) if names else None


def _write_plain_igmp(plain: model.PlainIgmp) -> dict[str, Any]:
    return {"plain_igmp": list(plain.nodes)}


def _options(shape: MrtKeys, scope: Scope) -> model.MrtOptions:
    if shape.has("presents") and not shape.has("credential"):
        message = '"presents" has no effect without "credential"; add that'
        scope.error(shape.lines["presents"], message)
    presents = {
        host: text
        for reference, text in (shape.presents or {}).items()
        for host in scope.declared.find_as([reference], is_host, "presents takes hosts")
    }
    scope.problems.spend(limits.NAMES, sum(map(limits.weight, presents.values())), shape.where)
    return model.MrtOptions(
        _one_router(shape.root, scope) if shape.root else None,
        str(shape.credential) if shape.credential else None,
        tuple(presents.items()),
        shape.to_root,
    )


def _write_options(options: model.MrtOptions) -> dict[str, Any]:
    return vars(options) | {"presents": dict(options.presents) or None}


KEY_GROUPS = (
    KeyGroup(Level.TESTBED, HierarchyKeys, model.HIERARCHY, _hierarchy, _write_hierarchy),
    KeyGroup(Level.TESTBED, PlainIgmpKeys, model.PLAIN_IGMP, _plain_igmp, _write_plain_igmp),
    KeyGroup(Level.FLOW, MrtKeys, model.FLOW_OPTIONS, _options, _write_options),
)
