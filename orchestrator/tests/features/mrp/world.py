"""The MRP-MC routers of a planned case on the fake network, each with its own statements."""

import json
from collections import Counter
from ipaddress import IPv4Address

from graftlab.features.mrp.agent import config, tables
from graftlab.features.mrp.agent.language import GRAMMAR
from graftlab.features.mrp.plan.model import channel_of
from graftlab.features.mrp.protocol import codec
from graftlab.features.mrp.protocol.speaker import Speaker
from graftlab.plan import plan_experiment
from graftlab.router.config.language import RunningConfig
from graftlab.router.protocols import ldp
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.ldp.state import Lsr
from graftlab.router.protocols.prefixes import PrefixRoute
from graftlab.spec import load
from tests.fake_network import FakeNetwork

TWO = {"fast": {"metric": "delay"}, "wide": {"metric": "bandwidth"}}


def diamond(**nodes):
    """From a to d by b is short and narrow, and by c long and wide. q hangs on b, and r on d."""
    roles = {"s": "host", **dict.fromkeys("abcd", "router"), "q": "host", "r": "host"}
    short, long = {"rate": "10Mbit/s", "delay": "1ms"}, {"rate": "100Mbit/s", "delay": "3ms"}
    links = [["s", "a"], ["b", "q"], ["d", "r"]]
    links += ({"ends": list(ends)} | short for ends in ("ab", "bd"))
    links += ({"ends": list(ends)} | long for ends in ("ac", "cd"))
    return {"nodes": roles | nodes, "links": links}


def stream(to="r", **keys):
    return {"from": "s", "to": to, "delivery": "mrp-mc", "rate": "1Mbit/s", **keys}


def spec_of(folder, testbed, *flows, **keys):
    path = folder / "spec.json"
    case = {"flows": flows, **keys}
    path.write_text(json.dumps({"testbed": testbed, "cases": {"only": case}}, indent=1))
    return load(path)


def plan_of(folder, testbed, *flows, **keys):
    return plan_experiment(spec_of(folder, testbed, *flows, **keys))


class Sessions:
    """Stands in for LDP. Each direction of a session keeps its order, but takes a random time."""

    def __init__(self, world, name):
        self.world, self.name = world, name
        self.lsr = Lsr(world.network.nodes[name].loopback, {}, ())

    def extend(self, extension, now):
        self.extension = extension

    def peer_at(self, route):
        peer = self.world.network.owner(route.address)
        up = (self.name, peer) in self.world.pipes
        return self.world.network.nodes[peer].loopback if up else None

    def send(self, peer, message):
        far = self.world.network.owner(peer)
        self.world.write(self.name, far, ldp.encode(ldp.Pdu(self.lsr.id, (message,))))
        self.world.log.append((self.name, far, codec.decode(message)))


