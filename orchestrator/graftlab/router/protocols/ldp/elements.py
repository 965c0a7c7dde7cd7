"""The elements of a FEC TLV (RFC 5036 §3.4.1, RFC 5918 §3)."""

import struct
from collections.abc import Iterator
from dataclasses import field
from ipaddress import ip_address, ip_network

from graftlab.frozen import frozen
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.prefixes import Prefix

FAMILIES = {4: 1, 6: 2}  # IANA's address family numbers, by IP version
ADDRESS_BYTES = {1: 4, 2: 16}
WILDCARD, PREFIX, TYPED_WILDCARD = 1, 2, 5
_PREFIX = struct.Struct("!BHB")  # type, family, length in bits
_TYPED = struct.Struct("!BBB")  # type, the type that it stands for, length of the rest


@frozen
class WildcardElement:
    def pack(self) -> bytes:
        return bytes([WILDCARD])


@frozen
class PrefixElement:
    prefix: Prefix
    padding: int = field(default=0, compare=False, repr=False)  # bits past the prefix's length

    def pack(self) -> bytes:
        prefix = self.prefix
        address = (prefix.network_address + self.padding).packed
        head = _PREFIX.pack(PREFIX, FAMILIES[prefix.version], prefix.prefixlen)
        return head + address[: (prefix.prefixlen + 7) // 8]


@frozen
class TypedWildcardElement:
    """All FECs of one type. For prefixes, `detail` is the address family (RFC 5918 §6)."""

    fec_type: int
    detail: bytes

    def pack(self) -> bytes:
        return _TYPED.pack(TYPED_WILDCARD, self.fec_type, len(self.detail)) + self.detail


@frozen
class OpaqueElement:
    """An element has no length field, so one of an unknown kind takes the rest of its TLV."""

    type: int
    rest: bytes

    def pack(self) -> bytes:
        return bytes([self.type]) + self.rest


Element = WildcardElement | PrefixElement | TypedWildcardElement | OpaqueElement


def unpack_elements(data: bytes) -> Iterator[Element]:
    while data:
        element, size = _unpack(data)
        if size > len(data):
            raise Refusal(StatusCode.BAD_TLV_LENGTH, "a FEC element runs past the end of its TLV")
        yield element
        data = data[size:]


def _unpack(data: bytes) -> tuple[Element, int]:
    if data[0] == WILDCARD:
        return WildcardElement(), 1
    if data[0] == TYPED_WILDCARD:
        _, fec_type, length = _TYPED.unpack_from(data)
        end = _TYPED.size + length
        return TypedWildcardElement(fec_type, data[_TYPED.size : end]), end
    if data[0] == PREFIX:
        _, family, bits = _PREFIX.unpack_from(data)
        if size := ADDRESS_BYTES.get(family):
            if bits > 8 * size:
                raise Refusal(StatusCode.MALFORMED_TLV_VALUE, f"a prefix cannot have {bits} bits")
            end = _PREFIX.size + (bits + 7) // 8
            packed = data[_PREFIX.size : end].ljust(size, b"\0")
            prefix = ip_network((packed, bits), strict=False)
            return PrefixElement(prefix, int(ip_address(packed)) - int(prefix.network_address)), end
    return OpaqueElement(data[0], data[1:]), len(data)
