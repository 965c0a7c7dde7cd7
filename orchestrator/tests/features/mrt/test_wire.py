"""MRT's messages against bytes worked out from the format, and IGMP against a real capture."""

from ipaddress import IPv4Address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from graftlab.features.mrt.protocol import decode, encode, igmp
from graftlab.features.mrt.protocol.igmp import MembershipReport, Querier, read_reports
from graftlab.features.mrt.protocol.messages import (
    AddParty,
    AddPartyAck,
    Cause,
    ChannelFrame,
    DropParty,
    FrameType,
    Join,
    JoinAck,
    JoinNak,
    Leave,
    NakReason,
    PartyRequest,
    Purpose,
)
from graftlab.router.protocols.checksum import checksum
from graftlab.router.protocols.peer import PeerError
from tests.features.mrt.world import GROUP
from tests.support import tshark

REQUEST = PartyRequest(GROUP, Purpose.TREE, IPv4Address("10.0.0.1"), IPv4Address("10.0.0.2"))
CHANNEL = "00000001 00000002 00000003 00000004"
KNOWN = {
    "f003 ef010001 61626300": Join(GROUP, b"abc"),
    "f100 ef010001": JoinAck(GROUP),
    "f202 ef010001": JoinNak(GROUP, NakReason.OUT_OF_SCOPE),
    "f300 ef010001": Leave(GROUP),
    f"f401 {CHANNEL}": ChannelFrame(FrameType.POLL, 1, 2, 3, 4),
    f"f400 {CHANNEL} 030000fe 00000005 00000006 ef010001 0a000001 0a000002": ChannelFrame(
        FrameType.DATA, 1, 2, 3, 4, AddParty(5, 6, False, REQUEST, 254)
    ),
    f"f400 {CHANNEL} 02000000 00000005 00000006 00000010": ChannelFrame(
        FrameType.DATA, 1, 2, 3, 4, AddPartyAck(5, 6, True, 16)
    ),
    f"f400 {CHANNEL} 06020001 00000005 00000006": ChannelFrame(
        FrameType.DATA, 1, 2, 3, 4, DropParty(5, 6, True, True, Cause.FAILURE)
    ),
}


def summed(text):
    """Puts the checksum after the first two bytes."""
    data = bytes.fromhex(text)
    return data[:2] + checksum(data + bytes(len(data) % 2)).to_bytes(2) + data[2:]


@pytest.mark.parametrize(("text", "message"), KNOWN.items())
def test_known_bytes(text, message):
    assert (encode(message), decode(summed(text))) == (summed(text), message)
    for length in range(2, len(bytes.fromhex(text))):
        with pytest.raises(PeerError):
            decode(summed(bytes.fromhex(text)[:length].hex()))


@pytest.mark.parametrize(
    "data",
    [
        bytes.fromhex("f1001ffd ef010001"),  # the checksum is 1ffc
        summed("f100 0a000001"),
        summed("f209 ef010001"),
        summed("f100 ef010001 00000000"),
        summed(f"f400 {CHANNEL} 02000000 00000005 00000006 00000005"),
    ],
    ids=["checksum", "group", "reason", "length", "reserved label"],
)
def test_faults_are_the_peers(data):
    with pytest.raises(PeerError):
        decode(data)


@given(st.sampled_from(sorted(KNOWN)), st.integers(0, 41), st.binary(max_size=3))
def test_a_changed_message_is_refused_or_encodes_back(text, at, patch):
    data = bytes.fromhex(text)
    changed = summed((data[:at] + patch + data[at + len(patch) :]).hex())
    try:
        message = decode(changed)
    except PeerError:
        return
    assert encode(message) == changed


def test_igmp_is_read_as_tshark_reads_it(shared_data):
    capture = shared_data / "captures" / "IGMP_V2.pcap"
    data, at, found = capture.read_bytes(), 24, []
    while at < len(data):
        length = int.from_bytes(data[at + 8 : at + 12], "little")
        ip = data[at + 30 : at + 16 + length]
        found += read_reports(ip[4 * (ip[0] & 15) : int.from_bytes(ip[2:4])])
        at += 16 + length
    theirs = tshark(capture, "igmp.type != 0x11", "igmp.maddr", "igmp.type")
    assert found == [MembershipReport(IPv4Address(group), kind != "0x17") for group, kind in theirs]
    assert {each.member for each in found} == {True, False}


def v3_report(kind, sources=0):
    return summed(f"2200 00000001 {kind:02x}00{sources:04x} ef010001" + "0a000009" * sources)


@pytest.mark.parametrize(
    ("kind", "sources", "member"),
    [(2, 0, True), (4, 0, True), (1, 2, True), (5, 1, True), (3, 0, False), (6, 1, False)],
)
def test_records_of_version_3(kind, sources, member):
    assert read_reports(v3_report(kind, sources)) == [MembershipReport(GROUP, member)]


def test_a_record_that_lacks_its_sources_is_refused():
    with pytest.raises(PeerError):
        read_reports(summed("2200 00000001 01000002 ef010001 0a000009"))


def queries_until(querier, end):
    sent = []
    while (now := querier.next_deadline()) <= end:
        sent += [destination for destination, _ in querier.advance(now)]
    return sent


@pytest.fixture
def querier():
    querier = Querier()
    querier.serve({GROUP}, 0.0)
    assert queries_until(querier, 0) == [igmp.ALL_SYSTEMS]
    querier.receive(v3_report(4), 1.0)
    return querier


def test_a_lan_is_asked_three_times_before_a_leave_ends_its_group(querier):
    querier.receive(v3_report(3), 2.0)
    assert (queries_until(querier, 2.29), querier.members) == ([GROUP] * 3, {GROUP})
    assert (queries_until(querier, 2.31), querier.members) == ([], set())


def test_another_members_answer_keeps_the_group_until_it_falls_silent(querier):
    querier.receive(v3_report(3), 2.0)
    queries_until(querier, 2.05)
    querier.receive(summed("1600 ef010001"), 2.05)
    assert (queries_until(querier, 17.5), querier.members) == ([igmp.ALL_SYSTEMS] * 3, {GROUP})
    queries_until(querier, 17.6)
    assert not querier.members
