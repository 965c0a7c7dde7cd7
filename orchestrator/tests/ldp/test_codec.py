"""The codec against a router's own bytes, against tshark, and against rubbish."""

import struct
from contextlib import suppress
from ipaddress import IPv4Address, ip_network

import pytest
from hypothesis import given
from hypothesis import strategies as st

from graftlab.router.protocols import ldp
from graftlab.router.protocols.ldp import MessageType, PeerError, decode, encode
from graftlab.router.protocols.ldp.refusals import StatusCode
from tests.ldp.network import FEC, FEC6, Network, lsr_id, split
from tests.router.pcap import write_ip_packets
from tests.support import tshark

# RFC 5036 §3.1, §3.5.7, §3.4.1 and §3.4.2.1: 10.0.0.1:0 maps 192.0.2.0/24 to label 16.
MAPPING = bytes.fromhex(
    "0001 0021 0a000001 0000  0400 0017 00000007  0100 0007 02 0001 18 c00002  0200 0004 00000010"
)


def pdu_of(message):
    return b"\0\1" + (6 + len(message)).to_bytes(2) + bytes([10, 0, 0, 1, 0, 0]) + message


def with_tlvs(text, kind=0x0400):
    body = bytes(4) + bytes.fromhex(text)
    return pdu_of(struct.pack("!HH", kind, len(body)) + body)


@pytest.fixture(scope="module")
def our_pdus():
    """Returns PDUs of every message type, each with whether it is a Hello."""
    net = Network(
        "ab bc ac", "abc", on_demand=True, ordered=True, conservative=True, loop_detection=True
    )
    net.configure("a", targets=frozenset({lsr_id("c")}))
    net.route("abc", FEC6)
    net.route("bc", ends=False)
    net.route("ab", ends=False)
    net.run().unroute("c", FEC6)
    net.route("c")
    net.run(1).route("abca", ip_network("10.9.0.0/16"), ends=False)
    net.run().unroute("a", ip_network("10.9.0.0/16"))
    net.run(61)["a"].stop(net.now)
    return net.run().wire


def test_known_bytes():
    fec = ldp.Fec((ldp.PrefixElement(FEC),))
    message = ldp.Message(MessageType.LabelMapping, (fec, ldp.GenericLabel(16)), id=7)
    pdu = ldp.Pdu(IPv4Address("10.0.0.1"), (message,))
    assert (decode(MAPPING), encode(pdu)) == (pdu, MAPPING)


def test_a_routers_capture_comes_back_byte_for_byte(shared_data):
    capture = shared_data / "captures" / "ldp-common-session.pcap"
    frames = tshark(capture, "ldp", "udp.payload", "tcp.payload", "ldp.msg.type")
    pdus = [pdu for udp, tcp, _ in frames for pdu in split(bytes.fromhex(udp or tcp))]
    assert [encode(decode(each)) for each in pdus] == pdus
    messages = [message for each in pdus for message in decode(each).messages]
    assert [each.type for each in messages] == [
        int(kind, 16) for *_, kinds in frames for kind in kinds.split(",")
    ]
    mappings = [each for each in messages if each.type == MessageType.LabelMapping]
    assert len(mappings) == 15
    assert mappings[5].tlvs == (
        ldp.Fec((ldp.PrefixElement(ip_network("192.168.0.1/32")),)),
        ldp.GenericLabel(20065),
        ldp.HopCount(2),
        ldp.PathVector((IPv4Address("192.168.0.1"), IPv4Address("192.168.0.2"))),
    )


