"""Routers joined in memory, on a clock that the test moves."""

import heapq
from collections import deque
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface
from itertools import count
from random import Random

from graftlab.router.agent.language import parse
from graftlab.router.agent.router import Router
from graftlab.router.protocols.node import Interface, Node
from graftlab.router.protocols.rsvp.writing import Packet

LINK_DELAY_S = 0.001


def loopback(router):
    return IPv4Address(f"10.0.0.{router}")


def address(router, facing):
    """A router's address on its link to another. The interface has the other's number."""
    low, high = sorted((router, facing))
    return IPv4Address(f"10.{low}.{high}.{1 if router == low else 2}")


def node(router, neighbours, routes):
    interfaces = [
        Interface(f"to{other}", other, (IPv4Interface((address(router, other), 24)),))
        for other in neighbours
    ]
    return Node([loopback(router)], interfaces, routes)


def deadlines_of(router):
    lsps = router.rsvp.lsps
    return [time for time in (lsps.next_deadline(), lsps.next_retry()) if time is not None]


@dataclass
class Sent:
    time: float
    router: int
    packet: Packet


class Network:
    """Routers are numbered from 1. IP routing takes the fewest hops over the links that are up."""

    def __init__(self, links, seed=0):
        self.now = 0.0
        self.log = []
        self.lose = lambda sent: False
        self.neighbours = {}
        for a, b in links:
            self.neighbours.setdefault(a, []).append(b)
            self.neighbours.setdefault(b, []).append(a)
        self.static = {}  # (router, destination router) -> next router
        self.installs = []
        self._owners = {loopback(n): n for n in self.neighbours}
        self._owners |= {address(n, m): n for n, others in self.neighbours.items() for m in others}
        self._flying = []
        self._order = count()
        self.routers = {n: self._router(n, seed) for n in self.neighbours}

    def _router(self, n, seed):
        here = node(n, self.neighbours[n], lambda target: self._route(n, target))
        return Router(here, Random(f"{seed} {n}"), lambda table: self.installs.append((n, table)))

    def _route(self, start, target):
        goal = self._owners.get(target)
        first = {other: other for other in self.neighbours[start]}
        queue = deque(first)
        while queue:
            router = queue.popleft()
            for other in self.neighbours[router]:
                if other not in first and other != start:
                    first[other] = first[router]
                    queue.append(other)
        via = self.static.get((start, goal), first.get(goal))
        return via and (address(via, start), via)

    def cut(self, a, b):
        self.neighbours[a].remove(b)
        self.neighbours[b].remove(a)

    def configure(self, router, text):
        self.routers[router].configure(parse(text, "test"), self.now)
        self.settle(router)

    def settle(self, router):
        for packet in self.routers[router].settle(self.now):
            sent = Sent(self.now, router, packet)
            self.log.append(sent)
            if packet.via.index in self.neighbours[router] and not self.lose(sent):
                heapq.heappush(self._flying, (self.now + LINK_DELAY_S, next(self._order), sent))

    def run(self, seconds):
        end = self.now + seconds
        while True:
            deadlines = [(time, n) for n, r in self.routers.items() for time in deadlines_of(r)]
            time, router = min([*deadlines, (end, 0)])
            if self._flying and self._flying[0][0] <= time:
                self.now, _, sent = heapq.heappop(self._flying)
                router = sent.packet.via.index
                self.routers[router].rsvp.receive(sent.packet.payload, sent.router, self.now)
            else:
                self.now = time
            if not router:
                return
            self.routers[router].rsvp.lsps.retry(self.now)
            self.settle(router)

    def sent(self, kind, router=None):
        return [s for s in self.log if s.packet.type == kind and router in (None, s.router)]

    def tunnel(self, router, number=1):
        return next(each for each in self.routers[router].tunnels() if each.number == number)

    def is_empty(self):
        """Whether every LSP, label and timer has gone."""
        return not any(
            r.rsvp.lsps.states or len(r.labels) or r.table.labels or deadlines_of(r)
            for r in self.routers.values()
        )

    def trace(self, router):
        """The routers that each copy of a packet visits, from this router's last filter on."""
        return self._follow((router,), self.routers[router].table.filters[-1][1])

    def _follow(self, path, entry):
        paths = [path] if entry.lookup else []
        for branch in entry.branches:
            router = self._owners[branch.next_hop]
            assert branch.interface == f"to{router}"
            if branch.label is None:
                paths.append((*path, router))
            else:
                paths += self._follow(
                    (*path, router), self.routers[router].table.labels[branch.label]
                )
        return paths


def chain(length, seed=0):
    return Network([(n, n + 1) for n in range(1, length)], seed)