class World(FakeNetwork):
    def __init__(self, plan, seed=0):
        super().__init__(seed)
        self.network, (self.case,) = plan.network, plan.cases
        self.mrp = self.case.features["mrp"]
        self.pipes = {}  # by direction of each session that is up: the PDUs in flight
        self.log = []
        self.sessions, self.spaces, self.speakers, self.running = {}, {}, {}, {}
        for name in self.mrp.routers:
            self.running[name] = RunningConfig().edited(self.case.setups[name].lines)
            self.start(name)
        self.rewire()

    def __getitem__(self, name):
        return self.speakers[name]

    def start(self, name):
        self.sessions[name], self.spaces[name] = Sessions(self, name), LabelSpace(self.rng)
        self.speakers[name] = Speaker(self.sessions[name], self.spaces[name], self.rng, 0)

    def restart(self, name):
        before, self.cut = self.cut, self.cut | {h.link for h in self.network.segments.ports[name]}
        self.rewire()
        self.start(name)
        self.cut = before
        self.rewire()

    def adjacencies(self, name):
        adjacencies = self.network.paths.adjacencies(name)
        return [each for each in adjacencies if self.cut.isdisjoint(hop.link for hop in each.hops)]

    def rewire(self):
        """Call this after a change to `cut`."""
        pairs = {(name, w.peer.node) for name in self.speakers for w in self.adjacencies(name)}
        pairs = {pair for pair in pairs if pair[1] in self.speakers}
        for near, far in sorted(pairs ^ self.pipes.keys()):
            exchange, peer = self[near].exchange, self.sessions[far].lsr.id
            if self.pipes.pop((near, far), None) is None:
                self.pipes[near, far] = []
                exchange.session_up(peer, 0)
            else:
                exchange.session_down(peer, "cut", 0)
        for name in self.speakers:
            self.configure(name)

    def configure(self, name, *lines):
        self.running[name] = self.running[name].edited(lines)
        settings = config.read(GRAMMAR.own(self.running[name].statements)).settings
        self.spaces[name].set_aside({p.owner: p.labels for p in settings.planes.values()})
        addresses = (each.peer.addresses[0].ip for each in self.adjacencies(name))
        self[name].configure(settings, {each: PrefixRoute("", 0, each) for each in addresses})

    def play(self, event):
        for name, lines in self.mrp.edits[event].items():
            self.configure(name, *lines)
        return self

    def poll(self):
        for speaker in self.speakers.values():
            speaker.advance()

    def write(self, near, far, data):
        pipe = self.pipes[near, far]
        if not pipe:
            self._read_later(near, far, pipe)
        pipe.append(data)

    def _read_later(self, near, far, pipe):
        self.after(self.rng.expovariate(1 / self.delay_s), self._read, near, far, pipe)

    def _read(self, near, far, pipe):
        """Delivers the first PDU that a session holds, or all of them."""
        if self.pipes.get((near, far)) is not pipe:  # the session has ended
            return
        for _ in range(self.rng.choice([1, len(pipe), len(pipe)])):
            pdu = ldp.decode(pipe.pop(0))
            self[far].exchange.receive(pdu.lsr_id, pdu.messages[0], 0)
        if pipe:
            self._read_later(near, far, pipe)
        self[far].advance()

    def settle(self):
        assert not all(self.step() for _ in range(20_000)), "the routers never fall silent"
        return self

    def table(self, name):
        adjacencies = self.network.paths.adjacencies(name)
        return tables.table(
            self[name], {w.peer.addresses[0].ip: w.interface.name for w in adjacencies}
        )

    def send(self, number=0):
        """Sends one packet of a stream. Returns the hosts that get it, and each hop's labels."""
        packet = self.case.streams[number]
        source, group = channel_of(packet)
        fields = 17, packet.source_port, packet.port, packet.flow.dscp
        ingress = next(n for n in self.speakers if (source, group) in self[n].settings.channels)
        entry = next(
            entry
            for m, entry in self.table(ingress).filters
            if source in m.source and group in m.destination
            if all(
                wanted in (None, found)
                for wanted, found in zip(
                    (m.protocol, m.source_port, m.destination_port, m.dscp), fields, strict=True
                )
            )
        )
        hosts, steps, pending = Counter(), {}, [(ingress, entry)]
        for name, entry in pending:
            for branch in entry.branches:
                far = self.network.owner(IPv4Address(branch.next_hop))
                hops = self.network.crossing(name, branch.interface, branch.next_hop)
                if not self.cut.isdisjoint(hop.link for hop in hops):
                    continue
                assert (name, far) not in steps, "a packet loops"
                steps[name, far] = hops, branch.labels
                if not branch.labels:
                    hosts[far] += 1
                    continue
                *outer, own = map(self.table(far).labels.get, branch.labels)
                if own and all(each and each.lookup for each in outer):
                    pending.append((far, own))
        return hosts, steps

    def path(self, number=0):
        """Returns the hops of one packet, as in "ab bd dr"."""
        return " ".join(sorted(near + far for near, far in self.send(number)[1]))
