"""What the eBPF engine must know of a router's ports and next hops, which users may change."""

from collections.abc import Sequence
from dataclasses import replace

from graftlab.linux.netlink import Netlink, interfaces, neighbours, rtm
from graftlab.linux.netlink.interfaces import CarrierWatch, LinkState
from graftlab.router.forwarding.table import Port


class Adjacencies:
    def __init__(self, kernel: Netlink, ports: Sequence[Port]) -> None:
        self.ports = {port.name: port for port in ports}
        self.changed = False  # set when entries that were written earlier are out of date
        self._kernel = kernel
        self._planned = {port.index: port for port in ports}
        self._device_mtus: dict[int, int] = {}  # as they were first seen
        # Kept for good, as the kernel forgets its neighbours when a link goes down.
        self._macs: dict[tuple[int, rtm.Address], bytes] = {}
        self._watch: CarrierWatch | None = None

    def follow(self, watch: CarrierWatch) -> None:
        self._watch = watch
        watch.on_link, watch.on_neighbour = self._note_link, self._note_neighbour

    def known_mac(self, port: Port, hop: rtm.Address) -> bytes | None:
        return self._macs.get((port.index, hop))

    def mac(self, port: Port, hop: rtm.Address) -> bytes | None:
        """Returns a next hop's MAC address. A router that follows changes has ARP find it."""
        if mac := self.known_mac(port, hop) or interfaces.group_mac(hop) or self._ask(port, hop):
            self._macs[port.index, hop] = mac
        return mac

    def _ask(self, port: Port, hop: rtm.Address) -> bytes | None:
        found = neighbours.find(self._kernel, port.index, hop)
        if self._watch and not (found and found.permanent) and self._watch.hear_neighbours():
            return self._ask(port, hop)  # it may have changed before we listened
        if self._watch and not (found and found.mac):
            neighbours.resolve(self._kernel, port.index, hop)
        return found.mac if found else None

    def _note_neighbour(self, entry: neighbours.Neighbour) -> None:
        key = entry.ifindex, entry.address
        if entry.mac and self._macs.get(key, entry.mac) != entry.mac:
            self._macs[key], self.changed = entry.mac, True

    def _note_link(self, state: LinkState) -> None:
        if not (planned := self._planned.get(state.ifindex)) or not state.mac:
            return
        unchanged = self._device_mtus.setdefault(state.ifindex, state.mtu) == state.mtu
        port = replace(planned, mac=state.mac.hex(":"), mtu=planned.mtu if unchanged else state.mtu)
        if port != self.ports[port.name]:
            self.ports[port.name], self.changed = port, True
