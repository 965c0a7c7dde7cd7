"""Finds what a received message says (RFC 2205 §3.1.3 to §3.1.8, RFC 3209 §3)."""

from typing import TypeVar

from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp.codec import Message, type_name
from graftlab.router.protocols.rsvp.objects import (
    ClassNum,
    ExplicitRoute,
    FilterSpec,
    Label,
    LabelRequest,
    OpaqueObject,
    RecordRoute,
    RsvpObject,
    SenderTemplate,
    Session,
    SessionAttribute,
    Style,
    TimeValues,
)
from graftlab.router.protocols.rsvp.refusals import Code, Refusal
from graftlab.router.protocols.rsvp.state import LspKey, PathState, ResvState

_Kind = TypeVar("_Kind")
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
}


def find(message: Message, kind: type[_Kind]) -> _Kind | None:
    return next((each for each in message.objects if isinstance(each, kind)), None)


def need(message: Message, kind: type[_Kind]) -> _Kind:
    if found := find(message, kind):
        return found
    raise PeerError(f"a {type_name(message.type)} lacks its {kind.__name__}")


def of_class(message: Message, *classes: int) -> tuple[RsvpObject, ...]:
    """The objects of these classes, whatever their C-Type, in the order that they came."""
    return tuple(each for each in message.objects if each.class_num in classes)


def check_classes(message: Message) -> None:
    """RFC 2205 §3.10: an unknown class 0bbbbbbb, or an unknown C-Type, refuses the message."""
    for each in message.objects:
        if isinstance(each, OpaqueObject) and each.class_num not in _UNREAD:
            value = each.class_num << 8 | each.c_type
            if each.class_num in _KNOWN:
                raise Refusal(Code.UNKNOWN_C_TYPE, value)
            if each.class_num >> 7 == 0:
                raise Refusal(Code.UNKNOWN_CLASS, value)


def passed_on(message: Message) -> tuple[RsvpObject, ...]:
    """RFC 2205 §3.10: unknown classes 11bbbbbb travel on unexamined, as policy data does."""
    return tuple(
        each
        for each in message.objects
        if each.class_num == ClassNum.POLICY_DATA
        or (each.class_num >> 6 == 0b11 and each.class_num not in _KNOWN)
    )


def refresh_period(message: Message) -> float:
    if period := need(message, TimeValues).refresh_ms:
        return period / 1000
    raise PeerError("the refresh period is zero")


def sender_key(message: Message) -> LspKey:
    return LspKey(need(message, Session), need(message, SenderTemplate))


def filter_keys(message: Message) -> list[LspKey]:
    session = need(message, Session)
    filters = [each for each in message.objects if isinstance(each, FilterSpec)]
    return [LspKey(session, SenderTemplate(each.address, each.lsp_id)) for each in filters]


def path_state(message: Message) -> PathState:
    tspecs = of_class(message, ClassNum.SENDER_TSPEC)
    if not tspecs:
        raise PeerError("a Path lacks its TSpec")
    return PathState(
        sender_key(message),
        need(message, LabelRequest),
        tspecs[0],
        adspec=next(iter(of_class(message, ClassNum.ADSPEC)), None),
        attribute=find(message, SessionAttribute),
        explicit_route=find(message, ExplicitRoute),
        record_route=find(message, RecordRoute),
        passed_on=passed_on(message),
    )


def resv_states(message: Message) -> list[tuple[LspKey, ResvState]]:
    """RFC 3209 §3.2: each filter spec has the last flowspec before it, and a label after it."""
    style = need(message, Style)
    if style.options & 0b11111 not in (Style.FIXED_FILTER, Style.SHARED_EXPLICIT):
        raise Refusal(Code.UNKNOWN_STYLE)
    descriptors: list[dict[int, RsvpObject]] = []
    flowspec: dict[int, RsvpObject] = {}
    for each in message.objects:
        if each.class_num == ClassNum.FLOWSPEC:
            flowspec = {ClassNum.FLOWSPEC: each}
        elif isinstance(each, FilterSpec):
            descriptors.append(dict(flowspec))
        elif descriptors:
            descriptors[-1].setdefault(each.class_num, each)
    if not descriptors:
        raise PeerError("a Resv names no sender")

    states = []
    extra = passed_on(message)
    for key, found in zip(filter_keys(message), descriptors, strict=True):
        label, route = found.get(ClassNum.LABEL), found.get(ClassNum.RECORD_ROUTE)
        if ClassNum.FLOWSPEC not in found or not isinstance(label, Label):
            raise PeerError("a Resv lacks a sender's flowspec or label")
        route = route if isinstance(route, RecordRoute) else None
        states.append((key, ResvState(style, found[ClassNum.FLOWSPEC], label.label, route, extra)))
    return states
