"""PIM routers and IGMP hosts on the fake network."""

from collections import Counter
from dataclasses import replace
from ipaddress import IPv4Address, IPv4Interface
from random import Random
from typing import NamedTuple

import networkx as nx

from graftlab.features.pim.protocol import codec
from graftlab.features.pim.protocol.messages import Channel, JoinPrune
from graftlab.features.pim.protocol.outbox import IGMP, PIM
from graftlab.features.pim.protocol.settings import InterfaceSettings, Settings
from graftlab.features.pim.protocol.speaker import Speaker
from graftlab.router.protocols.igmp.host import Reporter
from graftlab.router.protocols.node import LocalInterface, LocalNode
from tests.fake_network import FakeNetwork

GROUP = IPv4Address("232.1.0.1")
SOURCE = IPv4Address("10.0.1.1")  # the first node of the first link
CHANNEL = Channel(SOURCE, GROUP)


class Sent(NamedTuple):
    time: float
    node: str
    link: int
    protocol: int
    payload: bytes


class World(FakeNetwork):
    """Each link is a string of its nodes' names, with routers in capitals. The source is s.

    Links count from 1, which is also their interfaces' index. Node n of link k is 10.0.k.n.
    """

    def __init__(self, *links, seed=0):
        super().__init__(seed)
        self.links = dict(enumerate(links, 1))
        self.log, self.routers, self.hosts, self.forwarding = [], {}, {}, {}
        self.next_hops = {}  # by router: a neighbour and a link, in place of the shortest path's
        self.mute = set()  # the nodes whose messages are lost
        for name in sorted({*"".join(links)}):
            if name.isupper():
                self.start(name)
            else:
                self.hosts[name] = Reporter(Random(name))
        self.run(1)

    def address(self, node, link):
        return IPv4Address(f"10.0.{link}.{self.links[link].index(node) + 1}")

    def links_of(self, node):
        return [link for link, nodes in self.links.items() if node in nodes]

    def start(self, name):
        """Starts a router afresh."""
        own = {link: IPv4Interface((self.address(name, link), 24)) for link in self.links_of(name)}
        interfaces = [LocalInterface(f"eth{link}", link, (each,)) for link, each in own.items()]
        node = LocalNode((), interfaces, lambda address: self._route(name, address))
        rng = Random(self.rng.random())
        self.routers[name] = Speaker(node, interfaces, dict.fromkeys(own, 1500), rng)
        self.forwarding[name] = {}
        enabled = {
            link: InterfaceSettings(len(self.links[link]) == 2, not self.links[link].isupper())
            for link in own
        }
        self.routers[name].configure(Settings(enabled), self.now)

    def configure(self, name, link=None, **changes):
        settings = self.routers[name].settings
        if link:
            changed = {link: replace(settings.interfaces[link], **changes)}
            changes = {"interfaces": settings.interfaces | changed}
        self.routers[name].configure(replace(settings, **changes), self.now)
        return self.run(0.01)

    def join(self, hosts, channel=CHANNEL, *, joined=True):
        for host in hosts:
            self.hosts[host].set_source(channel.group, channel.source, joined, self.now)
        return self

    def leave(self, hosts, channel=CHANNEL):
        return self.join(hosts, channel, joined=False)

    def set_carrier(self, link, up):
        (self.cut.discard if up else self.cut.add)(link)
        for name in filter(str.isupper, self.links[link]):
            self.routers[name].link_changed(link, up, self.now)

    def reroute(self):
        for speaker in self.routers.values():
            speaker.routes_changed(self.now)
        return self

    def inject(self, node, link, message):
        """Sends a PIM message, or IGMP's bytes, as if from this node."""
        is_igmp = isinstance(message, bytes)
        self._send(node, link, *((IGMP, message) if is_igmp else (PIM, codec.encode(message))))
        return self.run(0.002)

    def send_data(self, channel=CHANNEL):
        """Forwards one packet in no time, and counts the copies that reach each other host."""
        self.poll()
        copies, frames = Counter(), [("s", 1)]
        for sender, link in frames:
            assert len(frames) < 100, "the packet loops"
            for node in self.links[link].replace(sender, "") if self.works(link) else ():
                if node.islower():
                    copies[node] += 1
                elif rule := self.forwarding[node].get(channel):
                    if link == rule.incoming:
                        frames += ((node, each) for each in rule.outgoing)
                    elif link in rule.watched:
                        self.routers[node].channels.data_arrived(channel, link, self.now)
        return dict(copies)

    def messages(self, kind, node=None, since=0):
        pim = (each for each in self.log if each.protocol == PIM and each.time >= since)
        decoded = ((each, codec.decode(each.payload)) for each in pim)
        return [(s, m) for s, m in decoded if isinstance(m, kind) and node in (None, s.node)]

    def join_prunes(self, since=0):
        """Gives the sender of each, its link, and whether it begins with a Join."""
        found = self.messages(JoinPrune, since=since)
        return [(sent.node, sent.link, bool(message.groups[0].joined)) for sent, message in found]

    def with_state(self):
        return "".join(name for name, each in self.routers.items() if each.channels.entries)

    def works(self, link):
        return link not in self.cut

    def deadlines(self):
        return {name: each.next_deadline() for name, each in (self.routers | self.hosts).items()}

    def poll(self):
        for name, speaker in self.routers.items():
            speaker.advance(self.now)
            self.forwarding[name] |= speaker.channels.take_changes()
            for packet in speaker.take_packets():
                self._send(name, packet.ifindex, packet.protocol, packet.payload)
        for name, reporter in self.hosts.items():
            for report in reporter.advance(self.now):
                self._send(name, self.links_of(name)[0], IGMP, report)

    def _send(self, node, link, protocol, payload):
        self.log.append(Sent(self.now, node, link, protocol, payload))
        for peer in "" if node in self.mute else self.links[link].replace(node, ""):
            self.transmit(link, self._arrive, peer, link, protocol, payload, node)

    def _arrive(self, node, link, protocol, payload, sender):
        if node in self.routers:
            self.routers[node].receive(
                protocol, payload, self.address(sender, link), link, self.now
            )
        elif protocol == IGMP:
            self.hosts[node].receive(payload, self.now)

    def _route(self, router, address):
        target = address.packed[2]
        if target in self.links_of(router):
            return address, target
        if router in self.next_hops:
            return self.address(*self.next_hops[router]), self.next_hops[router][1]
        working = ((k, nodes) for k, nodes in self.links.items() if self.works(k))
        graph = nx.Graph((k, node) for k, nodes in working for node in nodes if node.isupper())
        if not (router in graph and target in graph and nx.has_path(graph, router, target)):
            return None
        _, link, neighbour, *_ = min(nx.all_shortest_paths(graph, router, target))
        return self.address(neighbour, link), link
