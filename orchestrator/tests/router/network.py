"""Routers joined in memory, on a clock that the test moves."""

import heapq
from collections import deque
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface
from itertools import count
from random import Random

from graftlab.router.agent.services.rsvp import rows
from graftlab.router.agent.services.rsvp.router import RsvpRouter
from graftlab.router.config.language import parse
from graftlab.router.forwarding.table import Entry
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
        self.events = []
        self.delay_s = LINK_DELAY_S
        self.failed = set()
        self._seed = seed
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
        return RsvpRouter(
            here, Random(f"{seed} {n}"), lambda table: self.installs.append((n, table))
        )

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

    def fail(self, a, b, silent=False):
        """Unlike `cut`, it leaves IP routing as it was."""
        self.failed.add(frozenset((a, b)))
        if not silent:
            self._carrier(a, b, up=False)

    def mend(self, a, b):
        self.failed.remove(frozenset((a, b)))
        self._carrier(a, b, up=True)

    def kill(self, router):
        dead = self.routers.pop(router)
        for other in self.neighbours[router]:
            self.fail(router, other)
        return dead

    def restart(self, router, text=""):
        """With the seed that it had, and without the neighbours seeing its carriers go."""
        self.routers[router] = self._router(router, self._seed)
        self.routers[router].announce(self.now)
        self.configure(router, text)

    def stall(self, seconds):
        """The whole host stops. What was due meanwhile happens late."""
        self.now += seconds

    def _carrier(self, a, b, up):
        for here, there in ((a, b), (b, a)):
            if here in self.routers:
                self.routers[here].link_changed(there, up, self.now)
                self.settle(here)

    def configure(self, router, text):
        self.routers[router].configure(parse(text, "test"), self.now)
        self.settle(router)

    def settle(self, router):
        for packet in self.routers[router].settle(self.now):
            sent = Sent(self.now, router, packet)
            self.log.append(sent)
            if not self.lose(sent):
                self._fly(router, packet.via.index, packet, packet.labels)
        self.events += ({"at": router, **each} for each in self.routers[router].take_events())

    def _fly(self, start, end, packet, labels):
        if self._carries(start, end):
            flight = (self.now + self.delay_s, next(self._order), start, end, packet, labels)
            heapq.heappush(self._flying, flight)

    def _carries(self, a, b):
        return b in self.neighbours[a] and b in self.routers and {a, b} not in self.failed

    def _land(self, start, end, packet, labels):
        if not self._carries(start, end):
            return
        router = self.routers[end]
        entry = router.table.labels.get(labels[0], Entry()) if labels else Entry(lookup=True)
        for branch in entry.branches:
            self._fly(end, self._owners[branch.next_hop], packet, branch.labels)
        if entry.lookup:
            router.receive(packet.payload, start, self.now, packet.source, packet.destination)
            self.settle(end)

    def run(self, seconds):
        end = self.now + seconds
        while True:
            deadlines = ((r.next_deadline(), n) for n, r in self.routers.items())
            time, router = min([*(each for each in deadlines if each[0] is not None), (end, 0)])
            if self._flying and self._flying[0][0] <= max(time, self.now):
                time, _, *flight = heapq.heappop(self._flying)
                self.now = max(self.now, time)
                self._land(*flight)
                continue
            self.now = max(self.now, time)
            if not router:
                return
            self.routers[router].retry(self.now)
            self.settle(router)

    def heard(self, *kinds):
        """Takes the events so far, and gives those of these kinds: each as its router and name."""
        events, self.events = self.events, []
        return [(e["at"], e["event"]) for e in events if e["event"].startswith(kinds)]

    def show(self, router, topic="lsps"):
        return rows.show(self.routers[router], topic)

    def sent(self, kind, router=None):
        return [s for s in self.log if s.packet.type == kind and router in (None, s.router)]

    def tunnel(self, router, number=1):
        return next(each for each in self.routers[router].tunnels() if each.number == number)

    def is_empty(self):
        """Whether every LSP, with its labels, bandwidth and timers, has gone."""
        return not any(
            r.rsvp.lsps.states
            or len(r.labels)
            or r.table.labels
            or +r.rsvp.lsps.admission.booked
            or r.rsvp.lsps.next_deadline()
            or r.rsvp.lsps.next_retry()
            for r in self.routers.values()
        )

    def trace(self, router):
        """The routers that each copy of a packet visits, from this router's last filter on."""
        return self.follow((router,), self.routers[router].table.filters[-1][1])

    def follow(self, path, entry, stack=()):
        paths = self._arrive(path, stack) if entry.lookup else []
        for branch in entry.branches:
            router = self._owners[branch.next_hop]
            assert branch.interface == f"to{router}"
            if self._carries(path[-1], router):
                paths += self._arrive((*path, router), (*branch.labels, *stack))
        return paths

    def _arrive(self, path, stack):
        if not stack:
            return [path]
        return self.follow(
            path, self.routers[path[-1]].table.labels.get(stack[0], Entry()), stack[1:]
        )


def chain(length, seed=0):
    return Network([(n, n + 1) for n in range(1, length)], seed)
