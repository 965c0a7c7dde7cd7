"""A planned case on the fake network, with real routers, the real NIMS and data packets."""

from collections import Counter, defaultdict
from random import Random

from graftlab.lab.nodes.roles import agent_config
from graftlab.nims.config import nims_config_of
from graftlab.nims.core import Nims
from graftlab.nims.management import ManagementNetwork
from graftlab.router.agent.services.rsvp.router import RsvpRouter
from graftlab.router.agent.services.rsvp.rows import show
from graftlab.router.config import language
from graftlab.router.config.language import RunningConfig
from graftlab.router.protocols.node import LocalInterface, LocalNode
from graftlab.runtime.plain import to_plain
from graftlab.spec.model import actions
from tests.fake_network import FakeNetwork

MAX_HOPS = 64
NIMS = ""  # its name among the nodes that have deadlines


class World(FakeNetwork):
    def __init__(self, network, case, seed=0):
        super().__init__(now=1.0)
        self.network, self.case = network, case
        self._seeds = Random(seed)
        managed = case.managed_lsps
        self.config = nims_config_of(network, managed)
        ports = (adjacency.peer.node for each in managed.demands for adjacency in each.accesses)
        self.management = ManagementNetwork(network, ports)
        flows = case.spec.flows
        self.absent = {(f.name, each) for f in flows for each in actions.late_joiners(case.spec, f)}
        self.cut = {}  # by failed link: whether it keeps its carrier
        self.routers, self.running = {}, {}
        self.edits = []  # each router and its lines
        self.sent = Counter()  # by stream
        self.heard = defaultdict(Counter)  # by stream and host: how often each packet came
        self.nims = None
        self._connections = {}  # by router: its connection
        self._deadlines = {}  # by router, as asking each one at every step would be slow
        self._ports = {i.index: i for node in network.nodes.values() for i in node.interfaces}
        # The management delays differ, so that edits sent together take effect in any order.
        self._lag = {name: self._seeds.uniform(0.0001, 0.003) for name in self.config.adjacencies}
        for name in self.config.adjacencies:
            self._boot(name)
        self.run(0.5)
        self.start_nims()
        self.run(0.1)

    def deadlines(self):
        return self._deadlines

    def wake(self, name):
        del self._deadlines[name]
        if name == NIMS:
            self._advance_nims()
        else:
            self._settle(name)

    def ends(self, link):
        return self.network.links[link].spec.ends

    def link_delay_s(self, link):
        return self.network.links[link].spec.delay_ns / 1e9

    # What tests do.

    def start_nims(self):
        self.nims = Nims(self.config, self.absent, self.now)
        for name in sorted(self.management.reached):
            self._connect(name)
        self._advance_nims()

    def stop_nims(self):
        self.nims, self._connections = None, {}

    def set_member(self, flow, host, member):
        (self.absent.discard if member else self.absent.add)((flow, host))
        if self.nims:
            self.nims.set_member(flow, host, member=member, now=self.now)
            self._advance_nims()

    def link(self, a, b):
        return next(n for n, each in enumerate(self.network.links) if {a, b} == {*each.spec.ends})

    def fail(self, link, silent=False):
        self._change(actions.LinkDown((link,), (), None), lambda: self.cut.update({link: silent}))

    def restore(self, link):
        self._change(actions.LinkUp((link,), (), None), lambda: self.cut.pop(link))

    def kill(self, name):
        del self.routers[name]
        self._change(actions.NodeDown(name), lambda: self.dead.add(name))

    def revive(self, name):
        self._boot(name, again=True)
        self._change(actions.NodeUp(name), lambda: self.dead.remove(name))

    def restart(self, name):
        self._boot(name, again=True)
        if self._connections.pop(name, None):
            self.nims.disconnected(name)
            self._connect(name)
            self._advance_nims()

    def configure(self, name, lines):
        running = self.running[name].edited(lines)
        self.routers[name].configure(language.build_partial(running.statements)[0], self.now)
        self.running[name] = running
        self._settle(name)

    def lines(self, name):
        return [each.text for each in self.running[name].statements]

    def send(self, packets=1, gap_s=0.004):
        """Makes each stream send that many packets, starting now."""
        for stream in self.case.streams:
            for n in range(packets):
                self.after(n * gap_s, self._emit, stream, self.sent[stream.id] + n)
            self.sent[stream.id] += packets

    def forget_packets(self):
        self.sent.clear()
        self.heard.clear()

    def missed(self, stream, host):
        """Returns how many packets the host lacks, and checks that none came twice."""
        heard = self.heard[stream.id, host]
        assert set(heard.values()) <= {1}, f"{host} has duplicates of stream {stream.id}"
        return self.sent[stream.id] - len(heard)

    # The routers.

    def _boot(self, name, again=False):
        plan = self.network.nodes[name]
        interfaces = [LocalInterface(i.name, i.index, i.addresses) for i in plan.interfaces]
        node = LocalNode([plan.loopback], interfaces, lambda address: self._route(name, address))
        self.routers[name] = router = RsvpRouter(
            node, Random(self._seeds.random()), lambda table: None
        )
        self.running[name] = RunningConfig()
        for each in plan.interfaces:
            if not self._has_carrier(each):
                router.link_changed(each.index, False, self.now)
        if again:
            router.announce(self.now)
        self.configure(name, agent_config(plan, self.case.setups[name]).splitlines())

    def _route(self, name, address):
        if hops := self.network.forward(name, address):
            peer = self.network.interface(hops[-1].reverse)
            return peer.addresses[0].ip, self.network.interface(hops[0]).index
        return None

    def _has_carrier(self, interface):
        link = interface.hop.link
        return self.cut.get(link, True) and self.dead.isdisjoint(self.ends(link))

    def _change(self, action, change):
        ports = [i for name in self.routers for i in self.network.nodes[name].interfaces]
        before, reached = [*map(self._has_carrier, ports)], self.management.reached
        change()
        self.management.note(action)
        for name in reached - self.management.reached:
            self._connections.pop(name, None)
        for port, had in zip(ports, before, strict=True):
            if (up := self._has_carrier(port)) != had:
                self.routers[port.node].link_changed(port.index, up, self.now)
                event = "link-up" if up else "link-down"
                self._send_to_nims(port.node, {"event": event, "interface": port.name})
                self._settle(port.node)
        if self.nims:
            for name in sorted(self.management.reached - reached):
                self._connect(name)
            self._advance_nims()

    def _settle(self, name):
        if not (router := self.routers.get(name)):
            return
        router.retry(self.now)
        for packet in router.settle(self.now):
            self._cross(self._ports[packet.via.index], packet, packet.labels, 0)
        for event in router.take_events():
            self._send_to_nims(name, event)
        self._deadlines[name] = router.next_deadline()

    # Packets: RSVP's, or a stream and a number.

    def _emit(self, stream, number):
        (port,) = self.network.nodes[stream.sender].interfaces
        self._cross(port, (stream, number), (), 0)

    def _cross(self, port, packet, labels, hops):
        assert hops < MAX_HOPS, "a packet loops"
        far = self.network.interface(port.hop.reverse)
        self.transmit(port.hop.link, self._arrive, far, packet, labels, hops + 1)

    def _arrive(self, port, packet, labels, hops):
        name, is_data = port.node, type(packet) is tuple
        if name not in self.routers:
            if is_data:
                self.heard[packet[0].id, name][packet[1]] += 1
            return
        router = self.routers[name]
        if labels:
            entry = router.table.labels.get(labels[0])
        elif is_data:
            filters = router.table.filters
            entry = next((e for m, e in filters if m.source_port == packet[0].source_port), None)
        else:
            router.receive(packet.payload, port.index, self.now, packet.source, packet.destination)
            self._settle(name)
            return
        for branch in entry.branches if entry else ():
            (out,) = (i for i in self.network.nodes[name].interfaces if i.name == branch.interface)
            self._cross(out, packet, (*branch.labels, *labels[1:]), hops)
        if entry and entry.lookup and (labels[1:] or not is_data):
            self._arrive(port, packet, labels[1:], hops)

    # The management network.

    def _connect(self, name):
        self._connections[name] = object()
        self.nims.connected(name)

    def _over_connection(self, name, action):
        connection = self._connections.get(name)
        self.after(
            self._lag[name],
            lambda: connection and self._connections.get(name) is connection and action(),
        )

    def _send_to_nims(self, name, message):
        def hear():
            self.nims.receive(name, to_plain(message), self.now)
            self._advance_nims()

        self._over_connection(name, hear)

    def _advance_nims(self):
        if self.nims:
            for name, request in self.nims.advance(self.now):
                self._over_connection(
                    name, lambda name=name, request=request: self._handle_request(name, request)
                )
            self._deadlines[NIMS] = self.nims.next_deadline()

    def _handle_request(self, name, request):
        answer = {"ok": True} | ({"id": request["id"]} if "id" in request else {})
        if request["request"] == "configure":
            self.edits.append((name, request["lines"]))
            self.configure(name, request["lines"])
        elif (topic := request.get("topic")) == "interfaces":
            ports = self.network.nodes[name].interfaces
            answer["rows"] = [{"name": i.name, "carrier": self._has_carrier(i)} for i in ports]
        elif topic == "running-config":
            answer["rows"] = [{"line": line} for line in self.lines(name)]
        elif topic:
            answer["rows"] = show(self.routers[name], topic)
        self._send_to_nims(name, answer)
