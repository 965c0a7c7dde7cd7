"""A program that gives each route from FRR its link's IP MTU and the planned next hops.

FRR can do neither as the plan needs. It sets no MTU, and a device's own has room for labels; and
it spreads packets over equal paths even without `ecmp`, and in an order of its own. So each route
is replaced as it appears. zebra takes the replacement for an echo of its own, and goes on to change
or remove it as usual. In a lab with IPv6, each route's counterpart is added and removed with it.

Each line of input is JSON: the first lists the routers, and the others are `null`. A line is
answered once all routes so far are replaced. The answer has, for each router, the prefixes that
FRR gave several next hops, and how many.
"""

import errno
import json
import os
import socket
import sys
from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network
from typing import NamedTuple

from graftlab.linux.devices import all_running
from graftlab.linux.netlink import (
    NLM_F_REPLACE,
    Netlink,
    NetlinkRequest,
    attribute,
    requests,
    rtm,
    u32_attribute,
)
from graftlab.linux.netlink.routing_table import RouteMessage
from graftlab.linux.netns import entered
from graftlab.linux.sockets import enlarge_receive_buffer
from graftlab.router.forwarding.table import MAX_STACK
from graftlab.runtime.clock import RealClock
from graftlab.runtime.lines import LineReader, serve_lines
from graftlab.runtime.loop import Loop

# These errors mean that the route was withdrawn, or its link went down, in the meantime.
_OUT_OF_DATE = (errno.ENOENT, errno.ESRCH, errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH)

_Expander = Callable[[list[NetlinkRequest]], Iterable[NetlinkRequest]]


class PlannedNextHop(NamedTuple):
    """One of a router's adjacencies. The router's list is in order of preference."""

    interface: str
    ifindex: int
    address: str
    mtu: int
    cost: int
    mistaken_for: Sequence[int]  # the ranks of those that FRR may mean by this one, best first


