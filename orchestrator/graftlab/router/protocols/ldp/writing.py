"""Builds the messages that an LSR sends. A session gives each its ID."""

from collections.abc import Iterable, Iterator

from graftlab.router.protocols.ldp import state, tlvs
from graftlab.router.protocols.ldp.codec import MAX_PDU, Message, MessageType
from graftlab.router.protocols.ldp.elements import ADDRESS_BYTES, FAMILIES, PrefixElement
from graftlab.router.protocols.ldp.refusals import StatusCode
from graftlab.router.protocols.ldp.tlvs import Tlv, TlvType
from graftlab.router.protocols.prefixes import Address, Prefix

KEEPALIVE = Message(MessageType.KeepAlive)
_ANNOUNCED = b"\x80"  # a capability's S bit (RFC 5561 §3)
_ADDRESS_HEADERS = 24  # of the PDU, the message and the TLV


def hello(parameters: tlvs.HelloParameters, transport: Address, preference: int | None) -> Message:
    dual_stack = (tlvs.DualStack(preference),) if preference else ()
    return Message(MessageType.Hello, (parameters, tlvs.TransportAddress(transport), *dual_stack))


def initialization(
    settings: state.SpeakerSettings, receiver: state.LsrId, label_space: int
) -> Message:
    kinds = (TlvType.TYPED_WILDCARD_CAPABILITY, *settings.capabilities)
    capabilities = (tlvs.OpaqueTlv(each, _ANNOUNCED, u_bit=True) for each in kinds)
    parameters = tlvs.SessionParameters(
        settings.keepalive_s,
        receiver,
        settings.on_demand,
        settings.loop_detection,
        state.MAX_HOPS if settings.loop_detection else 0,
        MAX_PDU,
        label_space,
    )
    return Message(MessageType.Initialization, (parameters, *capabilities))


def notification(code: StatusCode, about: Message | None = None, *more: Tlv) -> Message:
    return Message(MessageType.Notification, (_status(code, about), *more))


def addresses(own: Iterable[Address], version: int, max_pdu: int) -> Iterator[Message]:
    listed, family = tuple(each for each in own if each.version == version), FAMILIES[version]
    step = (max_pdu - _ADDRESS_HEADERS) // ADDRESS_BYTES[family]
    for start in range(0, len(listed), step):
        yield Message(MessageType.Address, (tlvs.AddressList(family, listed[start:][:step]),))


def mapping(prefix: Prefix, offer: state.LabelMapping, answers: int | None) -> Message:
    request = () if answers is None else (tlvs.RequestId(answers),)
    rest = (tlvs.GenericLabel(offer.label), *request, *_attributes(offer.attributes))
    return Message(MessageType.LabelMapping, (_fec(prefix), *rest))


def request(prefix: Prefix, attributes: state.FecAttributes) -> Message:
    return Message(MessageType.LabelRequest, (_fec(prefix), *_attributes(attributes)))


def abort(prefix: Prefix, request_id: int) -> Message:
    return Message(MessageType.LabelAbortRequest, (_fec(prefix), tlvs.RequestId(request_id)))


def withdraw(prefix: Prefix, label: int) -> Message:
    return Message(MessageType.LabelWithdraw, (_fec(prefix), tlvs.GenericLabel(label)))


def release(prefix: Prefix, label: int, looped: Message | None = None) -> Message:
    why = (_status(StatusCode.LOOP_DETECTED, looped),) if looped else ()
    return Message(MessageType.LabelRelease, (_fec(prefix), tlvs.GenericLabel(label), *why))


def release_withdrawn(withdrawal: Message) -> Message:
    """Answers a Withdraw with the same FEC and label, even a wildcard (RFC 5918 §4)."""
    named = (each for each in withdrawal.tlvs if isinstance(each, tlvs.Fec | tlvs.GenericLabel))
    return Message(MessageType.LabelRelease, tuple(named))


def _fec(prefix: Prefix) -> tlvs.Fec:
    return tlvs.Fec((PrefixElement(prefix),))


def _status(code: StatusCode, about: Message | None) -> tlvs.Status:
    return tlvs.Status(code, code.fatal, about.id if about else 0, about.type if about else 0)


def _attributes(attributes: state.FecAttributes) -> Iterator[Tlv]:
    if attributes.hop_count is not None:
        yield tlvs.HopCount(attributes.hop_count)
    if attributes.path_vector:
        yield tlvs.PathVector(attributes.path_vector)
    yield from attributes.passed_on
