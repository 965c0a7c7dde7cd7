"""A program that gives each route from FRR its link's IP MTU and a single next hop.

FRR can do neither as the plan needs: it sets no MTU, and a device's own has room for labels; and
it spreads packets over equal paths. So each route is replaced as it appears. zebra takes the
replacement for an echo of its own, and goes on to change or remove it as usual. In a lab with IPv6,
each route's twin comes and goes with it.

The first line of input lists the routers as JSON. Each line, that one included, is answered once
all routes so far are replaced, with the number of next hops that FRR gave each, if more than one.
"""

import errno
import json
import os
import selectors
import socket
import struct
import sys
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address, IPv4Network
from itertools import starmap
from typing import NamedTuple

from graftlab.linux.devices import all_running
from graftlab.linux.netlink import ACKNOWLEDGE, CREATE, REPLACE, Netlink, attribute, attributes
from graftlab.linux.netns import entered
from graftlab.linux.sockets import widen_for_receiving
from graftlab.router.forwarding.table import MAX_STACK

_RTMGRP_IPV4_ROUTE = 0x40
_RTM_NEWROUTE, _RTM_DELROUTE = 24, 25
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_PRIORITY, _RTA_METRICS, _RTA_MULTIPATH = 1, 4, 5, 6, 8, 9
_RTAX_MTU = 2
_RTNH_F_DEAD, _RTNH_F_ONLINK = 1, 4
_FRR_PROTOCOLS = (187, 188)  # RTPROT_ISIS, RTPROT_OSPF
_RTPROT_BOOT = 3  # zebra passes such a route on to ldpd
# The route was withdrawn, or its link went down, in the meantime.
_OVERTAKEN = (errno.ENOENT, errno.ESRCH, errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH)

_ROUTE = struct.Struct("=8sI")  # family, prefix length, ..., protocol, scope, type; flags
_NEXT_HOP = struct.Struct("=HBxI")  # length, flags, interface index
_U32 = struct.Struct("=I")


def _next_hops(multipath: bytes) -> Iterator[tuple[int, bytes | None, int]]:
    """The interface, gateway and flags of each."""
    while multipath:
        length, flags, index = _NEXT_HOP.unpack_from(multipath)
        yield index, attributes(multipath[_NEXT_HOP.size : length]).get(_RTA_GATEWAY), flags
        multipath = multipath[length:]


def _pack(values: dict[int, bytes]) -> bytes:
    return b"".join(starmap(attribute, values.items()))


def _prefix(head: bytes, route: dict[int, bytes]) -> str:
    return f"{socket.inet_ntoa(route.get(_RTA_DST, bytes(4)))}/{head[1]}"


class Way(NamedTuple):
    """To one neighbour. A router's list has the preferred first."""

    interface: str
    ifindex: int
    address: str
    mtu: int
    mistaken_for: Sequence[int]  # the ways that FRR may mean when it names this one, best first