class _RouteFixer:
    """Fixes the routes of one router."""

    def __init__(
        self,
        namespace: int,
        hops: list[PlannedNextHop],
        ipv6: bytes,
        full_mtu: list[IPv4Network],
        unshared: Container[rtm.Prefix] | None,
        with_chosen: _Expander,
    ) -> None:
        self._with_chosen = with_chosen
        self.choices: dict[str, int] = {}  # how many next hops FRR gave each prefix
        self._namespace, self._hops = namespace, hops
        self._ipv6 = ipv6  # the bytes that IPv6 counterparts begin with, or none without IPv6
        self._full_mtu = full_mtu  # routes within these may use the room for labels
        self._unshared = unshared  # with `ecmp`, the prefixes that keep one next hop
        self._ranks = {(h.ifindex, socket.inet_aton(h.address)): n for n, h in enumerate(hops)}
        with entered(namespace):
            self.monitor, self._kernel = Netlink(rtm.RTMGRP_IPV4_ROUTE), Netlink()
        with socket.socket(fileno=os.dup(self.monitor.fileno())) as same:
            enlarge_receive_buffer(same)

    def catch_up(self, _now: float = 0.0) -> None:
        for kind, body in self.monitor.notifications():
            route = RouteMessage(body)
            if route.protocol not in (rtm.RTPROT_ISIS, rtm.RTPROT_OSPF):
                continue
            if kind == rtm.RTM_DELROUTE:
                if self._ipv6:
                    self._change_ipv6(requests.deletion(self._counterpart(route)))
            elif rtm.RTA_METRICS not in route.attributes:
                self._replace(route)

    def _replace(self, route: RouteMessage) -> None:
        offered = [
            (self._ranks[index, gateway], flags)
            for index, gateway, flags in route.next_hops()
            if gateway and (index, gateway) in self._ranks and not flags & rtm.RTNH_F_DEAD
        ]
        if not offered:
            return
        prefix = route.prefix()
        self.choices[str(prefix)] = len(offered)
        meant = sorted({(each, flags) for rank, flags in offered for each in self._meant(rank)})
        first, flags = self._hops[meant[0][0]], meant[0][1]
        shares = self._unshared is not None and prefix not in self._unshared
        equal = (self._hops[rank] for rank in dict(meant)) if shares else [first]
        hops = tuple((h.ifindex, IPv4Address(h.address)) for h in equal if h.mtu == first.mtu)
        room = 4 * MAX_STACK * any(prefix.network_address in each for each in self._full_mtu)
        chosen = requests.next_hops(hops, first.mtu + room)
        if metric := route.attributes.get(rtm.RTA_PRIORITY):
            chosen += attribute(rtm.RTA_PRIORITY, metric)
        replacement = requests.route(
            prefix,
            chosen,
            table=route.table,
            protocol=route.protocol,
            scope=route.scope,
            kind=route.kind,
            hop_flags=flags & rtm.RTNH_F_ONLINK,
            flags=NLM_F_REPLACE,  # without NLM_F_CREATE, so that a withdrawn route stays gone
        )
        self._change(replacement)
        if self._ipv6:
            hops6 = tuple((index, IPv6Address(self._ipv6 + via.packed)) for index, via in hops)
            self._change_ipv6(self._counterpart(route, requests.next_hops(hops6, first.mtu + room)))

    def _counterpart(self, route: RouteMessage, hop: bytes = b"") -> NetlinkRequest:
        """Builds the matching IPv6 route. It is RTPROT_BOOT, which zebra passes on to ldpd."""
        address = self._ipv6 + route.attributes.get(rtm.RTA_DST, bytes(4))
        prefix = IPv6Network((address, 8 * len(self._ipv6) + route.length))
        # Without the metric, a deletion would take any route to the prefix.
        hop += u32_attribute(rtm.RTA_PRIORITY, rtm.IP6_RT_PRIO_USER)
        return requests.route(prefix, hop, table=route.table, scope=route.scope, kind=route.kind)

    def _meant(self, rank: int) -> list[int]:
        """Returns the cheapest of the links with a carrier that FRR may mean by this one."""
        hops = self._hops
        if not hops[rank].mistaken_for:
            return [rank]
        with entered(self._namespace):
            running = [n for n in hops[rank].mistaken_for if all_running([hops[n].interface])]
        return [each for each in running if hops[each].cost == hops[running[0]].cost] or [rank]

    def _change_ipv6(self, counterpart: NetlinkRequest) -> None:
        for request in self._with_chosen([counterpart]):
            self._change(request)

    def _change(self, request: NetlinkRequest) -> None:
        try:
            self._kernel.change(request)
        except OSError as error:
            if error.errno not in _OUT_OF_DATE:
                sys.exit(f"cannot change the route to {request.subject[1]}: {error.strerror}")


def _expander(pairs: list[tuple[str, str]]) -> _Expander:
    """These modules load the whole planner, so only a lab with chosen IPv6 addresses does."""
    from graftlab.lab.nodes.chosen_ipv6 import with_chosen
    from graftlab.plan.ipv6 import ChosenIpv6

    return partial(with_chosen, ChosenIpv6.from_texts(pairs))


def main() -> None:
    loop = Loop(RealClock())
    fixers: list[_RouteFixer] = []

    def answer(line: bytes) -> None:
        if config := json.loads(line):
            routers, ipv6, prefixes, loopbacks, pairs = config
            with_chosen = _expander(pairs) if pairs else list
            unshared = None if loopbacks is None else set(map(ip_network, loopbacks))
            full_mtu = list(map(IPv4Network, prefixes))
            for namespace, listed in routers:
                hops = [PlannedNextHop(*each) for each in listed]
                fixer = _RouteFixer(namespace, hops, bytes(ipv6), full_mtu, unshared, with_chosen)
                fixers.append(fixer)
                loop.watch(fixer.monitor, fixer.catch_up)
        for fixer in fixers:
            fixer.catch_up()
        multipath = [{key: n for key, n in each.choices.items() if n > 1} for each in fixers]
        print(json.dumps(multipath), flush=True)

    serve_lines(loop, LineReader(sys.stdin), answer)


if __name__ == "__main__":
    main()
