"""Sends parts of a node's configuration again, adapted to what users have changed on purpose."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress

from graftlab.lab.context import BuildContext
from graftlab.lab.nodes.configuration import NodeConfiguration
from graftlab.lab.nodes.rerouter import Rerouter
from graftlab.lab.nodes.route_edits import RouteEdits
from graftlab.lab.nodes.route_mtus import with_new_mtu
from graftlab.linux import netlink
from graftlab.linux.netlink import Netlink, NetlinkRequest, interfaces, neighbours, requests, rtm
from graftlab.linux.netlink.monitor import Notification
from graftlab.linux.netlink.routing_table import RouteMessage
from graftlab.linux.netns import entered
from graftlab.plan.model import InterfacePlan


class Repairs:
    """The kernel may refuse any of its requests, as the node is its user's. That is no error."""

    def __init__(
        self,
        context: BuildContext,
        namespaces: Mapping[str, int],
        configuration: NodeConfiguration,
        rerouter: Rerouter,
    ) -> None:
        self._network, self._namespaces = context.network, namespaces
        self._configuration, self._rerouter = configuration, rerouter
        self._edits: dict[str, RouteEdits] = defaultdict(RouteEdits)
        self._macs: dict[bytes, bytes] = {}  # the present one, by the planned one
        self._mtus: dict[int, int] = {}  # IP's, by ifindex, where a user has changed it
        self._given_up: set[tuple[bytes, bytes]] = set()  # a planned MAC, and a deleted address

    @property
    def are_complete(self) -> bool:
        """Whether they can bring back the planned network: no address or route was removed."""
        return not self._given_up and not any(self._edits.values())

    @contextmanager
    def kernel(self, node: str) -> Iterator[Netlink]:
        with entered(self._namespaces[node]), closing(Netlink()) as kernel:
            yield kernel

    def restore(self, interface: InterfacePlan) -> None:
        """Puts back an interface's routes and neighbours. It overwrites nothing of the user's."""
        if not interface.addresses:  # a switch's port loses nothing
            return
        with self.kernel(interface.node) as kernel:
            for request in self._requests(interface):
                if request.kind == rtm.RTM_NEWNEIGH:
                    _send(kernel, self._neighbour(request._replace(flags=requests.CREATE_ONLY)))
                elif request.kind == rtm.RTM_NEWROUTE:
                    self._restore_route(kernel, interface, request)
                else:
                    _send(kernel, [request])

    def spread_mac(self, interface: InterfacePlan, mac: bytes) -> None:
        """Corrects the neighbours' entries, as the kernel's one announcement may be lost."""
        self._macs[requests.mac_bytes(interface.mac)] = mac
        for kernel, request, entry in self._entries_for(interface):
            present = neighbours.find(kernel, entry.ifindex, entry.address)
            if entry.permanent or not (present and present.permanent):  # else it is the user's
                _send(kernel, self._neighbour(request))

    def follow_mtu(self, interface: InterfacePlan, device_mtu: int) -> None:
        old = self._mtus.get(interface.index, interface.mtu)
        new = interface.mtu if device_mtu == interface.device_mtu else device_mtu
        self._mtus[interface.index] = new
        with self.kernel(interface.node) as kernel:
            _send(kernel, with_new_mtu(kernel, interface.index, old, new))

    def note_route(self, node: str, change: Notification) -> None:
        self._edits[node].note(change)
        if (self._mtus or self._macs) and change.by_us and change.kind == rtm.RTM_NEWROUTE:
            with self.kernel(node) as kernel:
                _send(kernel, self._adapt(kernel, node, RouteMessage(change.body)))

    def note_address(self, node: str, change: Notification) -> None:
        """A deleted address takes its subnet's route with it, and neighbours look for it anew."""
        own = interfaces.own_address(change.body)
        for interface in self._network.nodes[node].interfaces:
            if interface.index != own.ifindex or not own.is_global:
                continue
            key = requests.mac_bytes(interface.mac), own.packed
            if change.kind == rtm.RTM_NEWADDR:
                self._given_up.discard(key)
            elif own.packed in _planned_addresses(interface):
                self._given_up.add(key)
                self._forget(interface, own.packed)

    def _forget(self, interface: InterfacePlan, address: bytes) -> None:
        for kernel, request, entry in self._entries_for(interface):
            if entry.address.packed == address and not entry.permanent:
                _send(kernel, [requests.deletion(request)])
        for own in interface.addresses6[1:]:  # IPv4's route has gone with its source address
            if own.packed == address:
                connected = requests.subnet(own, interface.index, interface.mtu)
                with self.kernel(interface.node) as kernel:
                    _send(kernel, [requests.deletion(connected)])

    def _adapt(self, kernel: Netlink, node: str, route: RouteMessage) -> Iterator[NetlinkRequest]:
        """A route that the lab adds later has the planned MTU, and may bring a planned MAC."""
        used = {index for index, _, _ in route.next_hops()}
        for interface in self._network.nodes[node].interfaces:
            if (index := interface.index) not in used:
                continue
            if route.mtu == interface.mtu != (mtu := self._mtus.get(index, interface.mtu)):
                yield from with_new_mtu(kernel, index, interface.mtu, mtu)
            entry = neighbours.find(kernel, index, route.prefix().network_address)
            if entry and entry.permanent and (mac := self._macs.get(entry.mac or b"")):
                yield requests.neighbour(index, entry.address, mac.hex(":"))

    def _requests(self, interface: InterfacePlan) -> Iterator[NetlinkRequest]:
        node = self._network.nodes[interface.node]
        yield from self._configuration.on_link(interface)
        yield from self._configuration.routes(
            node, self._rerouter.routes(interface.node), interface
        )

    def _entries_for(
        self, interface: InterfacePlan
    ) -> Iterator[tuple[Netlink, NetlinkRequest, neighbours.Neighbour]]:
        """Yields the lab's entries for an interface in its neighbours, each with its kernel."""
        mac = requests.mac_bytes(interface.mac)
        for peer in map(self._network.interface, self._network.segments.of(interface.hop).members):
            if peer is interface or peer.node not in self._namespaces:
                continue
            with self.kernel(peer.node) as kernel:
                for request in self._requests(peer):
                    if request.kind == rtm.RTM_NEWNEIGH and mac in request.body:
                        entry = neighbours.read(request.body)
                        if entry and entry.mac == mac:
                            yield kernel, request, entry

    def _neighbour(self, request: NetlinkRequest) -> Iterator[NetlinkRequest]:
        """Yields the request with the present MAC address, unless its address has been given up."""
        entry = neighbours.read(request.body)
        if entry and entry.mac and (entry.mac, entry.address.packed) not in self._given_up:
            yield neighbours.changed(request, rtm.NDA_LLADDR, self._macs.get(entry.mac, entry.mac))

    def _restore_route(
        self, kernel: Netlink, interface: InterfacePlan, request: NetlinkRequest
    ) -> None:
        route = RouteMessage(request.body)
        if self._lacks_source(interface, route):
            return
        if rtm.RTA_PREFSRC in route.attributes:  # Linux too brings back a deleted connected route
            flags = request.flags
        elif self._edits[interface.node].has_removed(route):
            return
        elif rtm.RTA_MULTIPATH in route.attributes:  # the kernel refuses a next hop that is down
            route.keep_hops(lambda index: interfaces.is_up(kernel, index))
            flags = request.flags
        else:
            flags = netlink.NLM_F_CREATE | netlink.NLM_F_EXCL
        if route.mtu == interface.mtu and interface.index in self._mtus:
            route.mtu = self._mtus[interface.index]
        _send(kernel, [request._replace(body=route.packed(), flags=flags)])

    def _lacks_source(self, interface: InterfacePlan, route: RouteMessage) -> bool:
        """Whether the interface has given up the address that the route rests on."""
        if not self._given_up:
            return False
        primary = interface.addresses[0] if route.prefix().version == 4 else interface.addresses6[1]
        source = route.attributes.get(rtm.RTA_PREFSRC, primary.packed)
        return (requests.mac_bytes(interface.mac), source) in self._given_up


def _planned_addresses(interface: InterfacePlan) -> set[bytes]:
    return {each.packed for own in (interface.addresses, interface.addresses6) for each in own}


def _send(kernel: Netlink, changes: Iterable[NetlinkRequest]) -> None:
    for change in changes:
        with suppress(OSError):
            kernel.change(change)
