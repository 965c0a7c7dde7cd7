"""Composes the packets that we send (RFC 2205 §3.1.3 to §3.1.8, RFC 3209 §3, RFC 4875).

An error or a ResvTear about one leaf is built without it: `Outbox.report` adds the leaves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp import intserv, objects, protection, state, subobjects
from graftlab.router.protocols.rsvp.codec import SEND_TTL, Message, MessageType, encode
from graftlab.router.protocols.rsvp.extensions import (
    FastReroute,
    HelloAck,
    HelloRequest,
    P2mpFilterSpec,
    P2mpSenderTemplate,
    S2lSubLsp,
    SecondaryExplicitRoute,
    SecondaryRecordRoute,
)
from graftlab.router.protocols.rsvp.objects import ClassNum, ErrorSpec, RsvpObject, SessionAttribute
from graftlab.router.protocols.rsvp.packet import RsvpPacket, encoded
from graftlab.router.protocols.rsvp.reading import of_class, passed_on
from graftlab.router.protocols.rsvp.state import LspKey, LspState, PathState, PreviousHop
from graftlab.router.protocols.rsvp.sub_groups import LEAF_BYTES, fitting
from graftlab.router.protocols.rsvp.subobjects import ExplicitHop, Recorded, RecordedAddress

_Objects = tuple[RsvpObject, ...]
_Member = tuple[LspState, PreviousHop]
_Flow = tuple[LspKey, state.ResvState]
_IP_HEADER_BYTES, _ROUTER_ALERT_BYTES = 20, 4
_PROTECTION = SessionAttribute.LOCAL_PROTECTION | SessionAttribute.NODE_PROTECTION


class ReturnPath(NamedTuple):
    """How a message gets back to the router that sent a Path."""

    via: Neighbour
    address: IPv4Address
    local: IPv4Address


def ingress_state(
    key: LspKey, hops: Sequence[IPv4Address], rate_bps: int, protected: bool
) -> PathState:
    """Without `hops`, IP routing is followed. The SE style lets a successor share bandwidth."""
    flags = SessionAttribute.LABEL_RECORDING | SessionAttribute.SE_STYLE
    name = f"tunnel{key.session.tunnel_id}".encode()
    return PathState(
        key,
        objects.LabelRequest(),
        intserv.tspec(rate_bps),
        intserv.ADSPEC,
        SessionAttribute(name, flags | _PROTECTION if protected else flags),
        objects.ExplicitRoute(tuple(map(ExplicitHop, hops))) if hops else None,
        objects.RecordRoute(()),
        (FastReroute(),) if protected else (),
    )


def egress_state(received: PathState) -> state.ResvState:
    shared = received.asks_for(SessionAttribute.SE_STYLE)  # RFC 3209 §4.7.1
    style = objects.Style(objects.Style.SHARED_EXPLICIT if shared else objects.Style.FIXED_FILTER)
    flowspec = intserv.flowspec(received.tspec)
    return state.ResvState(style, flowspec, record_route=objects.RecordRoute(()))


def hello(content: HelloRequest | HelloAck, via: Neighbour) -> RsvpPacket:
    """Builds a Hello (RFC 3209 §5.1)."""
    payload = encode(Message(MessageType.Hello, (content,), send_ttl=1))
    return RsvpPacket(MessageType.Hello, payload, via.local, via.address, via, ttl=1)


def path(together: Sequence[LspState], via: Neighbour) -> RsvpPacket:
    """Builds the Path of a unicast LSP, or of a sub-group's leaves that share a next hop."""
    first, *others = sorted(together, key=lambda lsp: lsp.onward_route is None)
    leaves = [*_leaf(first.key)]
    if others:  # RFC 4875 §5.1
        routes = [e.onward_route.subobjects if e.onward_route else () for e in (first, *others)]
        for lsp, route in zip(others, subobjects.compress(routes)[1:], strict=True):
            leaves += [*_leaf(lsp.key), *([SecondaryExplicitRoute(route)] if route else ())]
    hop = objects.RsvpHop(via.local, via.index)
    body = _path_body(first.path, first.path_refresh_s, first.onward_route, via.local)
    return _along_route(MessageType.Path, first.key, via, hop, *body, *leaves, ttl=first.path.ttl)


def path_overhead(sent: PathState) -> int:
    """Returns the size of the IP packet of an ingress's Path, without leaves or their routes."""
    local = sent.key.sender.address
    body = objects.RsvpHop(local), *_path_body(sent, 0, None, local)
    payload = encoded(MessageType.Path, sent.key.session, *body)
    return _IP_HEADER_BYTES + _ROUTER_ALERT_BYTES + len(payload)


