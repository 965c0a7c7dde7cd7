"""MRP-MC's keys: a case's planes and nested domains, a flow's plane, and the events on planes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Network
from itertools import combinations, pairwise
from typing import Annotated, Any

from graftlab.features.mrp.spec import model
from graftlab.features.mrp.spec.model import DomainSpec, PlaneFilter, Planes, PlaneSpec
from graftlab.spec.model import Action
from graftlab.spec.parse import fields
from graftlab.spec.parse.fields import IS_LIST, IS_MAPPING
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope, verbs, without_none
from graftlab.spec.parse.keys.picking import Picked, pick_links
from graftlab.spec.parse.names import is_host, is_router
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import ProblemLog, hint, quote


def _prefix(text: Text) -> IPv4Network:
    try:
        return IPv4Network(str(text))
    except ValueError:
        raise ValueError(
            f"{quote(text)} is not an IPv4 address or prefix; write it like 239.1.1.0/24"
        ) from None


_Prefix = Annotated[IPv4Network, fields.scalar(_prefix, {"type": "string"})]
_Metric = Annotated[str, fields.words("metrics", *model.METRICS)]
_Trigger = Annotated[str, fields.words("triggers", *model.TRIGGERS)]


class MatchShape(Section):
    """A filter for the packets that match all of its keys. With no key, it matches every packet."""

    noun = "a match"

    from_: fields.Names | None = key("The sending hosts.", alias="from")
    address: _Prefix | None = key("The group, or a prefix of groups.")
    protocol: fields.TransportName | None = key("The transport protocol.")
    source_port: fields.Port | None = key("The sender's port.")
    port: fields.Port | None = key("The receivers' port.")
    dscp: fields.Dscp | None = key("The packets' DSCP.")


class _AnyPlaneShape(Section):
    metric: _Metric | None = key("What the plane's routes optimise. Default: hops.")
    links: Annotated[list[fields.Names], IS_LIST] | None = key(
        "The links that the plane may use: each a name, [a, b], or a path [a, b, c]. Default: all."
    )
    labels: Annotated[str, fields.words("ways", model.RANGE, model.STACK)] | None = key(
        "What identifies the plane: a range of labels, or a label stacked on top. Default: range."
    )
    fallback: fields.Name | None = key("The plane to use while this one is down. Default: none.")


class PlaneShape(_AnyPlaneShape):
    """A routing plane, with its own routes and trees."""

    noun = "a plane"

    match: Annotated[list[MatchShape], fields.ONE_OR_MORE] | None = key(
        "One filter or several. The plane takes matching packets of flows that name no plane."
    )
    trigger: _Trigger | None = key("What causes a tree to be built. Default: request.")


class NestedPlaneShape(_AnyPlaneShape):
    """A routing plane of a nested domain."""

    noun = "a nested domain's plane"

    carries: fields.Names | None = key(
        "The outer planes whose packets it carries. Default: those that no other plane names."
    )


class DomainShape(Section):
    """A nested domain: routers that look like a single router from outside."""

    noun = "a domain"
    required = ("routers", "planes")

    routers: fields.Names | None = key("The domain's routers. Some may form a domain inside it.")
    planes: Annotated[dict[fields.NameKey, NestedPlaneShape], IS_MAPPING] | None = key(
        "The domain's own planes, by name."
    )


class PlanesKeys(Section):
    planes: Annotated[dict[fields.NameKey, PlaneShape], IS_MAPPING] | None = key(
        "MRP-MC: the routing planes, by name."
    )
    domains: Annotated[dict[fields.NameKey, DomainShape], IS_MAPPING] | None = key(
        "MRP-MC: the nested domains, by name."
    )


class PlaneKeys(Section):
    plane: fields.Name | None = key("MRP-MC: the flow's plane. Default: chosen by `match`.")


class PlaneDownKeys(Section):
    plane_down: fields.Names | None = key("MRP-MC: removes planes, with their routes and trees.")


class PlaneUpKeys(Section):
    plane_up: fields.Names | None = key("MRP-MC: adds planes that are absent or down.")


def _build(keys: PlanesKeys, scope: Scope) -> Planes | None:
    if not keys.has("planes"):
        scope.error(keys.lines["domains"], '"domains" has no effect without "planes"; add those')
    elif keys.planes == {}:
        scope.error(keys.lines["planes"], "planes is empty; add one, as in fast: {metric: delay}")
    nested = (len(each.planes or ()) or 1 for each in (keys.domains or {}).values())
    if len(keys.planes or ()) + sum(nested) > model.PLANES_LIMIT.most:
        scope.problems.stop(keys.lines.get("planes", keys.where), model.PLANES_LIMIT.refusal)
    domains = [_domain(name, shape, scope) for name, shape in (keys.domains or {}).items()]
    planes = Planes(_planes(keys.planes or {}, scope), tuple(each for each in domains if each))
    seen: set[str] = set()
    for plane in planes.all():
        if plane.name in seen:
            scope.error(plane.where, f"another domain has a plane {quote(plane.name)}; rename one")
        seen.add(plane.name)
    if planes.outermost and all(domains) and _check_nesting(planes.domains, scope.problems):
        for domain in planes.domains:
            _check_carriers(planes, domain, scope.problems)
    return planes


def _planes(
    shapes: Mapping[Text, PlaneShape | NestedPlaneShape], scope: Scope
) -> tuple[PlaneSpec, ...]:
    return tuple(_plane(name, shape, shapes, scope) for name, shape in shapes.items())


def _plane(
    name: Text, shape: PlaneShape | NestedPlaneShape, peers: Collection[str], scope: Scope
) -> PlaneSpec:
    usual = PlaneSpec(str(name), name.where)
    for listed in ("links", "match", "carries"):
        if getattr(shape, listed, None) == [] or [] in (getattr(shape, listed, None) or ()):
            scope.error(shape.lines[listed], f'"{listed}" has an empty list; fill it, or remove it')
    if shape.fallback == name:
        scope.error(name.where, f"plane {quote(name)} is its own fallback; name another, or none")
    elif shape.fallback and shape.fallback not in peers:
        fix = hint(shape.fallback, peers, "planes of its domain")
        scope.error(shape.fallback.where, f"there is no plane {quote(shape.fallback)}; {fix}")
    picked = [each for names in shape.links or () for each in _links(names, scope)]
    plane = replace(
        usual,
        metric=shape.metric or usual.metric,
        links=frozenset(n for indices, _, _ in picked for n in indices) if shape.links else None,
        link_names=tuple(dict.fromkeys(named or ends for _, ends, named in picked)),
        labels=shape.labels or usual.labels,
        fallback=str(shape.fallback) if shape.fallback else None,
    )
    if isinstance(shape, NestedPlaneShape):
        return replace(plane, carries=tuple(map(str, shape.carries or ())))
    filters = tuple(_filter(each, scope) for each in shape.match or ())
    return replace(plane, match=filters, trigger=shape.trigger or usual.trigger)


def _links(names: list[Text], scope: Scope) -> Iterator[Picked]:
    lone = names[0] if len(names) == 1 else None
    if lone and lone in scope.declared.roles and all(k.name != lone for k in scope.links):
        message = f"{quote(lone)} is a node, not a link; write links: [[a, b], [b, c]]"
        scope.error(lone.where, message)
        return
    for step in pairwise(names) if names[1:] else [names]:
        yield from pick_links(list(step), scope)


def _filter(shape: MatchShape, scope: Scope) -> PlaneFilter:
    if shape.from_ == []:
        scope.error(shape.lines["from"], '"from" is empty; name hosts, or remove it')
    senders = tuple(dict.fromkeys(scope.declared.find_as(shape.from_ or (), is_host, "name hosts")))
    return PlaneFilter(
        senders, shape.address, shape.protocol, shape.source_port, shape.port, shape.dscp
    )


def _domain(name: Text, shape: DomainShape, scope: Scope) -> DomainSpec | None:
    for needed in shape.required:
        if getattr(shape, needed) in ([], {}):
            scope.error(shape.lines[needed], f'"{needed}" is empty; a domain needs some')
    named = scope.declared.find_as(shape.routers or (), is_router, "a domain is made of routers")
    routers = tuple(dict.fromkeys(named))
    planes = _planes(shape.planes or {}, scope)
    return DomainSpec(str(name), name.where, routers, planes) if routers and planes else None


def _check_nesting(domains: Sequence[DomainSpec], problems: ProblemLog) -> bool:
    for one, other in combinations(domains, 2):
        ours, theirs = set(one.routers), set(other.routers)
        if ours & theirs and not (ours < theirs or theirs < ours):
            problems.error(
                other.where,
                f"domains {quote(one.name)} and {quote(other.name)} share "
                f"{quote(min(ours & theirs))}; make one a part of the other, or keep them apart",
            )
            return False
    return True


def _check_carriers(planes: Planes, domain: DomainSpec, problems: ProblemLog) -> None:
    outside = [each.name for each in planes.outside(domain)]
    unknown = [
        (each, name) for each in domain.planes for name in each.carries if name not in outside
    ]
    for plane, name in unknown:
        fix = hint(name, outside, "planes of the domain around it")
        problems.error(plane.where, f"there is no plane {quote(name)} to carry; {fix}")
    for name in () if unknown else outside:
        if planes.carrier(domain, name) is None:
            problems.error(
                domain.where,
                f"domain {quote(domain.name)} needs one plane to carry {quote(name)}; "
                'name that in the "carries" of just one',
            )


def _write(planes: Planes) -> dict[str, Any]:
    domains = {
        each.name: {
            "routers": list(each.routers),
            "planes": {p.name: _write_plane(p, carries=list(p.carries)) for p in each.planes},
        }
        for each in planes.domains
    }
    outermost = {
        each.name: _write_plane(each, trigger=each.trigger, match=[*map(_write_filter, each.match)])
        for each in planes.outermost
    }
    return {"planes": outermost, "domains": domains or None}


def _write_plane(plane: PlaneSpec, **more: object) -> dict[str, Any]:
    links = [each if isinstance(each, str) else list(each) for each in plane.link_names]
    keys = {"metric": plane.metric, "labels": plane.labels, "links": links}
    return {k: v for k, v in {**keys, "fallback": plane.fallback, **more}.items() if v}


def _write_filter(match: PlaneFilter) -> dict[str, Any]:
    return without_none(
        **{"from": list(match.senders) or None},
        address=str(match.address) if match.address else None,
        protocol=match.protocol and match.protocol.value,
        source_port=match.source_port,
        port=match.port,
        dscp=match.dscp,
    )


def _choice(keys: PlaneKeys, _: Scope) -> model.PlaneChoice | None:
    return model.PlaneChoice(str(keys.plane), keys.plane.where) if keys.plane else None


def _on_planes(
    kind: type[model.PlaneDown | model.PlaneUp], shape: Section, scope: Scope
) -> tuple[Action, ...]:
    if (names := getattr(shape, kind.verb)) == []:
        scope.error(shape.lines[kind.verb], f"{kind.verb} names no plane; give one")
    return tuple(kind(str(name)) for name in names or ())


KEY_GROUPS = (
    KeyGroup(Level.CASE, PlanesKeys, model.PLANES, _build, _write),
    KeyGroup(Level.FLOW, PlaneKeys, model.PLANE_CHOICE, _choice, lambda c: {"plane": c.plane}),
    verbs(PlaneDownKeys, partial(_on_planes, model.PlaneDown)),
    verbs(PlaneUpKeys, partial(_on_planes, model.PlaneUp)),
)
