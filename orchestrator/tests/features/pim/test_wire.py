"""PIM's and IGMP's bytes, against a Cisco's capture and the RFCs' diagrams."""

from collections import Counter
from ipaddress import IPv4Address

import pytest

from graftlab.features.pim.protocol.codec import decode, encode
from graftlab.features.pim.protocol.messages import (
    AddressList,
    Assert,
    DrPriority,
    EncodedAddress,
    GenerationId,
    GroupSet,
    Hello,
    Holdtime,
    JoinPrune,
    LanPruneDelay,
    OpaqueMessage,
    OpaqueOption,
    RpReachable,
)
from graftlab.router.protocols.igmp import codec as igmp
from graftlab.router.protocols.igmp.codec import Query, Record, RecordType
from graftlab.router.protocols.peer import PeerError
from tests.features.pim.world import GROUP, SOURCE
from tests.router.pcap import ip_packets
from tests.support import tshark

NEIGHBOUR = IPv4Address("10.0.2.1")


def summed(text):
    """Puts in the checksum, which follows the first two bytes, without graftlab's code."""
    data = bytes.fromhex(text)
    total = sum(int.from_bytes(data[at : at + 2].ljust(2, b"\0")) for at in range(0, len(data), 2))
    while total >> 16:
        total = (total >> 16) + (total & 0xFFFF)
    return data[:2] + (0xFFFF - total).to_bytes(2) + data[2:]


MESSAGES = {  # by RFC 7761 §4.9.2, §4.9.5 and §4.9.6
    "2000 00010002 0069 00020004 81f409c4 00130004 00000007 00140004 01020304": Hello(
        (Holdtime(105), LanPruneDelay(500, 2500, True), DrPriority(7), GenerationId(0x01020304))
    ),
    "2000 00180006 01000a000201 fde90001 ab": Hello(
        (AddressList((NEIGHBOUR,)), OpaqueOption(65001, b"\xab"))
    ),
    "2300 01000a000201 000100d2 01000020e8010001 00010001 010004200a000101 010005200a000201": (
        JoinPrune(
            NEIGHBOUR,
            210,
            (
                GroupSet(
                    EncodedAddress(GROUP),
                    (EncodedAddress(SOURCE, 4),),
                    (EncodedAddress(NEIGHBOUR, 5),),
                ),
            ),
        )
    ),
    "2500 01000020e8010001 01000a000101 8000006e 00000014": Assert(
        EncodedAddress(GROUP), SOURCE, True, 110, 20
    ),
    "2400 0102": OpaqueMessage(4, b"\1\2"),
}


@pytest.mark.parametrize(("text", "message"), MESSAGES.items())
def test_known_bytes(text, message):
    assert repr(decode(summed(text))) == repr(message)
    assert encode(message) == summed(text)


def test_a_ciscos_capture_round_trips_and_is_read_as_tshark_reads_it(shared_data):
    capture = shared_data / "captures" / "PIM-SM_join_prune.cap"
    payloads = [ip[4 * (ip[0] & 15) :] for ip in ip_packets(capture)]
    messages = list(map(decode, payloads))
    assert list(map(encode, messages)) == payloads
    assert Counter(map(type, messages)) == {Hello: 34, JoinPrune: 9, RpReachable: 4}

    hellos = [{type(o): o[0] for o in m.options} for m in messages if isinstance(m, Hello)]
    ours = [
        tuple(str(each[key]) for key in (Holdtime, GenerationId, DrPriority)) for each in hellos
    ]
    fields = "pim.holdtime", "pim.generation_id", "pim.dr_priority"
    assert ours == tshark(capture, "pim.version == 2 && pim.type == 0", *fields)
    ours = [
        tuple(map(str, (m.upstream, m.holdtime_s, *map(len, m.groups[0][1:]))))
        for m in messages
        if isinstance(m, JoinPrune)
    ]
    fields = "pim.upstream_neighbor", "pim.holdtime", "pim.numjoins", "pim.numprunes"
    assert ours == tshark(capture, "pim.version == 2 && pim.type == 3", *fields)


@pytest.mark.parametrize("text", [each for each in MESSAGES if each[:2] in ("23", "25")])
def test_every_truncation_is_refused(text):
    digits = text.replace(" ", "")
    for length in range(4, len(digits), 2):
        with pytest.raises(PeerError, match="cut short"):
            decode(summed(digits[:length]))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "cut short"),
        (summed("2000 00010002 0069")[:-1] + b"\0", "bad checksum"),
        (summed("3000"), "version 3"),
        (summed("2000 00010008 0069"), "cut short"),
        (summed("2000 00130002 0001"), "cut short"),
        (summed("2300 02000a000201 000000d2"), "not native IPv4"),
    ],
)
def test_bad_messages_are_refused(data, cause):
    with pytest.raises(PeerError, match=cause):
        decode(data)


def test_igmp_names_sources():
    """By RFC 3376 §4.1 and §4.2. The code 0x89 is 25 << 3, and 0x92 is 18 << 4."""
    query = Query(GROUP, 20.0, 2, 288, (SOURCE,))
    assert igmp.write_query(query) == summed("1189 e8010001 02920001 0a000101")
    assert igmp.read_query(igmp.write_query(query)) == query
    record, report = Record(RecordType.BLOCK, GROUP, (SOURCE,)), "06000001 e8010001 0a000101"
    assert igmp.write_reports([record]) == [summed("2200 00000001" + report)]
    with_other_data_and_type = "2200 00000002 07010000 e8010001 ffffffff" + report
    assert igmp.read_records(summed(with_other_data_and_type)) == [record]


def test_a_record_with_many_sources_is_split():
    sources = tuple(SOURCE + n for n in range(300))
    reports = igmp.write_reports([Record(RecordType.ALLOW, GROUP, sources)])
    assert sum((r.sources for each in reports for r in igmp.read_records(each)), ()) == sources
    assert max(map(len, reports)) + 24 <= 576
