"""What a router's MRP-MC statements come to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from typing import Any

from graftlab.errors import Problem, SpecError
from graftlab.router.agent.grammar import Statement
from graftlab.router.protocols.mrp.fecs import Channel, Kind
from graftlab.router.protocols.mrp.settings import Plane, Settings
from graftlab.router.protocols.prefixes import Address

PLANE, CLASS, CHANNEL = "mrp plane", "mrp class", "mrp channel"
_KIND = ("source", "group", "protocol", "source-port", "port", "dscp")


@dataclass(frozen=True)
class MrpConfig:
    settings: Settings = field(default_factory=Settings)
    awaited_routes: tuple[tuple[int, Address, IPv4Address], ...] = ()  # plane, source, upstream
    awaited_labels: tuple[tuple[int, Address, Address, IPv4Address], ...] = ()  # group, child


def read(statements: Sequence[Statement]) -> MrpConfig:
    """Raises SpecError if they do not fit together."""
    objects: dict[str, dict[Any, list[Statement]]] = defaultdict(lambda: defaultdict(list))
    for each in statements:
        objects[each.kind][each.key].append(each)
    if problems := [
        *(problem for each in statements for problem in _faults(each, objects[PLANE])),
        *(problem for own in objects[PLANE].values() for problem in _plane_faults(own)),
        *(
            Problem(own[0].where, f'class {number} has no plane; add "mpls mrp class ... plane N"')
            for number, own in objects[CLASS].items()
            if "plane" not in _given(own)
        ),
    ]:
        raise SpecError(problems)
    classes = (_given(own) for _, own in sorted(objects[CLASS].items()))
    return MrpConfig(
        Settings(
            {number: _plane(number, own) for number, own in objects[PLANE].items()},
            tuple((Kind(*map(given.get, _KIND)), given["plane"]) for given in classes),
            {Channel(*key): own[0].value for key, own in objects[CHANNEL].items()},
        ),
        tuple((each.key, *each.value) for each in statements if each.setting == "await route"),
        tuple((each.key, *each.value) for each in statements if each.setting == "await label"),
    )


def _given(own: Iterable[Statement]) -> dict[str, Any]:
    return {each.setting: each.value for each in own}


def _plane(number: int, own: Sequence[Statement]) -> Plane:
    given = _given(own)

    def listed(setting: str) -> tuple[Any, ...]:
        return tuple(each.value for each in own if each.setting == setting)

    members: dict[Channel, list[IPv4Address]] = defaultdict(list)
    for host, source, group in dict.fromkeys(listed("member")):
        members[Channel(source, group)].append(host)
    first, last = given.get("label-range") or [given.get("stacked-label")] * 2
    return Plane(
        number,
        metric=given.get("metric", Plane.metric),
        trigger=given.get("trigger", Plane.trigger),
        labels=range(first, last + 1) if first else None,
        stacked="stacked-label" in given,
        up="shutdown" not in given,
        fallback=given.get("fallback"),
        domain=given.get("domain", 0),
        carries=listed("carries"),
        links=dict(listed("neighbour")),
        members={channel: tuple(hosts) for channel, hosts in members.items()},
    )


def _faults(each: Statement, planes: Iterable[int]) -> Iterator[Problem]:
    if each.setting in ("fallback", "carries", "plane") and each.value not in planes:
        fix = f'define it with "mpls mrp plane {each.value} metric ..."'
        yield Problem(each.where, f"there is no plane {each.value}; {fix}")
    pair = each.key if each.kind == CHANNEL else each.value[1:] if each.setting == "member" else ()
    if len({address.version for address in pair}) > 1:
        yield Problem(each.where, "one address is IPv4 and one IPv6; use the same family")
    if each.setting == "label-range" and each.value[0] > each.value[1]:
        yield Problem(each.where, "the range ends before it begins; swap its two labels")


def _plane_faults(own: Sequence[Statement]) -> Iterator[Problem]:
    lines = {each.setting: each.where for each in own}
    if "label-range" in lines and "stacked-label" in lines:
        yield Problem(
            lines["stacked-label"], "the plane has a label-range too; keep one of the two"
        )
    if "carries" in lines and "domain" not in lines:
        yield Problem(lines["carries"], 'only a nested plane carries others; give it a "domain"')
