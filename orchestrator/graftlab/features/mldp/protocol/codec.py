"""Writes and reads what RFC 6388 adds to LDP's messages. LDP's own codec leaves it opaque."""

import struct
from contextlib import suppress
from enum import IntEnum
from ipaddress import IPv4Address
from typing import NamedTuple, Self

from graftlab.router.protocols.ldp import reading, tlvs
from graftlab.router.protocols.ldp.codec import Message, MessageType
from graftlab.router.protocols.ldp.elements import (
    ADDRESS_BYTES,
    FAMILIES,
    OpaqueElement,
    TypedWildcardElement,
    WildcardElement,
)
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode

P2MP_ELEMENT = 0x06  # §2.2
P2MP_CAPABILITY, MBB_CAPABILITY = 0x0508, 0x050A  # §2.1 and §8.3
_MP_STATUS_TLV, _MP_STATUS_CODE = 0x096F, 0x40  # §5
_GENERIC_LSP_ID, _MBB_STATUS = 1, 1  # the types of an opaque value, and of a status value
_ROOT = struct.Struct("!HB")  # the address family, and the length of the address
_VALUE = struct.Struct("!BH")  # the type and length of an opaque value or a status value
_LSP_ID_HEAD = _VALUE.pack(_GENERIC_LSP_ID, 4)


class Mbb(IntEnum):
    """The status codes of make-before-break (§8.2)."""

    REQUEST = 1
    ACK = 2


class P2mpFec(NamedTuple):
    """Names a P2MP LSP (§2.2). Only its root and its leaves need to understand `opaque`."""

    root: IPv4Address
    opaque: bytes

    @classmethod
    def numbered(cls, root: IPv4Address, lsp_id: int) -> Self:
        """Makes the FEC whose opaque value is a generic LSP identifier (§2.3.1)."""
        return cls(root, _LSP_ID_HEAD + lsp_id.to_bytes(4))

    @property
    def lsp_id(self) -> int | None:
        """The generic LSP identifier, if the opaque value is one."""
        head, number = self.opaque[: _VALUE.size], self.opaque[_VALUE.size :]
        return int.from_bytes(number) if head == _LSP_ID_HEAD and len(number) == 4 else None

    @property
    def name(self) -> int | str:
        """The LSP's identifier, or else its opaque value in hexadecimal."""
        return f"0x{self.opaque.hex()}" if self.lsp_id is None else self.lsp_id


def mapping(fec: P2mpFec, label: int, *, wants_ack: bool) -> Message:
    status = (_mbb_status(Mbb.REQUEST),) if wants_ack else ()
    return Message(MessageType.LabelMapping, (*_binding(fec, label), *status))


def withdraw(fec: P2mpFec, label: int) -> Message:
    return Message(MessageType.LabelWithdraw, _binding(fec, label))


def release(fec: P2mpFec, label: int) -> Message:
    return Message(MessageType.LabelRelease, _binding(fec, label))


def ack(fec: P2mpFec, label: int) -> Message:
    """Makes the MBB Notification, which says that the LSP reaches its root (§5.2.1, §8.4.1)."""
    status = tlvs.Status(_MP_STATUS_CODE), _mbb_status(Mbb.ACK)
    return Message(MessageType.Notification, (*status, *_binding(fec, label)))


def fec_of(message: Message) -> P2mpFec | None:
    """Returns the LSP that a message is about, or None for a wildcard that names all (§9)."""
    match reading.need(message, tlvs.Fec).elements:
        case (OpaqueElement(kind, rest),) if kind == P2MP_ELEMENT:
            return _unpack_element(rest)
        case (TypedWildcardElement(kind, family),) if kind == P2MP_ELEMENT:
            if family != FAMILIES[4].to_bytes(2):
                raise Refusal(StatusCode.UNSUPPORTED_ADDRESS_FAMILY)
            return None
        case (WildcardElement(), *_):
            return None
    raise Refusal(StatusCode.UNKNOWN_FEC, "a P2MP element must be alone in its FEC TLV")


def mbb_of(message: Message) -> Mbb | None:
    """Returns the message's make-before-break status. Other status values are skipped (§5.1)."""
    rest = next((each.pack() for each in message.tlvs if each.type == _MP_STATUS_TLV), b"")
    while rest:
        kind, length = _VALUE.unpack(rest[: _VALUE.size].ljust(_VALUE.size, b"\0"))
        if (end := _VALUE.size + length) > len(rest):
            raise Refusal(StatusCode.MALFORMED_TLV_VALUE, "a status value runs past its TLV")
        if (kind, length) == (_MBB_STATUS, 1):
            with suppress(ValueError):
                return Mbb(rest[_VALUE.size])
        rest = rest[end:]
    return None


def _binding(fec: P2mpFec, label: int) -> tuple[tlvs.Fec, tlvs.GenericLabel]:
    root = _ROOT.pack(FAMILIES[4], 4) + fec.root.packed
    element = OpaqueElement(P2MP_ELEMENT, root + len(fec.opaque).to_bytes(2) + fec.opaque)
    return tlvs.Fec((element,)), tlvs.GenericLabel(label)


def _mbb_status(code: Mbb) -> tlvs.OpaqueTlv:
    return tlvs.OpaqueTlv(_MP_STATUS_TLV, _VALUE.pack(_MBB_STATUS, 1) + bytes([code]), u_bit=True)


def _unpack_element(data: bytes) -> P2mpFec:
    """Reads all that follows the element's type. A wrong length makes it an unknown FEC (§2.2)."""
    family, size = _ROOT.unpack(data[: _ROOT.size].ljust(_ROOT.size, b"\0"))
    root, rest = data[_ROOT.size :][:size], data[_ROOT.size + size :]
    length, opaque = int.from_bytes(rest[:2]), rest[2:]
    if len(rest) < 2 or length != len(opaque) or ADDRESS_BYTES.get(family, size) != size:
        raise Refusal(StatusCode.UNKNOWN_FEC, "a P2MP element's lengths do not fit it")
    if family != FAMILIES[4]:
        raise Refusal(StatusCode.UNSUPPORTED_ADDRESS_FAMILY)
    return P2mpFec(IPv4Address(root), opaque)
