"""One router's PIM and IGMP. Bytes, routes and the time go in; packets and forwarding come out."""

from collections import Counter
from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address
from random import Random

from graftlab.features.pim.protocol import codec
from graftlab.features.pim.protocol.channels import Channels
from graftlab.features.pim.protocol.interface import Interface, Neighbour
from graftlab.features.pim.protocol.machines import Machines
from graftlab.features.pim.protocol.members import Members
from graftlab.features.pim.protocol.messages import Assert, Hello, JoinPrune
from graftlab.features.pim.protocol.outbox import IGMP, Outbox, Packet
from graftlab.features.pim.protocol.settings import Settings, SourceSettings, holdtime_s
from graftlab.features.pim.protocol.state import ROUTED_PREFERENCE, Route
from graftlab.router.protocols.igmp import codec as igmp
from graftlab.router.protocols.node import LocalInterface, LocalNode
from graftlab.router.protocols.peer import PeerError
from graftlab.runtime.timers import earliest


class Speaker:
    """After anything has happened, call `advance`, `channels.take_changes` and `take_packets`."""

    def __init__(
        self, node: LocalNode, links: Iterable[LocalInterface], mtus: Mapping[int, int], rng: Random
    ) -> None:
        self.settings = Settings()
        self.interfaces: dict[int, Interface] = {}  # those that are enabled and have a carrier
        self.members: dict[int, Members] = {}  # for those of them that have IGMP
        self.received: Counter[str] = Counter()
        self.malformed = 0
        self._node, self._rng = node, rng
        self._links = {each.index: each for each in links if each.addresses}
        self._down: set[int] = set()
        self._outbox = Outbox(mtus)
        self.sent = self._outbox.sent
        self._machines = Machines(self.interfaces, self._outbox, rng)
        self.channels = Channels(self.interfaces, self._machines, self._find_route)

    def configure(self, settings: Settings, now: float) -> None:
        old, self.settings = self.settings, settings
        if settings == old:
            return
        self._machines.join_s, self.channels.most = settings.join_s, settings.most_channels
        for index in self._links:
            self._follow_settings(index, now)
            before, after = (each.interfaces.get(index) for each in (old, settings))
            if index in self.members and (before, old.ssm_map) != (after, settings.ssm_map):
                self.members[index].ask_all(now)
        self.channels.reroute(now)
        self.channels.update_all(now)

    def link_changed(self, index: int, up: bool, now: float) -> None:
        (self._down.discard if up else self._down.add)(index)
        if index in self._links:
            self._follow_settings(index, now)
            self.channels.reroute(now)
            self.channels.update_all(now)

    def routes_changed(self, now: float) -> None:
        self.channels.reroute(now)
        for interface in self.interfaces.values():
            self._find_cut_off(interface, now)
        for route in self.channels.routes():  # a neighbour that has timed out may be back
            incoming = self.interfaces.get(route.ifindex)
            if incoming and route.preference and not incoming.primary(route.next_hop):
                incoming.owes_hello = True

    def receive(
        self, protocol: int, data: bytes, sender: IPv4Address, index: int, now: float
    ) -> None:
        if interface := self.interfaces.get(index):
            try:
                receive = self._receive_igmp if protocol == IGMP else self._receive_pim
                receive(data, sender, interface, now)
            except PeerError:
                self.malformed += 1

    def advance(self, now: float) -> None:
        for interface in self.interfaces.values():
            while address := interface.pop_expired(now):
                self._forget(interface, address, now)
        for index, members in self.members.items():
            members.advance(now)
            for channel in members.take_touched():
                self.channels.set_member(channel, index, channel in members.hosts, now)
        self.channels.advance(now)
        for index, interface in self.interfaces.items():
            is_periodic = interface.hello_is_due(now)
            if is_periodic or interface.owes_hello:  # first, or a new neighbour ignores the rest
                self._outbox.send(index, interface.hello(), triggered=not is_periodic, first=True)
                interface.owes_hello = False

    def next_deadline(self) -> float | None:
        parts: list[Interface | Members] = [*self.interfaces.values(), *self.members.values()]
        return earliest((self.channels.next_deadline(), *(each.next_deadline() for each in parts)))

    def take_packets(self) -> list[Packet]:
        return self._outbox.take(holdtime_s(self.settings.join_s))

    def _follow_settings(self, index: int, now: float) -> None:
        settings = None if index in self._down else self.settings.interfaces.get(index)
        if not (settings and settings.igmp) and (members := self.members.pop(index, None)):
            for channel in (*members.take_touched(), *members.hosts):
                self.channels.set_member(channel, index, False, now)
        if not settings:
            if interface := self.interfaces.pop(index, None):
                if index not in self._down:
                    self._outbox.send(index, interface.hello(leaving=True), triggered=True)
                self.channels.interface_lost(index, now)
            return
        if index not in self.interfaces:
            generation_id = self._rng.getrandbits(32)
            self.interfaces[index] = Interface(self._links[index], settings, generation_id, now)
        self.interfaces[index].configure(settings, now)
        if settings.igmp and index not in self.members:
            self.members[index] = Members(self.interfaces[index], self._outbox, now)

    def _receive_igmp(
        self, data: bytes, sender: IPv4Address, interface: Interface, now: float
    ) -> None:
        if not (members := self.members.get(interface.index)):
            return
        if query := igmp.read_query(data):
            self.received["igmp-query"] += 1
            members.hear_query(query, sender, now)
        elif records := igmp.read_records(data):
            self.received["igmp-report"] += 1
            for record in records:
                members.hear_record(record, sender, self.settings.ssm_map, now)

    def _receive_pim(
        self, data: bytes, sender: IPv4Address, interface: Interface, now: float
    ) -> None:
        message = codec.decode(data)
        if not self._node.neighbour(sender, interface.index):
            raise PeerError("a PIM message comes from outside the link's subnet")
        self.received[message.name] += 1
        match message:
            case Hello():
                self._receive_hello(Neighbour.of(message), sender, interface, now)
            case JoinPrune() if sender in interface.neighbours:
                self.channels.receive_join_prune(message, interface, now)
            case Assert() if sender in interface.neighbours:
                self.channels.receive_assert(message, sender, interface.index, now)

    def _receive_hello(
        self, new: Neighbour, sender: IPv4Address, interface: Interface, now: float
    ) -> None:
        old = interface.neighbours.get(sender)
        if not new.holdtime_s:
            if old:
                self._forget(interface, sender, now)
            return
        interface.hear(sender, new, now)
        if new == old:
            return
        interface.elect()
        restarted = old is not None and old.generation_id != new.generation_id
        interface.owes_hello |= restarted or not old
        if restarted:
            self.channels.neighbour_lost(interface, sender, now)
        else:
            self.channels.update_all(now)

    def _forget(self, interface: Interface, address: IPv4Address, now: float) -> None:
        interface.forget(address)
        interface.elect()
        self.channels.neighbour_lost(interface, address, now)

    def _find_cut_off(self, interface: Interface, now: float) -> None:
        """Lets another router take over from a DR or an Assert's winner that has left the LAN.

        Its Hellos take a holdtime to be missed, but the routes may tell of a detour to it sooner.
        """
        if interface.settings.point_to_point:
            return
        hops = ((each, self._node.towards(each)) for each in interface.neighbours)
        cut_off = {each for each, hop in hops if hop and hop.address != each}
        if cut_off != (before := interface.cut_off):
            interface.cut_off = cut_off
            interface.elect()
            for address in sorted(cut_off - before):
                self.channels.neighbour_lost(interface, address, now)
            self.channels.update_all(now)

    def _find_route(self, source: IPv4Address) -> Route | None:
        settings = self.settings.sources.get(source, SourceSettings())
        target = source if self._node.neighbour(source) else settings.via or source
        if not (hop := self._node.towards(target)):
            return None
        if hop.address == source:
            return Route(hop.index, source, 0, 0)
        return Route(hop.index, hop.address, ROUTED_PREFERENCE, settings.metric)
