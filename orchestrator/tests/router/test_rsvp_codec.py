import struct
from dataclasses import replace
from ipaddress import IPv4Address as A

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graftlab.router.protocols import rsvp
from graftlab.router.protocols.rsvp import Message, MessageType, PeerError, decode, encode
from tests.router.configs import ZERO_FLOWSPEC, ZERO_TSPEC
from tests.router.pcap import rsvp_messages


def summed(data):
    """Fills in the checksum, word by word as RFC 1071 has it."""
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    return data[:2] + (total ^ 0xFFFF or 0xFFFF).to_bytes(2) + data[4:]


def framed(kind, objects):
    body = bytes.fromhex(objects)
    return summed(bytes([0x10, kind, 0, 0, 255, 0]) + (8 + len(body)).to_bytes(2) + body)


# Worked out from the diagrams of RFC 2205 appendix A, RFC 2210 §3 and RFC 3209 §4.
SESSION = "0010 0107 0a000003 0000 0007 0a000001"
BUCKET = "7f000005 00000000 00000000 7f800000 00000014 000005dc"
PATH = framed(
    1,
    f"""{SESSION}
    000c 0301 0a010201 00000002
    0008 0501 00007530
    0014 1401 0108 0a010202 2000  8108 0a020300 1800
    0008 1301 0000 0800
    000c cf07 07 07 02 02 74370000
    000c 0b07 0a000001 0000 0005
    0024 0c02 00000007 01000006 {BUCKET}
    000c 1501 0108 0a010201 2000""",
)
RESV = framed(
    2,
    f"""{SESSION}
    000c 0301 0a010202 00000002
    0008 0501 00007530
    0008 0801 00 00000a
    0024 0902 00000007 05000006 {BUCKET}
    000c 0a07 0a000001 0000 0005
    0008 1001 00012345
    0014 1501 0108 0a010202 2000  0308 0101 00012345""",
)
PATH_ERR = framed(3, f"{SESSION} 000c 0601 0a000002 00 18 0002")
# From RFC 3209 §5.2, RFC 4090 §4.1 and RFC 4875 §19.
HELLO = framed(20, "000c 1602 01020304 00000009")
PROTECTED = framed(1, "0018 cd01 07 06 ff 02 47f42400 00000000 00000000 00000001")
P2MP = framed(
    1,
    """0010 010d 00000009 0000 0007 0a000001
    0014 0b0c 0a000001 0000 0005 0a000002 0000 0003
    0008 3201 0a000003
    000c c802 0108 0a010202 2000""",
)

session = rsvp.Session(A("10.0.0.3"), 7, A("10.0.0.1"))
hops = (rsvp.ExplicitHop(A("10.1.2.2")), rsvp.ExplicitHop(A("10.2.3.0"), 24, loose=True))
KNOWN = {
    PATH: (
        session,
        rsvp.RsvpHop(A("10.1.2.1"), 2),
        rsvp.TimeValues(30_000),
        rsvp.ExplicitRoute(hops),
        rsvp.LabelRequest(0x0800),
        rsvp.SessionAttribute(b"t7", flags=2),
        rsvp.SenderTemplate(A("10.0.0.1"), 5),
        ZERO_TSPEC,
        rsvp.RecordRoute((rsvp.RecordedAddress(A("10.1.2.1")),)),
    ),
    RESV: (
        session,
        rsvp.RsvpHop(A("10.1.2.2"), 2),
        rsvp.TimeValues(30_000),
        rsvp.Style(0x0A),
        ZERO_FLOWSPEC,
        rsvp.FilterSpec(A("10.0.0.1"), 5),
        rsvp.Label(0x12345),
        rsvp.RecordRoute((rsvp.RecordedAddress(A("10.1.2.2")), rsvp.RecordedLabel(0x12345))),
    ),
    HELLO: (rsvp.HelloAck(0x01020304, 9),),
    PROTECTED: (rsvp.FastReroute(7, 6, 255, 2, 125_000.0, include_all=1),),
    P2MP: (
        rsvp.P2mpSession(9, 7, A("10.0.0.1")),
        rsvp.P2mpSenderTemplate(A("10.0.0.1"), 5, A("10.0.0.2"), 3),
        rsvp.S2lSubLsp(A("10.0.0.3")),
        rsvp.SecondaryExplicitRoute(hops[:1]),
    ),
    PATH_ERR: (session, rsvp.ErrorSpec(A("10.0.0.2"), 24, 2)),
}


