"""MRT speakers on the fake network."""

from collections import Counter
from ipaddress import IPv4Address, IPv4Interface

from graftlab.features.mrt.agent.config import GroupSettings, MrtConfig
from graftlab.features.mrt.agent.tables import build_table
from graftlab.features.mrt.protocol import encode
from graftlab.features.mrt.protocol.messages import ChannelFrame, name_of
from graftlab.features.mrt.protocol.speaker import Speaker
from graftlab.features.mrt.protocol.trees import Group
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.node import LocalInterface, LocalNode
from tests.fake_network import FakeNetwork

GROUP = IPv4Address("239.1.0.1")


class World(FakeNetwork):
    """A name that begins with h is a host. IP routing is by fewest hops, and heals at once."""

    def __init__(
        self, links, parents, root, *, senders=(), credential=b"", seed=1, max_branches=128
    ):
        super().__init__(seed)
        self.lose = lambda *_: False
        self.links, self.root, self.senders = links, root, senders
        self.wanting = set()
        self.said = []  # the paper's messages: sender, name, receiver
        self.signals = []  # the circuits' signals, in the same form
        self.presents = {}
        self._parents, self._credential, self._max_branches = parents, credential, max_branches
        self.ports = {name: {} for link in links for name in link}  # index -> own address, peer
        self.owners = {}
        for index, ends in enumerate(links):
            for end, name in enumerate(ends):
                address = IPv4Address(f"10.1.{index}.{end + 1}")
                self.ports[name][index] = address, ends[1 - end]
                self.owners[address] = name
        self.loopbacks = {name: IPv4Address("10.0.0.1") + n for n, name in enumerate(self.ports)}
        self.owners |= {address: name for name, address in self.loopbacks.items()}
        self.speakers, self.labels = {}, {}
        for name in self.ports:
            self.restart(name)

    def restart(self, name):
        ports = self.ports[name]
        interfaces = [
            LocalInterface(str(n), n, (IPv4Interface((a, 24)),)) for n, (a, _) in ports.items()
        ]
        node = LocalNode([self.loopbacks[name]], interfaces, lambda to: self._route(name, to))
        self.labels[name] = None if name[0] == "h" else LabelSpace(self.rng)
        speaker = self.speakers[name] = Speaker(node, self.rng, self.labels[name])
        speaker.configure({GROUP: self._group(name)}, self.now, max_branches=self._max_branches)
        speaker.want(GROUP, name in self.wanting, self.now)
        self._settle(name)

    def join(self, *hosts, wants=True):
        for host in hosts:
            (self.wanting.add if wants else self.wanting.discard)(host)
            self.speakers[host].want(GROUP, wants, self.now)
            self._settle(host)

    def leave(self, *hosts):
        self.join(*hosts, wants=False)

    def kill(self, name, *, silent=False):
        self.dead.add(name)
        for index, (_, peer) in self.ports[name].items():
            if not silent:
                self._carrier(peer, index, up=False)

    def revive(self, name):
        self.dead.discard(name)
        self.restart(name)
        for index, (_, peer) in self.ports[name].items():
            self._carrier(peer, index, up=True)

    def deadlines(self):
        alive = (name for name in self.speakers if name not in self.dead)
        return {name: self.speakers[name].next_deadline() for name in alive}

    def wake(self, name):
        self._settle(name)

    def ends(self, link):
        return self.links[link]

    def flood(self, sender=None):
        """Sends one packet by the label tables, and counts its copies by host and by link."""
        arrived, crossed = Counter(), Counter()
        first = sender or self.root
        packets = [(first, entry, 255) for _, entry in self.table(first).filters]
        for name, entry, ttl in packets:
            assert ttl, "the packet loops"
            for branch in entry.branches:
                peer = self.owners[branch.next_hop]
                if self.works(int(branch.interface)):
                    crossed[name, peer] += 1
                    if branch.label is None:
                        arrived[peer] += 1
                    elif branch.label in (labels := self.table(peer).labels):
                        packets.append((peer, labels[branch.label], ttl - 1))
        return dict(arrived), dict(crossed)

    def table(self, name):
        speaker = self.speakers[name]
        root = self.loopbacks[self.root]
        groups = {a: GroupSettings(root, each, ("in",), ()) for a, each in speaker.groups.items()}
        return build_table(speaker.circuits, MrtConfig(groups), {})

    def parent_of(self, name):
        return self.owners[self.speakers[name].trees[GROUP].parent]

    def leftovers(self):
        """Returns the state of every kind that each node still holds."""
        held = {
            name: (
                *speaker.trees,
                *speaker.circuits.calls(),
                len(speaker.circuits.channels),
                len(self.labels[name] or ()),
                speaker.next_deadline(),
            )
            for name, speaker in self.speakers.items()
            if name not in self.dead
        }
        return {name: state for name, state in held.items() if any(state)}

    def distances(self, target):
        found = {} if target in self.dead else {target: 0}
        queue = list(found)
        for name in queue:
            for index, (_, peer) in self.ports[name].items():
                if self.works(index) and peer not in found:
                    found[peer] = found[name] + 1
                    queue += [peer] * (peer[0] != "h")
        return found

    def _group(self, name):
        if name[0] == "h":
            routers = tuple(self.ports[peer][n][0] for n, (_, peer) in self.ports[name].items())
            return Group(False, routers, self.presents.get(name, self._credential))
        above = [name]
        while above[-1] != self.root and above[-1] in self._parents:
            above.append(self._parents[above[-1]])
        parents = tuple(map(self.loopbacks.get, above[1:])) if self.root in above else ()
        sends_to = self.loopbacks[self.root] if name in self.senders else None
        return Group(name == self.root, parents, self._credential, sends_to)

    def _carrier(self, name, index, up):
        if name not in self.dead:
            self.speakers[name].link_changed(index, up, self.now)
            self._settle(name)

    def _route(self, name, address):
        target = self.owners[address]
        for index, (own, peer) in self.ports[name].items():
            if peer == target and address == self.ports[peer][index][0] != own:
                return address, index
        distances = self.distances(target)
        for index, (_, peer) in self.ports[name].items():
            forwards = peer == target or peer[0] != "h"
            if forwards and self.works(index) and distances.get(peer, 999) < distances.get(name, 0):
                return self.ports[peer][index][0], index
        return None

    def _settle(self, name):
        speaker = self.speakers[name]
        speaker.advance(self.now)
        for packet in speaker.take_packets():
            message, target = packet.message, self.owners[packet.destination]
            line = name, name_of(message), target
            if not isinstance(message, ChannelFrame):
                self.said.append(line)
            elif message.signal:
                self.signals.append(line)
            if not self.lose(*line):
                self._carry(name, target, packet)

    def _carry(self, name, target, packet):
        seconds = 0.0
        while name != target:
            hop = self._route(name, packet.destination)
            if hop is None or (crossing_s := self.crossing_s(hop[1])) is None:
                return
            name, seconds = self.owners[hop[0]], seconds + crossing_s
        self.after(seconds, self._receive, name, hop[1], packet)

    def _receive(self, name, index, packet):
        if name not in self.dead:
            ends = packet.source, packet.destination
            self.speakers[name].receive(encode(packet.message), *ends, index, self.now)
            self._settle(name)
