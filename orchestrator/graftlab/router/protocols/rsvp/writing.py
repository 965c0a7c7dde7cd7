"""Composes the packets that we send (RFC 2205 §3.1.3 to §3.1.8, RFC 3209 §3)."""

import math
import struct
from dataclasses import dataclass
from ipaddress import IPv4Address

from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp.codec import Message, MessageType, encode
from graftlab.router.protocols.rsvp.objects import (
    ClassNum,
    ErrorSpec,
    ExplicitRoute,
    FilterSpec,
    Label,
    LabelRequest,
    OpaqueObject,
    RecordRoute,
    RsvpHop,
    RsvpObject,
    SessionAttribute,
    Style,
    TimeValues,
)
from graftlab.router.protocols.rsvp.reading import of_class, passed_on
from graftlab.router.protocols.rsvp.state import Lsp, LspKey, PathState, ResvState
from graftlab.router.protocols.rsvp.subobjects import (
    ExplicitHop,
    Recorded,
    RecordedAddress,
    RecordedLabel,
)

_Objects = tuple[RsvpObject, ...]


def _token_bucket(class_num: ClassNum, service: int) -> OpaqueObject:
    """RFC 2210 §3.1 and §3.2.1: a rate of zero, no known peak, packets of 20 to 1500 bytes."""
    body = struct.pack("!HHBxHBxHfffII", 0, 7, service, 6, 127, 5, 0, 0, math.inf, 20, 1500)
    return OpaqueObject(class_num, 2, body)


ZERO_TSPEC = _token_bucket(ClassNum.SENDER_TSPEC, service=1)
ZERO_FLOWSPEC = _token_bucket(ClassNum.FLOWSPEC, service=5)  # controlled load


@dataclass(frozen=True)
class Packet:
    """An RSVP message with what its IP header needs, to be handed to the neighbour `via`."""

    type: MessageType
    payload: bytes
    source: IPv4Address
    destination: IPv4Address
    via: Neighbour
    router_alert: bool = False


def ingress_state(key: LspKey, hops: tuple[ExplicitHop, ...]) -> PathState:
    name = f"tunnel{key.session.tunnel_id}".encode()
    return PathState(
        key,
        LabelRequest(),
        ZERO_TSPEC,
        attribute=SessionAttribute(name, SessionAttribute.LABEL_RECORDING),
        explicit_route=ExplicitRoute(hops) if hops else None,
        record_route=RecordRoute(()),
    )


def egress_state(state: PathState) -> ResvState:
    shared = state.asks_for(SessionAttribute.SE_STYLE)  # RFC 3209 §4.7.1
    style = Style(Style.SHARED_EXPLICIT if shared else Style.FIXED_FILTER)
    return ResvState(style, ZERO_FLOWSPEC, record_route=RecordRoute(()))


def path(lsp: Lsp, via: Neighbour) -> Packet:
    state = lsp.path
    return _along_route(
        MessageType.Path,
        lsp.key,
        via,
        TimeValues(round(lsp.path_refresh_s * 1000)),
        lsp.onward_route,
        state.label_request,
        state.attribute,
        *state.passed_on,
        lsp.key.sender,
        state.tspec,
        state.adspec,
        _record(state.record_route, RecordedAddress(via.local)),
    )


def path_tear(lsp: Lsp, via: Neighbour, extra: _Objects) -> Packet:
    return _along_route(MessageType.PathTear, lsp.key, via, *extra, lsp.key.sender, lsp.path.tspec)


def resv(lsp: Lsp, via: Neighbour, state: ResvState, label: int) -> Packet:
    # RFC 3209 §4.4.3: the Resv records the route only if the Path does; a label follows its node.
    ours: list[Recorded] = [RecordedAddress(via.local)]
    if lsp.path.asks_for(SessionAttribute.LABEL_RECORDING):
        ours.append(RecordedLabel(label))
    return _to_neighbour(
        MessageType.Resv,
        via,
        lsp.key.session,
        RsvpHop(via.local, lsp.upstream_handle),
        TimeValues(round(lsp.resv_refresh_s * 1000)),
        *state.passed_on,
        state.style,
        state.flowspec,
        _filter(lsp.key),
        Label(label),
        _record(state.record_route, *ours) if lsp.path.record_route else None,
    )


def resv_tear(lsp: Lsp, via: Neighbour, state: ResvState, extra: _Objects) -> Packet:
    hop = RsvpHop(via.local, lsp.upstream_handle)
    return _to_neighbour(
        MessageType.ResvTear, via, lsp.key.session, hop, *extra, state.style, _filter(lsp.key)
    )


def path_err(lsp: Lsp, via: Neighbour, error: ErrorSpec, extra: _Objects = ()) -> Packet:
    session, sender = lsp.key
    return _to_neighbour(MessageType.PathErr, via, session, error, *extra, sender, lsp.path.tspec)


def path_refused(message: Message, phop: IPv4Address, via: Neighbour, error: ErrorSpec) -> Packet:
    """A PathErr that copies its objects from the Path, since we may not have understood them."""
    objects = (
        *of_class(message, ClassNum.SESSION),
        error,
        *of_class(message, ClassNum.SENDER_TEMPLATE, ClassNum.SENDER_TSPEC),
    )
    payload = encode(Message(MessageType.PathErr, objects))
    return Packet(MessageType.PathErr, payload, via.local, phop, via)


def resv_err(
    cause: Message, via: Neighbour, error: ErrorSpec, about: tuple[LspKey, ResvState] | None = None
) -> Packet:
    """A ResvErr about one flow descriptor of the Resv or ResvErr `cause`, or about all."""
    if about:
        descriptor: _Objects = (about[1].flowspec, _filter(about[0]))
    else:
        descriptor = of_class(cause, ClassNum.FLOWSPEC, ClassNum.FILTER_SPEC)
    return _to_neighbour(
        MessageType.ResvErr,
        via,
        *of_class(cause, ClassNum.SESSION),
        RsvpHop(via.local, via.index),
        error,
        *passed_on(cause),
        *of_class(cause, ClassNum.STYLE),
        *descriptor,
    )


def _filter(key: LspKey) -> FilterSpec:
    return FilterSpec(key.sender.address, key.sender.lsp_id)


def _record(route: RecordRoute | None, *ours: Recorded) -> RecordRoute | None:
    return RecordRoute((*ours, *route.subobjects)) if route else None


def _along_route(
    kind: MessageType, key: LspKey, via: Neighbour, *rest: RsvpObject | None
) -> Packet:
    """RFC 2205 §3.1.3 and §3.1.5: addressed as the data is, and picked up by each router."""
    payload = _encode(kind, key.session, RsvpHop(via.local, via.index), *rest)
    return Packet(kind, payload, key.sender.address, key.session.destination, via, True)


def _to_neighbour(kind: MessageType, via: Neighbour, *objects: RsvpObject | None) -> Packet:
    return Packet(kind, _encode(kind, *objects), via.local, via.address, via)


def _encode(kind: MessageType, *objects: RsvpObject | None) -> bytes:
    return encode(Message(kind, tuple(each for each in objects if each is not None)))
