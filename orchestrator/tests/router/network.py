"""RSVP-TE routers on the fake network."""

from collections import deque
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface
from random import Random

from graftlab.router.agent.services.rsvp import rows
from graftlab.router.agent.services.rsvp.router import RsvpRouter
from graftlab.router.config.language import parse
from graftlab.router.forwarding.table import FibEntry
from graftlab.router.protocols.node import LocalInterface, LocalNode
from graftlab.router.protocols.rsvp.packet import RsvpPacket
from tests.fake_network import FakeNetwork


def loopback(router):
    return IPv4Address(f"10.0.0.{router}")


def address(router, facing):
    """Returns a router's address on its link to another. The interface has the other's number."""
    low, high = sorted((router, facing))
    return IPv4Address(f"10.{low}.{high}.{1 if router == low else 2}")


def node(router, neighbours, routes):
    interfaces = [
        LocalInterface(f"to{other}", other, (IPv4Interface((address(router, other), 24)),))
        for other in neighbours
    ]
    return LocalNode([loopback(router)], interfaces, routes)


@dataclass
class Sent:
    time: float
    router: int
    packet: RsvpPacket


class Network(FakeNetwork):
    """Routers are numbered from 1. IP routing takes the fewest hops over the links that are up."""

    def __init__(self, links, seed=0):
        super().__init__()
        self.log = []
        self.events = []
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

    def remove_link(self, a, b):
        self.neighbours[a].remove(b)
        self.neighbours[b].remove(a)

    def fail(self, a, b, silent=False):
        """Takes a link down. Unlike `remove_link`, it leaves IP routing as it was."""
        self.cut.add(frozenset((a, b)))
        if not silent:
            self._carrier(a, b, up=False)

    def restore(self, a, b):
        self.cut.remove(frozenset((a, b)))
        self._carrier(a, b, up=True)

    def kill(self, router):
        dead = self.routers.pop(router)
        for other in self.neighbours[router]:
            self.fail(router, other)
        return dead

    def restart(self, router, text=""):
        """Restarts a router with its old seed. Its neighbours see no loss of carrier."""
        self.routers[router] = self._router(router, self._seed)
        self.routers[router].announce(self.now)
        self.configure(router, text)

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
                self._send(router, packet.via.index, packet, packet.labels)
        self.events += ({"at": router, **each} for each in self.routers[router].take_events())

    def _send(self, start, end, packet, labels):
        self.transmit((start, end), self._receive, start, end, packet, labels)

    def works(self, link):
        a, b = link
        return b in self.neighbours[a] and b in self.routers and {a, b} not in self.cut

    def _receive(self, start, end, packet, labels):
        router = self.routers[end]
        entry = router.table.labels.get(labels[0], FibEntry()) if labels else FibEntry(lookup=True)
        for branch in entry.branches:
            self._send(end, self._owners[branch.next_hop], packet, branch.labels)
        if entry.lookup:
            router.receive(packet.payload, start, self.now, packet.source, packet.destination)
            self.settle(end)

    def deadlines(self):
        return {n: router.next_deadline() for n, router in self.routers.items()}

    def wake(self, router):
        self.routers[router].retry(self.now)
        self.settle(router)

    def heard(self, *kinds):
        """Takes the events so far, and returns the router and name of those of these kinds."""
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
        """Returns the routers that each copy of a packet visits, from this router's last filter."""
        return self.follow((router,), self.routers[router].table.filters[-1][1])

    def follow(self, path, entry, stack=()):
        paths = self._arrive(path, stack) if entry.lookup else []
        for branch in entry.branches:
            router = self._owners[branch.next_hop]
            assert branch.interface == f"to{router}"
            if self.works((path[-1], router)):
                paths += self._arrive((*path, router), (*branch.labels, *stack))
        return paths

    def _arrive(self, path, stack):
        if not stack:
            return [path]
        return self.follow(
            path, self.routers[path[-1]].table.labels.get(stack[0], FibEntry()), stack[1:]
        )


def chain(length, seed=0):
    return Network([(n, n + 1) for n in range(1, length)], seed)