@pytest.mark.parametrize(
    "data", KNOWN, ids=["Path", "Resv", "Hello", "protected", "P2MP", "PathErr"]
)
def test_known_bytes(data):
    message = Message(MessageType(data[1]), KNOWN[data])
    assert decode(data) == message
    assert encode(message) == data


@pytest.mark.parametrize(
    ("name", "count"), [("rsvp_session.pcap", 10), ("cisco-te-frr_P3-P7.pcap", 16)]
)
def test_other_routers_messages_encode_to_the_same_bytes(shared_data, name, count):
    messages = rsvp_messages(shared_data / "captures" / name)
    assert len(messages) == count
    assert [encode(decode(data)) for data in messages] == messages
    objects = [each for data in messages for each in decode(data).objects]
    traffic = {9, 12, 13}  # the flowspec, the TSpec and the ADSPEC
    assert {each.class_num for each in objects if isinstance(each, rsvp.OpaqueObject)} <= traffic


def test_a_captured_hello_is_refused_only_for_its_checksum(shared_data):
    [data] = rsvp_messages(shared_data / "captures/rsvp_cap.pcap")
    with pytest.raises(PeerError, match="checksum"):
        decode(data)
    repaired = summed(data[:2] + b"\0\0" + data[4:])
    assert decode(repaired).type is MessageType.Hello
    assert decode(repaired).objects[0] == rsvp.HelloRequest(0x4A44672B, 0xE86EB75B)
    assert encode(decode(repaired)) == repaired


def test_unknown_things_are_kept_opaque():
    data = framed(1, "0008 6309 deadbeef  000c 1401 a004 fde8 7f04 0000")
    subobjects = (rsvp.OpaqueSubobject(0xA0, b"\xfd\xe8"), rsvp.OpaqueSubobject(0x7F, b"\0\0"))
    unknown = rsvp.OpaqueObject(0x63, 9, b"\xde\xad\xbe\xef")
    assert decode(data).objects == (unknown, rsvp.ExplicitRoute(subobjects))
    bundle = framed(12, PATH.hex())
    assert decode(bundle) == Message(12, opaque=PATH)
    assert [encode(decode(each)) for each in (data, bundle)] == [data, bundle]


def test_a_zero_checksum_means_that_none_was_sent():
    data = PATH[:2] + b"\0\0" + PATH[4:]
    assert decode(data) == replace(decode(PATH), checksummed=False)
    assert encode(decode(data)) == data


def test_a_checksum_that_comes_to_zero_is_sent_as_all_ones():
    message = Message(99, send_ttl=0, opaque=(0xFFFF - 0x1063 - 12).to_bytes(4))
    assert encode(message)[2:4] == b"\xff\xff"
    assert decode(encode(message)) == message


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x20" + PATH[1:], "version 2"),
        (PATH + bytes(4), "claims"),
        (PATH[:-1] + b"\x01", "checksum"),
        (framed(1, "0000"), "not a multiple of 4"),
        (framed(1, "0000 0107"), "impossible length 0"),
        (framed(1, "0006 6301 00000000"), "impossible length 6"),
        (framed(1, "000c 6301 00000000"), "impossible length 12"),
        (framed(1, "0008 0107 00000000"), "cannot have length 8"),
        (framed(1, "0008 1401 01000000"), "subobject has the impossible length 0"),
        (framed(1, "000c 1401 0108 0a000001 2100"), "does not hold a prefix"),
        (framed(1, "0008 cf07 07070009"), "name is longer"),
        (framed(1, "0008 cf01 07070000"), "cannot have length 8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed_messages(data, cause):
    with pytest.raises(PeerError, match=cause):
        decode(data)


def test_every_truncation_is_refused():
    for length in range(len(PATH)):
        with pytest.raises(PeerError):
            decode(PATH[:length])


@settings(max_examples=500)
@given(st.sampled_from(list(KNOWN)), st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255))))
def test_a_damaged_message_is_refused_or_survives_exactly(original, changes):
    data = bytearray(original)
    for place, value in changes:
        data[place % len(data)] = value
    data = summed(bytes(data[:2] + b"\0\0" + data[4:]))
    try:
        message = decode(data)
    except PeerError:
        return
    assert encode(message) == data
