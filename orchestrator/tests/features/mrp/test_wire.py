"""MRP-MC-LDP's bytes, and what LDP sessions make of them."""

from contextlib import suppress
from dataclasses import replace
from ipaddress import ip_address, ip_network
from random import Random

import pytest

from graftlab.features.mrp.protocol import codec
from graftlab.features.mrp.protocol.codec import (
    LabelMapping,
    LabelRequest,
    PlaneMapping,
    Route,
    Withdrawal,
)
from graftlab.features.mrp.protocol.exchange import Exchange
from graftlab.features.mrp.protocol.fecs import Channel, MrpFec, TreeId
from graftlab.features.mrp.protocol.routes import RouteSegment
from graftlab.router.protocols import ldp
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from tests.ldp.network import Network, lsr_id

SOURCE = ip_address("10.1.0.1")
TREE = TreeId(2, Channel(SOURCE, ip_address("239.1.0.1")), MrpFec(dscp=46))
FULL = MrpFec(ip_network("fd00::/64"), ip_network("ff0e::/16"), 17, 1, 0, 0)
ADVERTS = [
    LabelRequest(TREE),
    PlaneMapping(1, SOURCE, MrpFec(group=ip_network("239.1.0.0/16"))),
    LabelMapping(
        TreeId(9, Channel(ip_address("fd00::1"), ip_address("ff0e::1")), FULL), (16, 17), 3
    ),
    Route(1, SOURCE, (RouteSegment(1, 2**63 - 1, (1, 2)), RouteSegment(3, 0, (7,)))),
]
MESSAGES = [*ADVERTS, *(Withdrawal(each.key) for each in ADVERTS)]


def test_a_label_request_has_the_bytes_that_the_manual_gives():
    known = bytes.fromhex(
        "0001 003d 0a000001 0000"  # the PDU's header
        "bf03 0033 00000007 4d52504d"  # U and the type, length, message ID, experiment ID
        "bf01 0006 4d52504d 0002"  # plane
        "bf02 000e 4d52504d 0001 0a010001 ef010001"  # source and group
        "bf03 000b 4d52504d 08 00 0000 0000 2e"  # only the DSCP
    )
    message = replace(codec.encode(LabelRequest(TREE)), id=7)
    assert ldp.encode(ldp.Pdu(ip_address("10.0.0.1"), (message,))) == known
    assert codec.decode(ldp.decode(known).messages[0]) == LabelRequest(TREE)


@pytest.mark.parametrize("advert", MESSAGES)
def test_each_message_comes_back_and_damage_is_only_ever_refused(advert):
    message, rng = codec.encode(advert), Random(1)
    assert message.u_bit
    assert message.type in range(0x3F00, 0x4000)
    assert codec.decode(message) == advert
    for end in range(4, len(message.opaque)):
        damaged = bytearray(message.opaque)
        damaged[end] = rng.randrange(256)
        with suppress(Refusal):
            codec.decode(replace(message, opaque=bytes(damaged)))
        with suppress(Refusal):
            assert codec.decode(replace(message, opaque=message.opaque[:end])) != advert


def test_what_is_not_ours_is_ignored_if_its_u_bit_says_so():
    message = codec.encode(ADVERTS[0])
    assert codec.decode(replace(message, opaque=b"ELSE" + message.opaque[4:])) is None
    assert codec.decode(replace(message, opaque=message.opaque + b"\xbf\x77\0\0")) == ADVERTS[0]
    with pytest.raises(Refusal) as refused:
        codec.decode(replace(message, opaque=message.opaque + b"\x3f\x77\0\0"))
    assert refused.value.code is StatusCode.UNKNOWN_TLV


def test_advertisements_cross_a_session_once_end_with_it_and_a_plain_peer_says_nothing():
    network = Network("ab ac").run(1)
    ours, theirs = Exchange(network["a"]), Exchange(network["b"])
    network["a"].extend(ours, 1)
    network["b"].extend(theirs, 1)
    for adverts in (ADVERTS, ADVERTS, ADVERTS[1:]):
        ours.advertise((lsr_id(peer), each) for peer in "bc" for each in adverts)
        network.run(1)
        assert [each for _, each in theirs.heard(object)] == adverts
    assert network.sent(0x3F03) == network.sent(0x3F04) == ["ab", "ac"]
    assert not network.sent(ldp.MessageType.Notification)
    assert network.peers("c") == "a"
    network.set_link("ab", up=False)
    assert not list(theirs.heard(object))