def path_tear(lsp: LspState, via: Neighbour, extra: _Objects) -> RsvpPacket:
    hop, sender = objects.RsvpHop(via.local, via.index), _sender(lsp.path, lsp.key.sender)
    leaves = map(S2lSubLsp, lsp.listed)
    return _along_route(MessageType.PathTear, lsp.key, via, hop, *extra, *sender, *leaves)


def backup_path(lsp: LspState) -> RsvpPacket:
    """Builds the Path that goes through the bypass to the merge point (RFC 4090 §6.4.3)."""
    assert lsp.protection and lsp.repaired_as
    attribute = lsp.path.attribute
    asked = _PROTECTION | SessionAttribute.BANDWIDTH_PROTECTION
    backup = replace(
        lsp.path,
        key=LspKey(lsp.key.session, lsp.repaired_as),
        attribute=attribute and replace(attribute, flags=attribute.flags & ~asked),
        passed_on=tuple(e for e in lsp.path.passed_on if e.class_num != ClassNum.FAST_REROUTE),
    )
    route = protection.backup_route(lsp.onward_route, lsp.protection)
    body = _path_body(backup, lsp.path_refresh_s, route, lsp.protection.bypass.source)
    return _through_bypass(MessageType.Path, lsp, *body)


def backup_path_tear(lsp: LspState) -> RsvpPacket:
    assert lsp.repaired_as
    return _through_bypass(MessageType.PathTear, lsp, *_sender(lsp.path, lsp.repaired_as))


def resvs(members: Sequence[_Member], router_id: IPv4Address, mtu: int) -> list[RsvpPacket]:
    """Builds one hop's Resv, for the senders of a reservation or the leaves of a sub-group.

    A Resv takes more room for a leaf than its Path does, so there may be several (RFC 4875 §6.2).
    """
    routes = [_recorded(*member, router_id) for member in members]
    if members[0][0].key.leaf is None or not members[1:]:
        return [_resv(members, routes)]
    room = mtu - _IP_HEADER_BYTES - len(_resv(members[:1], [()]).payload) + LEAF_BYTES
    runs = fitting(routes, room)
    return [_resv(members[run], subobjects.compress(routes[run])) for run in runs]  # §6.1


def _resv(members: Sequence[_Member], routes: Sequence[tuple[Recorded, ...]]) -> RsvpPacket:
    first, hop = members[0]
    states = [lsp.resv for lsp, _ in members if lsp.resv]
    descriptors: list[RsvpObject | None] = []
    for (lsp, each), route in zip(members, routes, strict=True):
        assert lsp.label is not None
        if lsp.key.leaf is None or lsp is first:
            record = objects.RecordRoute(route) if route else None
            descriptors += (_filter(each.sender), objects.Label(lsp.label), record, *_leaf(lsp.key))
        else:
            descriptors += (*_leaf(lsp.key), SecondaryRecordRoute(route) if route else None)
    return _back(
        MessageType.Resv,
        hop,
        first.key.session,
        objects.RsvpHop(hop.local, hop.handle),
        objects.TimeValues(round(first.resv_refresh_s * 1000)),
        *states[0].passed_on,
        states[0].style,
        max((each.flowspec for each in states), key=intserv.rate_bps),
        *descriptors,
    )


def resv_tear(lsp: LspState, hop: PreviousHop, extra: _Objects) -> RsvpPacket:
    assert lsp.resv
    descriptor = (lsp.resv.style, lsp.resv.flowspec, _filter(hop.sender))
    ours = objects.RsvpHop(hop.local, hop.handle)
    return _back(MessageType.ResvTear, hop, lsp.key.session, ours, *extra, *descriptor)


def path_err(lsp: LspState, hop: PreviousHop, error: ErrorSpec, extra: _Objects) -> RsvpPacket:
    descriptor = _sender(lsp.path, hop.sender)
    return _back(MessageType.PathErr, hop, lsp.key.session, error, *extra, *descriptor)


def path_refused(message: Message, back: ReturnPath, error: ErrorSpec, whole: bool) -> RsvpPacket:
    """Builds a PathErr from the Path's own objects, since we may not have understood them."""
    return _back(
        MessageType.PathErr,
        back,
        *of_class(message, ClassNum.SESSION),
        error,
        *of_class(message, ClassNum.SENDER_TEMPLATE, ClassNum.SENDER_TSPEC, ClassNum.ADSPEC),
        *(of_class(message, ClassNum.S2L_SUB_LSP) if whole else ()),
    )


