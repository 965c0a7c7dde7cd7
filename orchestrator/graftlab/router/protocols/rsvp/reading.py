"""Extracts the state from a received message (RFC 2205 §3.1.3 to §3.1.8, RFC 3209 §3)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp import extensions, intserv, objects, subobjects
from graftlab.router.protocols.rsvp.codec import SEND_TTL, Message, type_name
from graftlab.router.protocols.rsvp.objects import ClassNum, RsvpObject
from graftlab.router.protocols.rsvp.refusals import ErrorCode, Refusal
from graftlab.router.protocols.rsvp.state import AnySender, AnySession, LspKey, PathState, ResvState

_Kind = TypeVar("_Kind")
_Descriptor = tuple[RsvpObject | None, AnySender, list[RsvpObject]]
_KNOWN = frozenset(ClassNum)
# Known classes whose bodies we have no need to read, whatever their C-Type.
_UNREAD = {
    ClassNum.NULL,
    ClassNum.SCOPE,
    ClassNum.FLOWSPEC,
    ClassNum.SENDER_TSPEC,
    ClassNum.ADSPEC,
    ClassNum.POLICY_DATA,
    ClassNum.RESV_CONFIRM,
    ClassNum.FAST_REROUTE,
    ClassNum.SECONDARY_EXPLICIT_ROUTE,
    ClassNum.SECONDARY_RECORD_ROUTE,
}


def find(message: Message, kind: type[_Kind]) -> _Kind | None:
    return _first(message.objects, kind)


def need(message: Message, kind: type[_Kind]) -> _Kind:
    if found := find(message, kind):
        return found
    raise PeerError(f"a {type_name(message.type)} lacks its {kind.__name__}")


def of_class(message: Message, *classes: int) -> tuple[RsvpObject, ...]:
    """Returns the objects of these classes, whatever their C-Type, in their order."""
    return tuple(each for each in message.objects if each.class_num in classes)


def check_classes(message: Message) -> None:
    """Refuses a message with an unknown class 0bbbbbbb or an unknown C-Type (RFC 2205 §3.10)."""
    for each in message.objects:
        if isinstance(each, objects.OpaqueObject) and each.class_num not in _UNREAD:
            value = each.class_num << 8 | each.c_type
            if each.class_num in _KNOWN:
                raise Refusal(ErrorCode.UNKNOWN_C_TYPE, value)
            if each.class_num >> 7 == 0:
                raise Refusal(ErrorCode.UNKNOWN_CLASS, value)


def passed_on(message: Message) -> tuple[RsvpObject, ...]:
    """Returns the objects that travel on unexamined: unknown classes 11bbbbbb (RFC 2205 §3.10),
    policy data and FAST_REROUTE (RFC 4090 §4.1).
    """
    return tuple(
        each
        for each in message.objects
        if each.class_num in (ClassNum.POLICY_DATA, ClassNum.FAST_REROUTE)
        or (each.class_num >> 6 == 0b11 and isinstance(each, objects.OpaqueObject))
    )


def refresh_period(message: Message) -> float:
    if period := need(message, objects.TimeValues).refresh_ms:
        return period / 1000
    raise PeerError("the refresh period is zero")


def is_p2mp(session: AnySession) -> bool:
    return isinstance(session, extensions.P2mpSession)


def sender_keys(message: Message) -> list[LspKey]:
    """Returns a key for each leaf that the message lists, or else one key without a leaf."""
    session = _session(message)
    if is_p2mp(session):
        return _keys(session, need(message, extensions.P2mpSenderTemplate), message.objects)
    return _keys(session, need(message, objects.SenderTemplate), message.objects)


def filter_keys(message: Message) -> list[LspKey]:
    session = _session(message)
    descriptors = _descriptors(message, session)
    return [key for _, sender, rest in descriptors for key in _keys(session, sender, rest)]


def path_states(message: Message) -> list[PathState]:
    """Returns the unicast LSP's state, or each leaf's with its whole route (RFC 4875 §5.1)."""
    tspecs = of_class(message, ClassNum.SENDER_TSPEC)
    if not tspecs:
        raise PeerError("a Path lacks its TSpec")
    intserv.rate_bps(tspecs[0])  # refuses an invalid rate
    keys, route = _with_leaves(sender_keys(message)), find(message, objects.ExplicitRoute)
    record = find(message, objects.RecordRoute)
    first = PathState(
        keys[0],
        need(message, objects.LabelRequest),
        tspecs[0],
        adspec=next(iter(of_class(message, ClassNum.ADSPEC)), None),
        attribute=find(message, objects.SessionAttribute),
        explicit_route=route,
        record_route=record,
        passed_on=passed_on(message),
        ttl=SEND_TTL if record else message.send_ttl - 1,
    )
    if len(keys) == 1:
        return [first]
    secondary = _secondary(message.objects, extensions.SecondaryExplicitRoute)
    routes = subobjects.expand([each.subobjects if each else () for each in (route, *secondary)])
    others = (
        replace(first, key=key, explicit_route=objects.ExplicitRoute(hops) if hops else None)
        for key, hops in zip(keys[1:], routes[1:], strict=True)
    )
    return [first, *others]


def resv_states(message: Message) -> list[tuple[LspKey, ResvState]]:
    """RFC 3209 §3.2: each filter spec has the last flowspec before it, and a label after it."""
    style, session = need(message, objects.Style), _session(message)
    if style.options & 0b11111 not in (objects.Style.FIXED_FILTER, objects.Style.SHARED_EXPLICIT):
        raise Refusal(ErrorCode.UNKNOWN_STYLE)
    states = []
    extra = passed_on(message)
    for flowspec, sender, rest in _descriptors(message, session):
        label, route = _first(rest, objects.Label), _first(rest, objects.RecordRoute)
        if flowspec is None or label is None:
            raise PeerError("a Resv lacks a sender's flowspec or label")
        keys = _with_leaves(_keys(session, sender, rest))
        states.append((keys[0], ResvState(style, flowspec, label.label, route, extra)))
        if keys[1:]:  # RFC 4875 §6.3.1
            records = (route, *_secondary(rest, extensions.SecondaryRecordRoute))
            routes = subobjects.expand([each.subobjects if each else () for each in records])
            states += (
                (key, ResvState(style, flowspec, label.label, objects.RecordRoute(hops), extra))
                for key, hops in zip(keys[1:], routes[1:], strict=True)
            )
    if not states:
        raise PeerError("a Resv names no sender")
    return states


def _first(among: Iterable[RsvpObject], kind: type[_Kind]) -> _Kind | None:
    return next((each for each in among if isinstance(each, kind)), None)


def _session(message: Message) -> AnySession:
    return find(message, extensions.P2mpSession) or need(message, objects.Session)


def _keys(session: AnySession, sender: AnySender, among: Iterable[RsvpObject]) -> list[LspKey]:
    leaves = (each for each in among if isinstance(each, extensions.S2lSubLsp))
    keys = [LspKey(session, sender, each.destination) for each in leaves if is_p2mp(session)]
    return keys or [LspKey(session, sender)]


def _with_leaves(keys: list[LspKey]) -> list[LspKey]:
    if is_p2mp(keys[0].session) and keys[0].leaf is None:
        raise PeerError("a point-to-multipoint Path or Resv names no leaf")
    return keys


def _secondary(among: Iterable[RsvpObject], kind: type[_Kind]) -> list[_Kind | None]:
    """Returns the secondary route that follows each leaf but the first."""
    routes: list[_Kind | None] = []
    for each in among:
        if isinstance(each, extensions.S2lSubLsp):
            routes.append(None)
        elif routes and isinstance(each, kind):
            routes[-1] = each
    return routes[1:]


def _descriptors(message: Message, session: AnySession) -> list[_Descriptor]:
    """Returns each filter spec's sender, with its flowspec and the objects that follow it."""
    found: list[_Descriptor] = []
    flowspec = None
    for each in message.objects:
        if each.class_num == ClassNum.FLOWSPEC:
            flowspec = each
        elif isinstance(each, objects.FilterSpec) and not is_p2mp(session):
            found.append((flowspec, objects.SenderTemplate(**vars(each)), []))
        elif isinstance(each, extensions.P2mpFilterSpec) and is_p2mp(session):
            found.append((flowspec, extensions.P2mpSenderTemplate(**vars(each)), []))
        elif found:
            found[-1][2].append(each)
    return found
