"""Reads and changes the kernel's neighbour entries, other than permanent ones."""

from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

from graftlab.linux.netlink import Netlink, NetlinkRequest, attribute, attributes, requests, rtm


class Neighbour(NamedTuple):
    ifindex: int
    address: rtm.Address
    mac: bytes | None  # None until it is resolved
    permanent: bool


def read(body: bytes) -> Neighbour | None:
    """Reads a request, an answer or a notification. A bridge's own entries give None."""
    family, index, state, _ = rtm.NDMSG.unpack_from(body)
    if family not in rtm.ADDRESS_BYTES:
        return None
    found = attributes(body[rtm.NDMSG.size :])
    address, mac = ip_address(found[rtm.NDA_DST]), found.get(rtm.NDA_LLADDR)
    return Neighbour(index, address, mac, bool(state & rtm.NUD_PERMANENT))


def learnt(index: int, at: rtm.Address, mac: str) -> NetlinkRequest:
    """Adds an entry that ARP may change, as `ip neigh add ... extern_learn` does.

    Like a permanent one, it is never collected and is outside the limit that namespaces share.
    """
    header = rtm.NDMSG.pack(rtm.FAMILIES[at.version], index, rtm.NUD_REACHABLE, rtm.NTF_EXT_LEARNED)
    permanent = requests.neighbour(index, at, mac)
    return permanent._replace(body=header + permanent.body[len(header) :])


def changed(request: NetlinkRequest, kind: int, value: bytes) -> NetlinkRequest:
    """Returns the request with another value for one NDA attribute."""
    found = attributes(request.body[rtm.NDMSG.size :]) | {kind: value}
    packed = b"".join(attribute(*each) for each in found.items())
    return request._replace(body=request.body[: rtm.NDMSG.size] + packed)


def find(kernel: Netlink, index: int, at: rtm.Address) -> Neighbour | None:
    try:
        (answer,) = kernel.ask(rtm.RTM_GETNEIGH, _about(index, at))
    except OSError:
        return None
    return read(answer)


def resolve(kernel: Netlink, index: int, at: rtm.Address) -> None:
    """Starts ARP or neighbour discovery, as a packet for the address would."""
    body, flags = _about(index, at, rtm.NTF_USE), requests.CREATE_OR_REPLACE
    with suppress(OSError):  # the interface is down, or has no IPv6
        kernel.change(NetlinkRequest(rtm.RTM_NEWNEIGH, flags, body, ("neighbour", at)))


def _about(index: int, at: rtm.Address, flags: int = 0) -> bytes:
    header = rtm.NDMSG.pack(rtm.FAMILIES[at.version], index, 0, flags)
    return header + attribute(rtm.NDA_DST, at.packed)
