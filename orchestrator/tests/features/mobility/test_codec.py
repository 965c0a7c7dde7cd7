import random
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network

import pytest

from graftlab.features.mobility.protocol.area import Area
from graftlab.features.mobility.protocol.codec import (
    ControlPdu,
    ForwardingPdu,
    Npdu,
    PduType,
    decode,
    encode,
    with_ttl,
)
from graftlab.features.mobility.protocol.lsp import decode_lsp
from graftlab.router.protocols.peer import PeerError

IS2, IS5, ES = map(IPv4Address, ("100.127.0.2", "100.127.0.5", "10.1.0.1"))
# Worked out from RFC 791 and RFC 768: "hi" from 10.1.0.1 port 1 to 10.1.0.5 port 2.
UDP = bytes.fromhex("4500001e 00004000 401126c8 0a010001 0a010005 00010002 000a8366 6869")
KNOWN = {
    "48c00020 00000000 fffde08b 647f0002 647f0005 9e0c0100 0a010001 647f0002": ControlPdu(
        PduType.NOTIFICATION, IS2, IS5, ES, IS2
    ),
    "48c00020 00000000 fffddf8b 647f0005 647f0002 9e0c0200 0a010001 647f0002": ControlPdu(
        PduType.ACKNOWLEDGEMENT, IS5, IS2, ES, IS2
    ),
    "4800002a 00004000 4011b9a9 647f0005 647f0002 9e0c0300 0a010001 0a010005"
    "00010002 000ace68 6869": ForwardingPdu(IS5, IS2, Npdu(UDP)),
    "47000026 00004000 40111e36 0a010001 0a010005 9e080400 647f000200010002 000a8366 6869": Npdu(
        UDP, IS2
    ),
}
# From ISO 10589 section 9.9 and RFC 5305 section 4; the second prefix has a sub-TLV.
LSP = bytes.fromhex(
    "831b0100 14010000 003b 04b0 00000a000005 0000 00000007 0000 03"
    "871e 00000000 20 647f0005 0000000a 60 0a010001 03 010107 00000001 18 0a0200"
)


@pytest.mark.parametrize(("text", "pdu"), KNOWN.items())
def test_known_bytes(text, pdu):
    assert encode(pdu).hex() == text.replace(" ", "")
    assert decode(bytes.fromhex(text)) == pdu


def test_the_fifth_pdu_is_a_marker_in_an_lsp():
    lsp, area = decode_lsp(LSP), Area()
    assert area.hear(lsp, 0) == {IPv4Network(IS5), IPv4Network(ES), IPv4Network("10.2.0.0/24")}
    assert area.hear(lsp, 0) is None
    assert area.supporters == {lsp.system: IS5}
    assert area.reporters(ES) == area.last_hops(IPv4Address("10.2.0.9")) == [lsp.system]
    area.hear(decode_lsp(LSP[:10] + bytes(2) + LSP[12:]), 0)
    assert (area.supporters, area.reporters(ES)) == ({}, [])


def test_a_hosts_own_options_survive():
    own = with_ttl(b"\x46\0\0\x22" + UDP[4:20] + b"\x94\x04\0\0" + UDP[20:], 64)
    pdu = ForwardingPdu(IS5, IS2, Npdu(own, IS2))
    assert decode(encode(pdu)) == pdu


def test_damaged_pdus_are_refused_or_read():
    rng = random.Random(1)
    for read, whole in [(decode_lsp, LSP), *((decode, bytes.fromhex(each)) for each in KNOWN)]:
        for length in range(len(whole)):
            with pytest.raises(PeerError):
                read(whole[:length])
        for _ in range(500):
            damaged = bytearray(whole)
            damaged[rng.randrange(1, len(whole))] = rng.choice(
                [0, 1, 8, 12, 158, rng.randrange(256)]
            )
            with suppress(PeerError):
                read(with_ttl(bytes(damaged), 9) if read is decode else bytes(damaged))