def test_tshark_reads_all_that_we_send(our_pdus, tmp_path):
    packets, sequence = [], 1
    for is_hello, pdu in our_pdus:
        if is_hello:
            protocol, header = 17, struct.pack("!HHHH", 646, 646, 8 + len(pdu), 0)
        else:
            protocol, header = 6, struct.pack("!HHIIHH4x", 646, 999, sequence, 1, 0x5018, 0xFFFF)
            sequence += len(pdu)
        ip = struct.pack("!BxH4xBB2x", 0x45, 20 + len(header + pdu), 255, protocol)
        packets.append(ip + bytes([10, 0, 0, 1, 10, 0, 0, 2]) + header + pdu)
    write_ip_packets(tmp_path / "ours.pcap", packets)
    fields = ("ldp.msg.type", "ldp.msg.tlv.generic.label", "_ws.malformed")
    frames = tshark(tmp_path / "ours.pcap", "frame", *fields)
    seen = set()
    for (_, pdu), (kinds, labels, malformed) in zip(our_pdus, frames, strict=True):
        messages = decode(pdu).messages
        ours = (t.label for m in messages for t in m.tlvs if isinstance(t, ldp.GenericLabel))
        assert [int(each, 16) for each in kinds.split(",")] == [each.type for each in messages]
        assert (labels, malformed) == (",".join(map(str, ours)), "")
        seen |= {each.type for each in messages}
    assert seen == set(MessageType) - {MessageType.AddressWithdraw}


def test_unknown_types_and_odd_bits_are_kept():
    experiment = pdu_of(bytes.fromhex("bf01 0007 00000009 010203"))
    assert decode(experiment).messages == (ldp.Message(0x3F01, (), 9, True, b"\1\2\3"),)
    odd = with_tlvs("c777 0001 ff  8100 0009 02 0001 04 1f 80 aabbcc  0101 0003 0007 01")
    assert decode(odd).messages[0].tlvs == (
        ldp.OpaqueTlv(0x0777, b"\xff", u_bit=True, f_bit=True),
        ldp.Fec(
            (ldp.PrefixElement(ip_network("16.0.0.0/4")), ldp.OpaqueElement(0x80, b"\xaa\xbb\xcc")),
            u_bit=True,
        ),
        ldp.OpaqueTlv(0x0101, b"\0\7\1"),
    )
    assert [encode(decode(each)) for each in (experiment, odd)] == [experiment, odd]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"\0\2" + MAPPING[2:], StatusCode.BAD_PROTOCOL_VERSION),
        (MAPPING + b"\0", StatusCode.BAD_PDU_LENGTH),
        (pdu_of(b""), StatusCode.BAD_PDU_LENGTH),
        (pdu_of(bytes.fromhex("0201 0005 00000001")), StatusCode.BAD_MESSAGE_LENGTH),
        (pdu_of(bytes.fromhex("0201 0002 0001")), StatusCode.BAD_MESSAGE_LENGTH),
        (with_tlvs("0200 0008 00000010"), StatusCode.BAD_TLV_LENGTH),
        (with_tlvs("0200 0003 000010"), StatusCode.BAD_TLV_LENGTH),
        (with_tlvs("0100 0006 02 0001 18 c000"), StatusCode.BAD_TLV_LENGTH),
        (with_tlvs("0100 0009 02 0001 21 c000020000"), StatusCode.MALFORMED_TLV_VALUE),
    ],
)
def test_each_fault_has_its_status_code(data, code):
    with pytest.raises(PeerError) as refusal:
        decode(data)
    assert refusal.value.code == code


def test_every_truncation_is_refused():
    for size in range(len(MAPPING)):
        with pytest.raises(PeerError):
            decode(MAPPING[:size])


def refuses_or_parses(data):
    with suppress(PeerError):
        assert encode(decode(data)) == data


@given(st.binary(max_size=40), st.sampled_from(sorted(ldp.tlvs.TlvType)))
def test_any_value_is_refused_or_comes_back(value, kind):
    for size in range(len(value) + 1):
        refuses_or_parses(with_tlvs((struct.pack("!HH", kind, size) + value[:size]).hex()))
    refuses_or_parses(value)
    refuses_or_parses(pdu_of(value))


@given(st.randoms(use_true_random=True))
def test_damaged_pdus_are_refused_or_come_back(our_pdus, rng):
    for _, pdu in rng.sample(our_pdus, 25):
        damaged = bytearray(pdu)
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(pdu))] ^= 1 << rng.randrange(8)
        refuses_or_parses(bytes(damaged))
