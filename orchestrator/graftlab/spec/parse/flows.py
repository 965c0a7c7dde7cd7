"""Builds a Flow from its own keys, its profile and the experiment's flow_defaults."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TypeVar

from graftlab.spec.model import Family, Flow, Pattern, Tool, Transport
from graftlab.spec.parse.bounds import build_bounds
from graftlab.spec.parse.fields import NO_RATE, PROFILES
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import Level, Scope
from graftlab.spec.parse.keys.levels import read_groups, written
from graftlab.spec.parse.names import Directory, is_host
from graftlab.spec.parse.shapes import FlowDefaultsShape, FlowShape
from graftlab.spec.parse.tools import check_bounds, check_tool
from graftlab.spec.problems import ProblemLog, quote

H = TypeVar("H", bound=Hashable)
S = TypeVar("S", bound=FlowDefaultsShape)

_DEFAULT_SIZE = 1492
_LEAST_IPV6_SIZE = 66  # its header is 20 bytes longer
_NEEDED = {
    "from": "name the sending host",
    "to": "name the receiving hosts",
    "delivery": "give one, such as ip, unicast or p2mp, here or in flow_defaults",
    "rate": "give one, such as 10Mbit/s, or a profile, here or in flow_defaults",
}


def build_flow(
    own: FlowShape,
    number: int,
    defaults: FlowDefaultsShape | None,
    scope: Scope,
) -> Flow:
    directory, report = scope.directory, scope.report
    if defaults:
        idle = scope.deliveries.idle(own.delivery or defaults.delivery)
        defaults = _with_profile(defaults).without(idle)
    shape = _with_profile(own).over(defaults)
    mutual = own.has("members") or (shape.has("members") and not own.has("from"))
    needs_rate = shape.protocol is Transport.UDP or not shape.has("protocol")
    for name, fix in _NEEDED.items():
        if name in ("from", "to") and mutual:
            if own.has(name):
                report.error(own.places[name], f'"members" stands in place of "{name}"; keep one')
        elif not shape.has(name) and (needs_rate or name != "rate"):
            report.error(shape.where, f'this flow has no "{name}"; {fix}')
    if needs_rate and shape.rate == NO_RATE:
        report.error(shape.places["rate"], "only TCP can do without a rate; give one, as 10Mbit/s")
    if mutual:
        senders = receivers = _members(shape, directory, report)
    else:
        senders = _hosts(shape.from_, directory)
        receivers = _hosts(shape.to, directory)
        _check_pairing(shape, senders, receivers, report)
    if shape.family is Family.IPV6 and (shape.size or _DEFAULT_SIZE) < _LEAST_IPV6_SIZE:
        report.error(shape.places["size"], f"with family ipv6, use at least {_LEAST_IPV6_SIZE}")
    grafts = _grafts(shape.grafts, directory)
    if twice := first_repeat(grafts):
        report.error(shape.places["grafts"], f"grafts has {quote(twice)} twice; name it once")
    bursts = shape.pattern is Pattern.ONOFF
    if bursts:
        for name in ("on", "off"):
            if not shape.has(name):
                report.error(shape.where, f'pattern onoff needs "{name}"; add, say, {name}: 100ms')
    elif shape.pattern or not shape.has("pattern"):
        refuse_burst_times(own, report)
    flow = Flow(
        name=str(shape.name or f"flow{number}"),
        where=shape.where,
        senders=senders,
        receivers=receivers,
        delivery=shape.delivery or "",
        rate_bps=shape.rate or 0,
        size=shape.size or _DEFAULT_SIZE,
        pattern=shape.pattern or Pattern.CONSTANT,
        on_ns=(shape.on or 0) if bursts else 0,
        off_ns=(shape.off or 0) if bursts else 0,
        address=shape.address,
        port=shape.port,
        source_port=shape.source_port,
        dscp=shape.dscp or 0,
        grafts=grafts,
        expect=build_bounds(shape.expect, report),
        delivery_where=shape.places.get("delivery"),
        tool=shape.tool or Tool.PROBE,
        protocol=shape.protocol or Transport.UDP,
        background=bool(shape.background),
        family=shape.family or Family.IPV4,
        mutual=mutual,
        optional_keys=tuple(
            name
            for _, names in written(Level.FLOW, shape)
            for name in names
            if shape.asks_for(name)
        ),
        **read_groups(Level.FLOW, shape, scope),
    )
    check_tool(flow, shape, report)
    check_bounds(flow.expect, [flow], report)
    return flow


def refuse_burst_times(shape: FlowDefaultsShape, report: ProblemLog) -> None:
    for name in ("on", "off"):
        if getattr(shape, name):
            report.error(
                shape.places[name], f'"{name}" has no effect without pattern: onoff; add that'
            )


def first_repeat(items: Iterable[H]) -> H | None:
    return next((item for item, count in Counter(items).items() if count > 1), None)


def _with_profile(shape: S) -> S:
    if not shape.has("profile"):
        return shape
    profile = PROFILES.get(shape.profile or "", {})
    values = {name: value for name, value in profile.items() if not shape.has(name)}
    places = dict.fromkeys(("rate", "size"), shape.places["profile"]) | shape.places
    return shape.model_copy(update={**values, "places": places})


def _hosts(references: list[Text] | None, directory: Directory) -> tuple[str, ...]:
    fix = "flows run between hosts, so attach one to it"
    return tuple(directory.find_as(references or (), is_host, fix))


def _grafts(references: list[Text] | None, directory: Directory) -> tuple[str, ...]:
    fix = "only the roles graft and router replicate"
    return tuple(directory.find_as(references or (), lambda role: role.replicates, fix))


def _members(shape: FlowShape, directory: Directory, report: ProblemLog) -> tuple[str, ...]:
    members = _hosts(shape.members, directory)
    if twice := first_repeat(members):
        report.error(shape.places["members"], f"members has {quote(twice)} twice; name it once")
    elif shape.members == [] or len(members) == 1:
        report.error(shape.places["members"], "a group needs two members or more; add some")
    return members


def _check_pairing(
    shape: FlowShape, senders: tuple[str, ...], receivers: tuple[str, ...], report: ProblemLog
) -> None:
    for name, references in (("from", shape.from_), ("to", shape.to)):
        if references == []:
            report.error(shape.places[name], f'"{name}" is empty; {_NEEDED[name]}')
    if not senders or not receivers:
        return
    where = shape.places["to"]
    if len(senders) not in (1, len(receivers)):
        report.error(
            where,
            f'{len(senders)} senders cannot pair off with {len(receivers)} in "to"; '
            "give one sender, or as many as there are receivers",
        )
        return
    pairs = list(zip(senders * (len(receivers) // len(senders)), receivers, strict=True))
    if loop := next((a for a, b in pairs if a == b), None):
        report.error(where, f'{quote(loop)} would send to itself; take it out of "to"')
    if twice := first_repeat(pairs):
        report.error(
            where,
            f"{quote(twice[0])} would send to {quote(twice[1])} twice; "
            "name the receiver once, or add a second flow",
        )
