"""Finds the UDP packet in a captured frame, under whatever link headers it has."""

from typing import NamedTuple

import dpkt
from dpkt import ethernet, ip, ip6

_TAGS = (0x8100, 0x88A8, 0x9100, 0x9200)  # VLANs, and VLANs within VLANs
_IP = (ethernet.ETH_TYPE_IP, ethernet.ETH_TYPE_IP6)
_MPLS = (ethernet.ETH_TYPE_MPLS, ethernet.ETH_TYPE_MPLS_MCAST)
_PPP_PROTOCOLS = {0x21: _IP[0], 0x57: _IP[1], 0x281: _MPLS[0], 0x283: _MPLS[1]}
_PPPOE_BYTES, _IPV6_BYTES = 6, 40

# Link types, by their numbers at tcpdump.org.
_COOKED, _COOKED_2 = 113, 276
_WITH_ETHERTYPE = {1: (12, 14), 104: (2, 4), _COOKED: (14, 16), _COOKED_2: (0, 20)}  # at, and end
_BEFORE_IP = {0: 4, 108: 4} | dict.fromkeys((12, 14, 101, 228, 229), 0)  # loopback, and raw IP
_BEFORE_PPP = {9: 0, 50: 0, 51: _PPPOE_BYTES, 204: 1}
# A capture on `any` has a forwarded packet twice. These bytes tell its interface and direction.
_VANTAGE = {_COOKED: slice(0, 2), _COOKED_2: slice(4, 11)}
LINK_TYPES = frozenset((*_WITH_ETHERTYPE, *_BEFORE_IP, *_BEFORE_PPP))


class Packet(NamedTuple):
    """An IP packet that holds a UDP datagram, or a fragment of one."""

    path: bytes  # where it was seen, and its two addresses
    ports: tuple[int, int] | None  # None in a fragment after the first
    datagram: int | None  # the identification, in a fragment
    size: int  # from its IP header, so a short snap length does not change it


def udp_in(link_type: int, frame: bytes) -> Packet | None:
    """Gives None for anything else, and for a frame that is damaged or ends before its ports."""
    data = _ip_in(link_type, frame)
    version = data[0] >> 4 if data else 0
    try:
        if version == 4 and data[9] == ip.IP_PROTO_UDP:
            packet = ip.IP(data)
            size, offset = packet.len, packet.offset
            datagram = packet.id if packet.mf or offset else None
        elif version == 6 and data[6] in (ip.IP_PROTO_UDP, *ip6.EXT_HDRS):
            packet = ip6.IP6(data)
            size, fragment = packet.plen + _IPV6_BYTES, packet.extension_hdrs.get(44)
            offset, datagram = (fragment.frag_off, fragment.id) if fragment else (0, None)
        else:
            return None
        if packet.p != ip.IP_PROTO_UDP:
            return None
    except (dpkt.UnpackError, IndexError, AttributeError, RecursionError):  # dpkt raises them all
        return None
    path = frame[_VANTAGE.get(link_type, slice(0))] + packet.src + packet.dst
    if offset:
        return Packet(path, None, datagram, size)
    if len(udp := bytes(packet.data)) < 4:
        return None
    return Packet(path, (int.from_bytes(udp[:2]), int.from_bytes(udp[2:4])), datagram, size)


def _ip_in(link_type: int, frame: bytes) -> bytes:
    if link_type in _BEFORE_IP:
        return frame[_BEFORE_IP[link_type] :]
    if link_type in _BEFORE_PPP:
        kind, at = _after_ppp(frame, _BEFORE_PPP[link_type])
    else:
        type_at, at = _WITH_ETHERTYPE[link_type]
        kind = int.from_bytes(frame[type_at : type_at + 2])
    while kind in _TAGS:
        kind, at = int.from_bytes(frame[at + 2 : at + 4]), at + 4
    if kind == ethernet.ETH_TYPE_PPPoE:
        kind, at = _after_ppp(frame, at + _PPPOE_BYTES)
    if kind in _MPLS:
        while at + 4 < len(frame) and not frame[at + 2] & 1:  # to the bottom of the stack
            at += 4
        return frame[at + 4 :]
    return frame[at:] if kind in _IP else b""


def _after_ppp(frame: bytes, at: int) -> tuple[int, int]:
    """Gives the EtherType of what PPP carries, and where that begins (RFC 1661 section 6.5)."""
    if frame.startswith(b"\xff\x03", at):
        at += 2
    end = at + (1 if int.from_bytes(frame[at : at + 1]) & 1 else 2)
    return _PPP_PROTOCOLS.get(int.from_bytes(frame[at:end]), 0), end
