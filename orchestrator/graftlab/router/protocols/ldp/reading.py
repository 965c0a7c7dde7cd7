"""Extracts what the procedures need from a received message, or raises a Refusal."""

from collections.abc import Collection, Iterable, Iterator
from ipaddress import IPv6Address
from typing import TypeVar

from graftlab.router.protocols.labels import (
    EXPLICIT_NULL,
    IMPLICIT_NULL,
    IPV6_EXPLICIT_NULL,
    UNRESERVED,
)
from graftlab.router.protocols.ldp import elements, tlvs
from graftlab.router.protocols.ldp.codec import Message
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.ldp.state import FecAttributes
from graftlab.router.protocols.ldp.tlvs import OpaqueTlv, Tlv, TlvType
from graftlab.router.protocols.prefixes import Address, Prefix

T = TypeVar("T", bound=Tlv)

EXPLICIT_NULLS = {4: EXPLICIT_NULL, 6: IPV6_EXPLICIT_NULL}  # by IP version
_KNOWN = frozenset(TlvType)


def find(message: Message, kind: type[T]) -> T | None:
    return next((each for each in message.tlvs if isinstance(each, kind)), None)


def need(message: Message, kind: type[T]) -> T:
    if (found := find(message, kind)) is None:
        raise Refusal(StatusCode.MISSING_MESSAGE_PARAMETERS)
    return found


def check_tlvs(message: Message) -> None:
    """Refuses a message that has an unknown TLV without the U bit (RFC 5036 §3.3)."""
    for each in message.tlvs:
        if isinstance(each, OpaqueTlv) and each.type == TlvType.ADDRESS_LIST:
            raise Refusal(StatusCode.UNSUPPORTED_ADDRESS_FAMILY)
        if each.type not in _KNOWN and not each.u_bit:
            raise Refusal(StatusCode.UNKNOWN_TLV)


def attributes(message: Message) -> FecAttributes:
    hops, vector = find(message, tlvs.HopCount), find(message, tlvs.PathVector)
    return FecAttributes(
        hops.count if hops else None,
        vector.lsr_ids if vector else (),
        tuple(each for each in message.tlvs if each.f_bit and each.type not in _KNOWN),
    )


def optional_label(message: Message) -> int | None:
    found = find(message, tlvs.GenericLabel)
    return found.label if found else None


def label_for(message: Message, prefix: Prefix) -> int:
    label = need(message, tlvs.GenericLabel).label
    if label not in UNRESERVED and label not in (IMPLICIT_NULL, EXPLICIT_NULLS[prefix.version]):
        raise Refusal(StatusCode.MALFORMED_TLV_VALUE, f"label {label} cannot stand for {prefix}")
    return label


def is_bindable(address: Address) -> bool:
    """Whether an address may have a label. Link-local and mapped ones may not (RFC 7552 §7.2)."""
    return not (isinstance(address, IPv6Address) and (address.is_link_local or address.ipv4_mapped))


def fec_type(message: Message) -> int | None:
    """Returns the type of the message's first FEC element, or the type that it is a wildcard of."""
    found = find(message, tlvs.Fec)
    match found.elements[:1] if found else ():
        case (elements.OpaqueElement(kind) | elements.TypedWildcardElement(kind),):
            return kind
        case (elements.WildcardElement(),):
            return elements.WILDCARD
        case (elements.PrefixElement(),):
            return elements.PREFIX
    return None


def prefixes(
    message: Message, versions: Collection[int], known: Iterable[Prefix] | None = None
) -> list[Prefix]:
    """Returns the FEC TLV's prefixes. Wildcards select from `known`, and are refused without it."""
    found = need(message, tlvs.Fec).elements
    if not found:
        raise Refusal(StatusCode.MALFORMED_TLV_VALUE, "the FEC TLV is empty")
    return [prefix for each in found for prefix in _named(each, versions, known)]


def _named(
    element: elements.Element, versions: Collection[int], known: Iterable[Prefix] | None
) -> Iterator[Prefix]:
    match element:
        case elements.PrefixElement(prefix) if prefix.version in versions:
            if is_bindable(prefix.network_address):
                yield prefix
        case elements.PrefixElement() | elements.OpaqueElement(elements.PREFIX):
            raise Refusal(StatusCode.UNSUPPORTED_ADDRESS_FAMILY)
        case elements.WildcardElement() if known is not None:
            yield from known
        case elements.TypedWildcardElement(elements.PREFIX, detail) if known is not None:
            family = int.from_bytes(detail)
            yield from (each for each in known if elements.FAMILIES[each.version] == family)
        case _:
            raise Refusal(StatusCode.UNKNOWN_FEC)
