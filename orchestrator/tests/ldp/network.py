"""LDP speakers on the fake network. Their Hellos and TCP segments take no time."""

from dataclasses import replace
from ipaddress import IPv4Address, ip_network
from itertools import pairwise
from random import Random

from graftlab.plan.ipv6 import address as ipv6_counterpart
from graftlab.router.protocols import ldp
from graftlab.router.protocols.labels import UNRESERVED, LabelSpace
from graftlab.router.protocols.ldp.codec import pdu_size
from graftlab.router.protocols.ldp.discovery import DatagramInfo
from graftlab.router.protocols.ldp.speaker import Speaker
from graftlab.router.protocols.ldp.state import Lsr, SpeakerSettings
from graftlab.router.protocols.prefixes import PrefixRoute
from tests.fake_network import FakeNetwork

FEC, FEC6 = ip_network("192.0.2.0/24"), ip_network("2001:db8::/32")


def lsr_id(name):
    """Returns a router's LSR ID. Of two neighbours, the later in the alphabet is active."""
    return IPv4Address(f"10.0.0.{ord(name) - ord('a') + 1}")


def index(one, other):
    return ord(min(one, other)) * 1000 + ord(max(one, other))


def split(stream):
    while stream:
        size = pdu_size(stream)
        yield stream[:size]
        stream = stream[size:]


class Network(FakeNetwork):
    """`links` is like "ab bc". A router's one address stands for all of its own."""

    def __init__(self, links, dual_stack="", labels=UNRESERVED, **settings):
        super().__init__()
        self.links = set(links.split())
        self.silent = set()  # routers whose bytes vanish
        self.log = []  # sender, receiver and message, of sessions
        self.wire = []  # whether it is a Hello, and the bytes
        self.speakers, self.spaces, self.routes, self.settings = {}, {}, {}, {}
        self._ends = {}
        self._dual_stack, self._labels = dual_stack, labels
        for name in sorted(set(links) - {" "}):
            self.settings[name], self.routes[name] = SpeakerSettings(**settings), {}
            self.start(name)

    def __getitem__(self, name):
        return self.speakers[name]

    def start(self, name):
        own = {4: lsr_id(name)} | (
            {6: ipv6_counterpart(lsr_id(name))} if name in self._dual_stack else {}
        )
        self.spaces[name] = LabelSpace(Random(f"{name} {self.now}"), self._labels)
        self.speakers[name] = Speaker(Lsr(own[4], own, tuple(own.values())), self.spaces[name])
        self[name].lsps.set_routes(self.routes[name])
        self.configure(name)

    def restart(self, name):
        for session, (peer, far) in list(self._ends.items()):
            if peer == name:
                self[self._ends[far][0]].lost(session, "reset", self.now)
                far.closed = True
        self.start(name)

    def configure(self, name, **changes):
        interfaces = frozenset(index(*link) for link in self.links if name in link)
        self.settings[name] = replace(self.settings[name], interfaces=interfaces, **changes)
        self[name].configure(self.settings[name], self.now)

    def set_link(self, link, up):
        (self.links.add if up else self.links.remove)(link)
        for name in link:
            self.configure(name)

    def route(self, path, fec=FEC, ends=True):
        """Each router of `path` has the next as its next hop, and the last is the egress."""
        for name, following in pairwise(path):
            address = lsr_id(following) if fec.version == 4 else ipv6_counterpart(lsr_id(following))
            self.routes[name][fec] = PrefixRoute(following, index(name, following), address)
        if ends:
            self.routes[path[-1]][fec] = None
        for name in path:
            self[name].lsps.set_routes(self.routes[name])

    def unroute(self, names, fec=FEC):
        for name in names:
            del self.routes[name][fec]
            self[name].lsps.set_routes(self.routes[name])

    def inject(self, sender, receiver, *messages):
        data = ldp.encode(ldp.Pdu(lsr_id(sender), messages))
        self[receiver].receive(self[receiver].sessions.by_peer[lsr_id(sender)], data, self.now)
        self.run()

    def sent(self, kind, pair=None):
        """Lists who sent that type of message to whom, like "ab", or the messages of one `pair`."""
        found = [(a + b, each) for a, b, each in self.log if each.type == kind]
        return [each for who, each in found if who == pair] if pair else [w for w, _ in found]

    def peers(self, name):
        return "".join(each for each in self.speakers if lsr_id(each) in self[name].lsps.peers)

    def binding(self, name, fec=FEC):
        return next((each for each in self[name].lsps.bindings() if each.key == fec), None)

    def lsp(self, name, fec=FEC):
        """The routers that a packet passes by label, each expecting the label that it gets."""
        path, binding = name, self.binding(name, fec)
        while binding.next_hop and len(path) <= len(self.speakers):
            path += binding.next_hop.interface
            label, binding = binding.out_label, self.binding(path[-1], fec)
            assert binding.in_label == (label if label and label >= 16 else None)
        return path

    def deadlines(self):
        return {name: speaker.next_deadline() for name, speaker in self.speakers.items()}

    def poll(self):
        """Advances every speaker, once all that was sent in the last round has arrived."""
        if self.in_flight:
            return
        for name, speaker in self.speakers.items():
            speaker.advance(self.now)
            self._collect(name, speaker)
        if not self.in_flight:
            assert all(each is None or each > self.now for each in self.deadlines().values())

    def _owner(self, address):
        return next(n for n, each in self.speakers.items() if address in each.lsr.addresses)

    def _collect(self, name, speaker):
        hellos, outputs = speaker.take_hellos(), speaker.take_output()
        for channel, data in hellos if name not in self.silent else ():
            self.wire.append((True, data))
            source = speaker.lsr.transport[channel.destination.version]
            origin = DatagramInfo(source, channel.destination, channel.index or 1)
            on_link = "".join(link for link in self.links if index(*link) == channel.index)
            for far in set(on_link) - {name} if channel.index else self._owner(origin.destination):
                if source.version in self[far].lsr.transport:
                    self._later(self[far].hear, data, origin)
        for output in outputs if name not in self.silent else ():
            self._carry(name, output.session, output.data)

    def _later(self, method, *arguments):
        self.after(0, method, *arguments, self.now)

    def _carry(self, name, session, data):
        if session not in self._ends:
            if not session.closed:
                self._later(self._connect, name, session)
            return
        peer, far = self._ends[session]
        for pdu in split(data):
            self.wire.append((False, pdu))
            self.log += [(name, peer, each) for each in ldp.decode(pdu).messages]
        for piece in (data[:7], data[7:]):  # TCP keeps no boundaries
            self._later(self[peer].receive, far, piece)
        if session.closed:
            self._later(self[peer].lost, far, "closed")

    def _connect(self, name, session, now):
        peer = self._owner(session.remote)
        far = self[peer].accepted(session.local, now)
        self._ends |= {session: (peer, far), far: (name, session)}
        self[name].connected(session, now)
