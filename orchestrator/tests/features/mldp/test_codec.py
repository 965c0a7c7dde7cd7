"""mLDP's messages, against bytes worked out from the diagrams of RFC 6388."""

from ipaddress import IPv4Address

import pytest

from graftlab.features.mldp.protocol import codec
from graftlab.features.mldp.protocol.codec import Mbb, P2mpFec
from graftlab.router.protocols import ldp
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode

SENDER = IPv4Address("10.0.0.2")
FEC = P2mpFec.numbered(IPv4Address("10.0.0.1"), 0x01020304)
# §2.2: type 6, family 1, 4 bytes of root, 7 of opaque value. §2.3.1: type 1, length 4, the ID.
ELEMENT = "06 0001 04 0a000001 0007 01 0004 01020304"
BINDING = f"0100 0011 {ELEMENT} 0200 0004 00012345"
# §5: type 0x096f with the U bit. §8.2: type 1, length 1, and then 1 asks and 2 acknowledges.
REQUEST, ACK = "896f 0004 01 0001 01", "896f 0004 01 0001 02"
STATUS = "0300 000a 00000040 00000000 0000"  # §5.2.1: about no message


def pdu(kind, body):
    message = bytes(4) + bytes.fromhex(body)
    rest = SENDER.packed + bytes(2) + bytes.fromhex(kind) + len(message).to_bytes(2) + message
    return b"\0\1" + len(rest).to_bytes(2) + rest


def message_of(kind, body):
    (message,) = ldp.decode(pdu(kind, body)).messages
    return message


def with_fec(value):
    return message_of("0402", f"0100 {len(bytes.fromhex(value)):04x} {value}")


@pytest.mark.parametrize(
    ("message", "kind", "body", "mbb"),
    [
        (codec.mapping(FEC, 0x12345, wants_ack=False), "0400", BINDING, None),
        (codec.mapping(FEC, 0x12345, wants_ack=True), "0400", BINDING + REQUEST, Mbb.REQUEST),
        (codec.withdraw(FEC, 0x12345), "0402", BINDING, None),
        (codec.release(FEC, 0x12345), "0403", BINDING, None),
        (codec.ack(FEC, 0x12345), "0001", STATUS + ACK + BINDING, Mbb.ACK),
    ],
)
def test_each_message_has_the_bytes_of_the_rfc(message, kind, body, mbb):
    assert ldp.encode(ldp.Pdu(SENDER, (message,))) == pdu(kind, body)
    read = message_of(kind, body)
    assert (codec.fec_of(read), codec.mbb_of(read)) == (FEC, mbb)


def test_an_opaque_value_of_another_type_is_kept_whole():
    transit_source = "030008c0000201e8010101"  # RFC 6826 §3.1
    fec = codec.fec_of(with_fec(f"06 0001 04 0a000001 000b {transit_source}"))
    assert (fec.lsp_id, fec.name, FEC.name) == (None, f"0x{transit_source}", 0x01020304)


@pytest.mark.parametrize("wildcard", ["01", "05 06 02 0001"])
def test_a_wildcard_names_no_one_lsp(wildcard):
    assert codec.fec_of(with_fec(wildcard)) is None


@pytest.mark.parametrize(
    ("value", "code"),
    [
        *((bytes.fromhex(ELEMENT)[:size].hex(), StatusCode.UNKNOWN_FEC) for size in range(1, 17)),
        (ELEMENT + ELEMENT, StatusCode.UNKNOWN_FEC),
        ("06 0001 05 0a00000100 0000", StatusCode.UNKNOWN_FEC),
        ("06 0002 04 0a000001 0000", StatusCode.UNKNOWN_FEC),
        (f"06 0002 10 {'20' * 16} 0000", StatusCode.UNSUPPORTED_ADDRESS_FAMILY),
        ("05 06 02 0002", StatusCode.UNSUPPORTED_ADDRESS_FAMILY),
    ],
)
def test_a_faulty_element_is_refused(value, code):
    with pytest.raises(Refusal) as refused:
        codec.fec_of(with_fec(value))
    assert refused.value.code is code


def test_unknown_status_values_are_skipped_but_must_fit():
    assert codec.mbb_of(message_of("0400", "896f 000d 09 0002 0101 01 0001 07 01 0001 02")) == 2
    with pytest.raises(Refusal, match="runs past"):
        codec.mbb_of(message_of("0400", "896f 0004 01 0002 01"))
