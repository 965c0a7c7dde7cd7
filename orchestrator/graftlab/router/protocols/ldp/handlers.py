"""Applies each message of an operational session to the LSR's FECs (RFC 5036 appendix A.1)."""

from collections.abc import Callable

from graftlab.router.protocols.ldp import reading, tlvs, writing
from graftlab.router.protocols.ldp.codec import Message, MessageType
from graftlab.router.protocols.ldp.elements import FAMILIES
from graftlab.router.protocols.ldp.lsps import FecTable
from graftlab.router.protocols.ldp.reading import need
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.ldp.session import LdpSession
from graftlab.router.protocols.ldp.state import LabelMapping, PendingRequest

_REFUSED_REQUEST = (StatusCode.NO_ROUTE, StatusCode.LOOP_DETECTED, StatusCode.NO_LABEL_RESOURCES)


def _on_address(lsps: FecTable, session: LdpSession, message: Message, now: float) -> None:
    """Handles Address and Address Withdraw (§3.5.5 and §3.5.6)."""
    listed = need(message, tlvs.AddressList)
    if all(FAMILIES[each] != listed.family for each in session.versions):
        raise Refusal(StatusCode.UNSUPPORTED_ADDRESS_FAMILY)
    if message.type == MessageType.Address:
        session.addresses.update(listed.addresses)
    else:
        session.addresses.difference_update(listed.addresses)
    lsps.touch_all()


def _on_request(lsps: FecTable, session: LdpSession, message: Message, now: float) -> None:
    """Receive Label Request (A.1.1)."""
    attributes = reading.attributes(message)
    if lsps.loops(attributes):
        session.send(writing.notification(StatusCode.LOOP_DETECTED, message))
        return
    routed = (prefix for prefix, state in lsps.states.items() if state.routed)
    for prefix in reading.prefixes(message, session.versions, routed):
        request = PendingRequest(session.peer, message.id, attributes)
        lsps.touch(prefix).pending.setdefault(session.peer, request)


def _on_mapping(lsps: FecTable, session: LdpSession, message: Message, now: float) -> None:
    """Receive Label Mapping (A.1.2)."""
    peer, attributes = session.peer, reading.attributes(message)
    for prefix in reading.prefixes(message, session.versions):
        label, state = reading.label_for(message, prefix), lsps.touch(prefix)
        if state.request and state.request.peer == peer:
            state.request = None
            state.released.discard(peer)  # any other mapping may have crossed our release
        earlier = state.received.pop(peer, None)
        if earlier and earlier.label != label:
            session.send(writing.release(prefix, earlier.label))
        if lsps.loops(attributes):
            session.send(writing.release(prefix, label, looped=message))
            state.released.add(peer)
            if peer == state.next_hop:
                lsps.defer(prefix, now)
        else:
            state.received[peer] = LabelMapping(label, attributes)
            if peer == state.next_hop:
                state.deferred, state.refusals = False, 0


def _on_abort(lsps: FecTable, session: LdpSession, message: Message, now: float) -> None:
    """Receive Label Abort Request (A.1.3). Our own request stands, as we are an ingress too."""
    aborted = need(message, tlvs.RequestId)
    for prefix in reading.prefixes(message, session.versions):
        pending = lsps.touch(prefix).pending
        if session.peer in pending and pending[session.peer].message_id == aborted.message_id:
            del pending[session.peer]
            session.send(writing.notification(StatusCode.LABEL_REQUEST_ABORTED, message, aborted))


def _on_release(lsps: FecTable, session: LdpSession, message: Message, now: float) -> None:
    """Receive Label Release (A.1.4). Releases are not passed downstream (note 3)."""
    peer, label = session.peer, reading.optional_label(message)
    for prefix in reading.prefixes(message, session.versions, lsps.states):
        state = lsps.touch(prefix)
        if peer in state.withdrawn and label in (None, state.withdrawn[peer]):
            del state.withdrawn[peer]
        elif peer in state.advertised and label in (None, state.advertised[peer].label):
            del state.advertised[peer]
            state.declined.add(peer)


def _on_withdraw(lsps: FecTable, session: LdpSession, message: Message, now: float) -> None:
    """Receive Label Withdraw (A.1.5)."""
    peer, label = session.peer, reading.optional_label(message)
    for prefix in reading.prefixes(message, session.versions, lsps.states):
        received = lsps.touch(prefix).received
        if peer in received and label in (None, received[peer].label):
            del received[peer]
    session.send(writing.release_withdrawn(message))


def _on_notification(lsps: FecTable, session: LdpSession, message: Message, now: float) -> None:
    """Receive Notification (A.1.9 to A.1.12)."""
    peer, status = session.peer, need(message, tlvs.Status)
    if status.code == StatusCode.LABEL_RESOURCES_AVAILABLE:
        lsps.exhausted.discard(peer)
        lsps.touch_all()
    elif status.code in _REFUSED_REQUEST:
        for prefix, state in lsps.states.items():
            request = state.request
            if request and (request.peer, request.message_id) == (peer, status.message_id):
                lsps.defer(prefix, now)
                if status.code == StatusCode.NO_LABEL_RESOURCES:
                    lsps.exhausted.add(peer)


BY_TYPE: dict[int, Callable[[FecTable, LdpSession, Message, float], None]] = {
    MessageType.Notification: _on_notification,
    MessageType.Address: _on_address,
    MessageType.AddressWithdraw: _on_address,
    MessageType.LabelRequest: _on_request,
    MessageType.LabelMapping: _on_mapping,
    MessageType.LabelAbortRequest: _on_abort,
    MessageType.LabelRelease: _on_release,
    MessageType.LabelWithdraw: _on_withdraw,
}
