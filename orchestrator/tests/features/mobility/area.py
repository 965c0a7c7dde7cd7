"""An area of DFP routers on the fake network. Each PDU is encoded and decoded on each link."""

import struct
from collections import Counter
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network

import networkx as nx

from graftlab.features.mobility.protocol import MARKERS, codec
from graftlab.features.mobility.protocol.codec import ControlPdu, ForwardingPdu, Npdu
from graftlab.features.mobility.protocol.lsp import LinkStatePdu
from graftlab.features.mobility.protocol.registry import DfpOptions, EsRegistry
from graftlab.features.mobility.protocol.relay import Deliver, Discard, Relay
from graftlab.features.mobility.protocol.rules import REPORTING
from tests.fake_network import FakeNetwork

CAMPUS = [(1, 2), (1, 4), (2, 4), (4, 5), (2, 3), (3, 5)]
HOP_S = 0.001
FLOOD_S = 0.02
TTL = 255


def marker(router):
    return MARKERS[router]


def es(number):
    return IPv4Address("10.1.0.0") + number


def udp(source, destination, size=46):
    start = struct.pack("!BBH4xBB2x", 0x45, 0, size, TTL, 17)
    return codec.with_ttl(
        (start + es(source).packed + es(destination).packed).ljust(size, b"\0"), TTL
    )


@dataclass
class PacketTrace:
    path: list = field(default_factory=list)
    rewrites: list = field(default_factory=list)  # each by a cache, the default, or a return
    seen: list = field(default_factory=list)  # router, addresses, notifications and floods so far
    outcome: str | None = None


class FakeArea(FakeNetwork):
    def __init__(self, links=CAMPUS, hosts=(1, 2), plain=(), **options):
        super().__init__()
        self.graph = nx.Graph(links)
        self.paths = dict(nx.all_pairs_shortest_path(self.graph))
        self.places = {}
        self.control = Counter()  # hops, by kind
        self.notifications = 0  # that have reached their destination
        self.floods = 0
        self.delay_of = lambda pdu: HOP_S  # None loses it
        self.plain = set(plain)
        addresses = [es(host) for host in hosts]
        self.routers = {
            n: EsRegistry(marker(n), n.to_bytes(6), addresses, DfpOptions(**options))
            for n in self.graph
        }
        self._relays = {n: Relay(each, 1500) for n, each in self.routers.items()}
        self._reported = {n: set() if n in plain else {marker(n)} for n in self.graph}
        self._flooded = {}
        for n in self.graph:
            self._flood(n)

    def state(self, router, host=1):
        return self.routers[router].entries[es(host)].state

    def information(self, router, host=1):
        current = self.routers[router].entries[es(host)].current
        return current and int(current) - int(MARKERS[0])

    def reporters(self, host=1):
        return {n for n, addresses in self._flooded.items() if es(host) in addresses}

    def move(self, host, router, wait_s=0.1):
        """Moves a host to a router, or switches it off if `router` is None."""
        for n, here in ((self.places.get(host), False), (router, True)):
            if n in self.plain:
                self._report(n, es(host), here)
            elif n and here:
                self.routers[n].arrived(es(host), self.now)
            elif n:
                self.routers[n].departed(es(host), self.now)
        self.places[host] = router
        self.run(wait_s)

    def send(self, source, destination, wait_s=0.1, size=46):
        trace = PacketTrace()
        self._arrive(self.places[source], udp(source, destination, size), trace)
        self.run(wait_s)
        return trace

    def deadlines(self):
        return {n: registry.next_deadline() for n, registry in self.routers.items()}

    def wake(self, router):
        self.routers[router].advance(self.now)

    def poll(self):
        for n, registry in self.routers.items():
            while registry.reports:
                self._report(n, *registry.reports.popitem())
            while registry.outbox:
                self._route(n, registry.outbox.pop(0), None)

    def _report(self, router, address, reported):
        (self._reported[router].add if reported else self._reported[router].discard)(address)
        self.after(FLOOD_S, self._flood, router)

    def _flood(self, router):
        """Gives the LSP to all routers at once, as loops while IS-IS converges are not DFP's."""
        if self._flooded.get(router) != self._reported[router]:
            self.floods += 1
            self._flooded[router] = set(self._reported[router])
            prefixes = frozenset(map(IPv4Network, self._flooded[router]))
            for n in self.graph.nodes - self.plain:
                self.routers[n].hear(
                    LinkStatePdu(router.to_bytes(6) + bytes(2), self.floods, prefixes), self.now
                )

    def _arrive(self, router, packet, trace):
        outcome = pdu = codec.decode(packet)
        npdu = getattr(pdu, "npdu", pdu)
        if trace:
            trace.path.append(router)
            trace.seen.append((router, packet[12:20], self.notifications, self.floods))
            assert len(trace.path) < TTL
        elif pdu.destination == marker(router):
            self.notifications += pdu.kind is codec.PduType.NOTIFICATION
        entry = trace and self.routers[router].entries[npdu.destination]
        state = entry and entry.state
        if router not in self.plain:
            outcome = self._relays[router].receive(pdu, self.now)
        elif isinstance(pdu, Npdu) and pdu.destination in self._reported[router]:
            outcome = Deliver(pdu.destination, packet)
        match outcome:
            case Deliver(address, original):
                assert self.places[int(address) - int(es(0))] == router
                trace.outcome = "delivered" if original == npdu.packet else "with options"
            case Discard(reason):
                trace.outcome = reason
            case ForwardingPdu() if outcome.destination != pdu.destination:
                how = "default" if state in REPORTING else "cache" if pdu is npdu else "return"
                trace.rewrites.append(how)
                self._route(router, outcome, trace)
            case ControlPdu() | Npdu() | ForwardingPdu():
                self._route(router, outcome, trace)

    def _route(self, router, pdu, trace):
        holders = [n for n, addresses in self._flooded.items() if pdu.destination in addresses]
        path = min(
            (self.paths[router][n] for n in holders), key=lambda p: (len(p), p[-1]), default=[]
        )
        if len(path) < 2:
            if trace:
                trace.outcome = "no-route"
        elif (delay := self.delay_of(pdu)) is not None:
            if isinstance(pdu, ControlPdu):
                self.control[pdu.kind] += 1
            self.after(delay, self._arrive, path[1], codec.encode(pdu), trace)