class _Router:
    def __init__(
        self, namespace: int, ways: Sequence[Way], stem: bytes, full_mtu: Sequence[IPv4Network]
    ) -> None:
        self._full_mtu = full_mtu  # routes within these may use the room for labels
        """`stem` is what an IPv6 twin begins with, or empty without IPv6."""
        self.choices: dict[str, int] = {}
        self._namespace, self._ways, self._stem = namespace, ways, stem
        self._ranks = {
            (way.ifindex, socket.inet_aton(way.address)): n for n, way in enumerate(ways)
        }
        with entered(namespace):
            self.kernel, self._requests = Netlink(_RTMGRP_IPV4_ROUTE), Netlink()
        with socket.socket(fileno=os.dup(self.kernel.fileno())) as same:
            widen_for_receiving(same)

    def catch_up(self) -> None:
        for kind, body in self.kernel.news():
            head, flags = _ROUTE.unpack_from(body)
            route = attributes(body[_ROUTE.size :])
            if head[5] not in _FRR_PROTOCOLS:
                continue
            if kind == _RTM_DELROUTE:
                self._change_twin(_RTM_DELROUTE, 0, head, route, {})
            elif _RTA_METRICS not in route:
                self._follow(head, flags, route)

    def _follow(self, head: bytes, flags: int, route: dict[int, bytes]) -> None:
        hops = list(_next_hops(route.get(_RTA_MULTIPATH, b"")))
        if _RTA_OIF in route:
            hops.append((_U32.unpack(route[_RTA_OIF])[0], route.get(_RTA_GATEWAY), flags))
        offered = [
            (self._ranks[index, gateway], hop_flags)
            for index, gateway, hop_flags in hops
            if gateway and (index, gateway) in self._ranks and not hop_flags & _RTNH_F_DEAD
        ]
        if not offered:
            return
        prefix = _prefix(head, route)
        self.choices[prefix] = len(offered)
        rank, hop_flags = min((self._meant(rank), hop_flags) for rank, hop_flags in offered)
        way = self._ways[rank]
        kept = {kind: route[kind] for kind in (_RTA_DST, _RTA_PRIORITY) if kind in route}
        destination = IPv4Address(route.get(_RTA_DST, 0))
        room = 4 * MAX_STACK if any(destination in each for each in self._full_mtu) else 0
        mtu = _pack({_RTAX_MTU: _U32.pack(way.mtu + room)})
        chosen = {
            _RTA_OIF: _U32.pack(way.ifindex),
            _RTA_GATEWAY: socket.inet_aton(way.address),
            _RTA_METRICS: mtu,
        }
        body = _ROUTE.pack(head, hop_flags & _RTNH_F_ONLINK) + _pack(kept | chosen)
        self._change(prefix, _RTM_NEWROUTE, REPLACE, body)  # no CREATE: a withdrawn one stays gone
        chosen[_RTA_GATEWAY] = self._stem + chosen[_RTA_GATEWAY]
        self._change_twin(_RTM_NEWROUTE, CREATE | REPLACE, head, route, chosen)

    def _change_twin(
        self, kind: int, flags: int, head: bytes, route: dict[int, bytes], way: dict[int, bytes]
    ) -> None:
        if self._stem:
            length = 8 * len(self._stem) + head[1]
            twin = bytes([socket.AF_INET6, length, *head[2:5], _RTPROT_BOOT, *head[6:]])
            destination = {_RTA_DST: self._stem + route.get(_RTA_DST, bytes(4))}
            body = _ROUTE.pack(twin, 0) + _pack(destination | way)
            self._change(f"the IPv6 twin of {_prefix(head, route)}", kind, flags, body)

    def _meant(self, rank: int) -> int:
        for each in self._ways[rank].mistaken_for:
            with entered(self._namespace):
                if all_running([self._ways[each].interface]):
                    return each
        return rank

    def _change(self, prefix: str, kind: int, flags: int, body: bytes) -> None:
        try:
            self._requests.ask(kind, body, ACKNOWLEDGE | flags)
        except OSError as error:
            if error.errno not in _OVERTAKEN:
                sys.exit(f"cannot change the route to {prefix}: {error.strerror}")


def main() -> None:
    listed, stem, prefixes = json.loads(sys.stdin.readline())
    full_mtu = list(map(IPv4Network, prefixes))
    routers = [
        _Router(held, [Way(*way) for way in ways], bytes(stem), full_mtu) for held, ways in listed
    ]
    selector = selectors.DefaultSelector()
    selector.register(sys.stdin, selectors.EVENT_READ)
    for router in routers:
        selector.register(router.kernel, selectors.EVENT_READ, router)
    while True:
        for router in routers:
            router.catch_up()
        answer = [{key: n for key, n in router.choices.items() if n > 1} for router in routers]
        print(json.dumps(answer), flush=True)
        while all(ready := [key.data for key, _ in selector.select()]):
            for router in ready:
                router.catch_up()
        if not sys.stdin.readline():
            return


if __name__ == "__main__":
    main()
