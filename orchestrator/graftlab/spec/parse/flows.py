"""Builds a Flow from its own keys, its profile and the experiment's flow_defaults."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TypeVar

from graftlab.spec.model import Family, Flow, Pattern, Tool, TransportProtocol
from graftlab.spec.parse.bounds import build_bounds
from graftlab.spec.parse.commands import build_programs, with_tools_defaults
from graftlab.spec.parse.fields import NO_RATE, PROFILES
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import Level, Scope
from graftlab.spec.parse.keys.levels import read_groups, written
from graftlab.spec.parse.names import DeclaredNodes, is_host
from graftlab.spec.parse.replays import read_replay
from graftlab.spec.parse.shapes import FlowDefaultsShape, FlowShape
from graftlab.spec.parse.tools import check_bounds, check_tool
from graftlab.spec.problems import ProblemLog, quote
from graftlab.spec.units import format_time

H = TypeVar("H", bound=Hashable)
S = TypeVar("S", bound=FlowDefaultsShape)

_DEFAULT_SIZE = 1492
_LEAST_SIZE = 46
_LEAST_IPV6_SIZE = 66  # its header is 20 bytes longer
_REPLAYED = ("profile", "rate", "size", "pattern", "on", "off")  # a replay takes their place
_NEEDED = {
    "from": "name the sending host",
    "to": "name the receiving hosts",
    "delivery": "give one, such as ip, unicast or p2mp, here or in flow_defaults",
}
_NO_RATE = (
    'this flow has no "rate"; give one, such as 10Mbit/s, or a profile, here or in flow_defaults'
)


def build_flow(
    own: FlowShape, number: int, defaults: FlowDefaultsShape | None, scope: Scope
) -> Flow:
    declared, problems = scope.declared, scope.problems
    if defaults:
        unused = scope.deliveries.unused_by(own.delivery or defaults.delivery)
        defaults = _with_profile(defaults).without({*unused, *_displaced_by(own)})
    shape = with_tools_defaults(_with_profile(own), defaults, problems)
    many_to_many = own.has("members") or (shape.has("members") and not own.has("from"))
    needs_rate = shape.protocol is TransportProtocol.UDP or not shape.has("protocol")
    needs_rate &= shape.tool is not Tool.COMMAND
    for name, fix in _NEEDED.items():
        if name in ("from", "to") and many_to_many:
            if own.has(name):
                problems.error(own.lines[name], f'"members" stands in place of "{name}"; keep one')
        elif not shape.has(name):
            problems.error(shape.where, f'this flow has no "{name}"; {fix}')
    if needs_rate and shape.rate == NO_RATE:
        problems.error(shape.lines["rate"], "only TCP can do without a rate; give one, as 10Mbit/s")
    if many_to_many:
        senders = receivers = _members(shape, declared, problems)
    else:
        senders = _hosts(shape.from_, declared)
        receivers = _hosts(shape.to, declared)
        _check_pairing(shape, senders, receivers, problems)
    if shape.family is Family.IPV6 and (shape.size or _DEFAULT_SIZE) < _LEAST_IPV6_SIZE:
        problems.error(shape.lines["size"], f"with family ipv6, use at least {_LEAST_IPV6_SIZE}")
    fix = "only the roles graft and router replicate"
    grafts = tuple(declared.find_as(shape.grafts or (), lambda role: role.replicates, fix))
    if twice := first_repeat(grafts):
        problems.error(shape.lines["grafts"], f"grafts has {quote(twice)} twice; name it once")
    bursts = shape.pattern is Pattern.ONOFF
    if bursts:
        for name in ("on", "off"):
            if not shape.has(name):
                message = f'pattern onoff needs "{name}"; add, say, {name}: 100ms'
                problems.error(shape.where, message)
    elif shape.pattern or not shape.has("pattern"):
        refuse_burst_times(own, problems)
    start_ns, stop_ns = _start_and_stop(shape, scope)
    if own.congestion and needs_rate:
        problems.error(own.lines["congestion"], "congestion is for TCP; add protocol: tcp")
    groups = list(written(Level.FLOW, shape))
    optional = (name for group, names in groups if not group.fit for name in names)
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
        expect=build_bounds(shape.expect, problems),
        delivery_where=shape.lines.get("delivery"),
        tool=shape.tool or Tool.PROBE,
        protocol=shape.protocol or TransportProtocol.UDP,
        background=bool(shape.background),
        family=shape.family or Family.IPV4,
        many_to_many=many_to_many,
        start_ns=start_ns,
        stop_ns=stop_ns,
        congestion=shape.congestion.lower() if shape.congestion and not needs_rate else None,
        programs=build_programs(shape, problems),
        optional_keys=tuple(filter(shape.enables, optional)),
        **read_groups(Level.FLOW, shape, scope),
    )
    fits = (group.fit(flow, own, shape, scope) for group, _ in groups if group.fit)
    flow = (fitted := next(filter(None, fits), None)) or flow
    if shape.has("replay"):
        flow = _replaying(flow, shape, scope)
    elif needs_rate and not shape.has("rate") and not (fitted and flow.tool is Tool.PROBE):
        problems.error(shape.where, _NO_RATE)
    check_tool(flow, shape, problems)
    check_bounds(flow.expect, [flow], problems)
    return flow


def _displaced_by(own: FlowShape) -> tuple[str, ...]:
    """Names the keys of flow_defaults that the flow's own way of sending sets aside."""
    if own.has("replay"):
        return _REPLAYED
    is_probe = own.tool in (None, Tool.PROBE)
    return () if is_probe and not any(map(own.has, ("profile", "rate"))) else ("replay",)