def resv_err(
    cause: Message, via: Neighbour, error: ErrorSpec, about: _Flow | None = None
) -> RsvpPacket:
    """Builds a ResvErr about one flow descriptor of `cause` (a Resv or ResvErr), or about all."""
    if about:
        descriptor: _Objects = (about[1].flowspec, _filter(about[0].sender))
    else:
        descriptor = of_class(cause, ClassNum.FLOWSPEC, ClassNum.FILTER_SPEC, ClassNum.S2L_SUB_LSP)
    return _back(
        MessageType.ResvErr,
        ReturnPath(via, via.address, via.local),
        *of_class(cause, ClassNum.SESSION),
        objects.RsvpHop(via.local, via.index),
        error,
        *passed_on(cause),
        *of_class(cause, ClassNum.STYLE),
        *descriptor,
    )


def relayed(
    message: Message, source: IPv4Address, destination: IPv4Address, via: Neighbour
) -> RsvpPacket:
    ttl = message.send_ttl - 1
    payload = encode(replace(message, send_ttl=ttl))
    return RsvpPacket(message.type, payload, source, destination, via, ttl=ttl)


def _path_body(
    sent: PathState, refresh_s: float, route: objects.ExplicitRoute | None, local: IPv4Address
) -> Iterator[RsvpObject | None]:
    yield from (objects.TimeValues(round(refresh_s * 1000)), route, sent.label_request)
    yield from (sent.attribute, *sent.passed_on, sent.key.sender, sent.tspec)
    yield intserv.one_hop_on(sent.adspec)
    if sent.record_route:
        yield objects.RecordRoute((RecordedAddress(local), *sent.record_route.subobjects))


def _recorded(lsp: LspState, hop: PreviousHop, router_id: IPv4Address) -> tuple[Recorded, ...]:
    """RFC 3209 §4.4.3: the Resv records the route only if the Path does; a label follows its node.

    A point of local repair matches its bypasses to its LSPs by the merge point's node ID.
    """
    assert lsp.resv and lsp.label is not None
    if lsp.path.record_route is None or lsp.resv.record_route is None:
        return ()
    flags = protection.recorded_flags(lsp)
    with_labels = lsp.path.asks_for(SessionAttribute.LABEL_RECORDING)
    label = [subobjects.RecordedLabel(lsp.label)] if with_labels else []
    ours: list[Recorded] = [RecordedAddress(hop.local, flags=flags), *label]
    may_be_bypass = lsp.downstream is None and lsp.key.leaf is None
    if lsp.path.protected or (may_be_bypass and lsp.key.destination != router_id):
        ours = [RecordedAddress(router_id, flags=flags | RecordedAddress.NODE_ID), *label, *ours]
    return (*ours, *lsp.resv.record_route.subobjects)


def _sender(sent: PathState, sender: state.AnySender) -> tuple[RsvpObject | None, ...]:
    return sender, sent.tspec, sent.adspec


def _leaf(key: LspKey) -> _Objects:
    return (S2lSubLsp(key.leaf),) if key.leaf else ()


def _filter(sender: state.AnySender) -> objects.FilterSpec | P2mpFilterSpec:
    """Copies the reserved bits too, which some routers take for part of the LSP ID."""
    kind = P2mpFilterSpec if isinstance(sender, P2mpSenderTemplate) else objects.FilterSpec
    return kind(**vars(sender))


def _along_route(
    kind: MessageType, key: LspKey, via: Neighbour, *rest: RsvpObject | None, ttl: int = SEND_TTL
) -> RsvpPacket:
    """Addresses a message like the data, with Router Alert (RFC 2205 §3.1.3 and §3.1.5)."""
    payload = encoded(kind, key.session, *rest, ttl=ttl)
    return RsvpPacket(kind, payload, key.sender.address, key.destination, via, True, ttl)


def _through_bypass(kind: MessageType, lsp: LspState, *rest: RsvpObject | None) -> RsvpPacket:
    assert lsp.protection
    bypass = lsp.protection.bypass
    hop = objects.RsvpHop(bypass.source, bypass.via.index)
    payload = encoded(kind, lsp.key.session, hop, *rest)
    ends = bypass.source, bypass.destination
    return RsvpPacket(kind, payload, *ends, bypass.via, labels=bypass.labels)


def _back(
    kind: MessageType, back: ReturnPath | PreviousHop, *rest: RsvpObject | None
) -> RsvpPacket:
    """Addresses a message to one hop, without Router Alert even if distant (RFC 4090 §6.4.3)."""
    return RsvpPacket(kind, encoded(kind, *rest), back.local, back.address, back.via)
