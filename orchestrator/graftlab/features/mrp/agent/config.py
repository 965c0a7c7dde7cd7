"""Reads a router's MRP-MC statements into an MrpConfig."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import field
from ipaddress import IPv4Address

from graftlab.errors import Problem, SpecError
from graftlab.features.mrp.protocol.fecs import Channel, MrpFec
from graftlab.features.mrp.protocol.settings import MrpSettings, Plane
from graftlab.frozen import frozen
from graftlab.router.config.grammar import ObjectSettings, Statement, objects
from graftlab.router.protocols.prefixes import Address

PLANE, CLASS, CHANNEL = "mrp plane", "mrp class", "mrp channel"
_KIND = ("source", "group", "protocol", "source-port", "port", "dscp")


@frozen
class MrpConfig:
    settings: MrpSettings = field(default_factory=MrpSettings)
    awaited_routes: tuple[tuple[int, Address, IPv4Address], ...] = ()  # plane, source, upstream
    awaited_labels: tuple[tuple[int, Address, Address, IPv4Address], ...] = ()  # group, child


def read(statements: Sequence[Statement]) -> MrpConfig:
    """Raises SpecError if the statements contradict each other."""
    planes, classes, channels = (objects(statements, kind) for kind in (PLANE, CLASS, CHANNEL))
    problems = [problem for each in statements for problem in _faults(each, planes)]
    problems += (problem for plane in planes.values() for problem in _plane_faults(plane))
    for number, configured in classes.items():
        if "plane" not in configured:
            message = f'class {number} has no plane; add "mpls mrp class ... plane N"'
            problems.append(Problem(configured.where(), message))
    if problems:
        raise SpecError(problems)
    in_order = (classes[number] for number in sorted(classes))
    return MrpConfig(
        MrpSettings(
            {number: _plane(number, configured) for number, configured in planes.items()},
            tuple((MrpFec(*map(each.one, _KIND)), each.one("plane")) for each in in_order),
            {Channel(*key): configured.one("interface") for key, configured in channels.items()},
        ),
        tuple((each.key, *each.value) for each in statements if each.setting == "await route"),
        tuple((each.key, *each.value) for each in statements if each.setting == "await label"),
    )


def _plane(number: int, configured: ObjectSettings) -> Plane:
    members: dict[Channel, list[IPv4Address]] = defaultdict(list)
    for host, source, group in configured.all("member"):
        members[Channel(source, group)].append(host)
    first, last = configured.one("label-range") or [configured.one("stacked-label")] * 2
    return Plane(
        number,
        metric=configured.one("metric", Plane.metric),
        trigger=configured.one("trigger", Plane.trigger),
        labels=range(first, last + 1) if first else None,
        stacked="stacked-label" in configured,
        up="shutdown" not in configured,
        fallback=configured.one("fallback"),
        domain=configured.one("domain", 0),
        carries=configured.all("carries"),
        links=dict(configured.all("neighbour")),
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


def _plane_faults(configured: ObjectSettings) -> Iterator[Problem]:
    if "label-range" in configured and "stacked-label" in configured:
        message = "the plane has a label-range too; keep one of the two"
        yield Problem(configured.where("stacked-label"), message)
    if "carries" in configured and "domain" not in configured:
        message = 'only a nested plane carries others; give it a "domain"'
        yield Problem(configured.where("carries"), message)