def _replaying(flow: Flow, shape: FlowShape, scope: Scope) -> Flow:
    """Gives the flow its replay, with the mean rate and the largest size of that."""
    where = shape.lines["replay"]
    if other := next(filter(shape.has, _REPLAYED), None):
        scope.error(shape.lines[other], f"replay takes the place of {other}; keep one of the two")
    if flow.tool is not Tool.PROBE:
        scope.error(where, f"tool {flow.tool} cannot replay a capture; use tool: probe")
    if flow.delivery == "random":
        scope.error(where, "delivery random shares out a rate, which a replay lacks; use ip")
    least_size = _LEAST_IPV6_SIZE if flow.family is Family.IPV6 else _LEAST_SIZE
    if not (replay := shape.replay and read_replay(shape.replay, least_size, scope.problems)):
        return flow
    if not replay.loop:
        end_ns = flow.start_ns + replay.period_ns
        flow = replace(flow, stop_ns=min(flow.stop_ns or end_ns, end_ns))
    span_ns = max(1, flow.span_ns(scope.duration_ns))
    packets = replay.packets_within(span_ns)
    rate_bps = max(1, round(8e9 * replay.bytes_of(packets) / span_ns))
    return replace(flow, replay=replay, rate_bps=rate_bps, size=max(replay.sizes[:packets]))


def _start_and_stop(shape: FlowShape, scope: Scope) -> tuple[int, int | None]:
    start_ns = scope.time_of(shape.start or 0)
    stop_ns = None if shape.stop is None else scope.time_of(shape.stop)
    if stop_ns is not None and stop_ns <= start_ns:
        scope.error(
            shape.lines["stop"], "stop is not after start, so nothing is sent; put it later"
        )
    elif start_ns >= scope.duration_ns:
        scope.error(
            shape.lines["start"],
            f"start is not within the duration of {format_time(scope.duration_ns)}, so nothing is "
            "sent; put it sooner, or write it as a percentage",
        )
    return start_ns, stop_ns


def refuse_burst_times(shape: FlowDefaultsShape, problems: ProblemLog) -> None:
    for name in ("on", "off"):
        if getattr(shape, name):
            message = f'"{name}" has no effect without pattern: onoff; add that'
            problems.error(shape.lines[name], message)


def first_repeat(items: Iterable[H]) -> H | None:
    return next((item for item, count in Counter(items).items() if count > 1), None)


def _with_profile(shape: S) -> S:
    if not shape.has("profile"):
        return shape
    profile = PROFILES.get(shape.profile or "", {})
    values = {name: value for name, value in profile.items() if not shape.has(name)}
    lines = dict.fromkeys(("rate", "size"), shape.lines["profile"]) | shape.lines
    return shape.replace(**values, lines=lines)


def _hosts(references: list[Text] | None, declared: DeclaredNodes) -> tuple[str, ...]:
    fix = "flows run between hosts, so attach one to it"
    return tuple(declared.find_as(references or (), is_host, fix))


def _members(shape: FlowShape, declared: DeclaredNodes, problems: ProblemLog) -> tuple[str, ...]:
    members = _hosts(shape.members, declared)
    if twice := first_repeat(members):
        problems.error(shape.lines["members"], f"members has {quote(twice)} twice; name it once")
    elif shape.members == [] or len(members) == 1:
        problems.error(shape.lines["members"], "a group needs two members or more; add some")
    return members


def _check_pairing(
    shape: FlowShape, senders: tuple[str, ...], receivers: tuple[str, ...], problems: ProblemLog
) -> None:
    for name, references in (("from", shape.from_), ("to", shape.to)):
        if references == []:
            problems.error(shape.lines[name], f'"{name}" is empty; {_NEEDED[name]}')
    if not senders or not receivers:
        return
    where = shape.lines["to"]
    if len(senders) not in (1, len(receivers)):
        problems.error(
            where,
            f'{len(senders)} senders cannot pair off with {len(receivers)} in "to"; '
            "give one sender, or as many as there are receivers",
        )
        return
    pairs = list(zip(senders * (len(receivers) // len(senders)), receivers, strict=True))
    if loop := next((a for a, b in pairs if a == b), None):
        problems.error(where, f'{quote(loop)} would send to itself; take it out of "to"')
    if twice := first_repeat(pairs):
        problems.error(
            where,
            f"{quote(twice[0])} would send to {quote(twice[1])} twice; "
            "name the receiver once, or add a second flow",
        )
