"""Keeps the maps of the eBPF label engine equal to each router's table."""

import fcntl
import itertools
import socket
import struct
from collections.abc import Sequence

from graftlab.errors import HostError
from graftlab.router.forwarding import maps
from graftlab.router.forwarding.libbpf import Map, Program
from graftlab.router.forwarding.table import (
    MAX_BRANCHES,
    MAX_FILTERS,
    Branch,
    Entry,
    Match,
    Port,
    Table,
)

_PRIORITY = 100  # after anything that only watches
_SIOCGARP = 0x8954
_ARP_REQUEST = struct.Struct("=H2x4s8x 2x6s8x i 16x 16s")  # address, MAC, flags, mask, device
_ARP_COMPLETE = 2


class Engine:
    """One loaded program, which forwards for any number of routers."""

    def __init__(self) -> None:
        self.program = Program("engine")
        self._numbers = itertools.count()

    def add_router(self, ports: Sequence[Port]) -> "Forwarder":
        """Call this inside the router's namespace."""
        number = next(self._numbers)
        forwarder = Forwarder(self.program, number, ports)
        routers = self.program.map("ports")
        for port in ports:
            routers[maps.U32.pack(port.index)] = maps.U32.pack(number)
            self.program.attach(port.index, _PRIORITY)
        return forwarder


class Forwarder:
    """One router's share of the engine."""

    waiting = False  # a next hop's MAC address is not known yet, so install the table again soon

    def __init__(self, program: Program, number: int, ports: Sequence[Port]) -> None:
        self._number = number
        self._ports = {port.name: port for port in ports}
        self._entry_map = program.map("entries")
        self._filter_map = program.map("filters")
        self._counter_map = program.map("counters")
        self._counter_map[maps.U32.pack(number)] = bytes(self._counter_map.value_size)
        self._entries: dict[int, Entry] = {}
        self._filters: dict[int, Match] = {}
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def install(self, table: Table) -> None:
        """Changes only what differs from the last table, so other LSPs lose nothing."""
        assert len(table.filters) <= MAX_FILTERS
        entries = dict(table.labels)
        filters = {}
        for index, (match, entry) in enumerate(table.filters):
            filters[index] = match
            entries[maps.FIRST_FILTER_SLOT + index] = entry

        for index, entry in entries.items():
            if self._entries.get(index) != entry:
                self._entry_map[self._slot(index)] = self._pack_entry(entry)
        for index, match in filters.items():
            if self._filters.get(index) != match:
                self._filter_map[self._slot(index)] = _pack_match(match)
        self._delete(self._filter_map, self._filters.keys() - filters.keys())
        self._delete(self._entry_map, self._entries.keys() - entries.keys())
        self._entries, self._filters = entries, filters

    def counters(self) -> dict[str, int]:
        per_cpu = maps.COUNTERS.iter_unpack(self._counter_map[maps.U32.pack(self._number)])
        totals = map(sum, zip(*per_cpu, strict=True))
        return {name.value: total for name, total in zip(maps.Counter, totals, strict=True)}

    def close(self) -> None:
        self._socket.close()

    def _slot(self, index: int) -> bytes:
        return maps.SLOT.pack(self._number, index)

    def _delete(self, bpf_map: Map, indexes: set[int]) -> None:
        for index in indexes:
            del bpf_map[self._slot(index)]

    def _pack_entry(self, entry: Entry) -> bytes:
        assert len(entry.branches) <= MAX_BRANCHES
        branches = b"".join(map(self._pack_branch, entry.branches))
        return maps.ENTRY.pack(len(entry.branches), entry.lookup, branches)

    def _pack_branch(self, branch: Branch) -> bytes:
        port = self._ports[branch.interface]
        macs = self._mac_of_next_hop(branch) + bytes.fromhex(port.mac.replace(":", ""))
        label = maps.NO_LABEL if branch.label is None else branch.label
        return maps.BRANCH.pack(port.index, label, port.mtu, macs)

    def _mac_of_next_hop(self, branch: Branch) -> bytes:
        request = _ARP_REQUEST.pack(
            socket.AF_INET, branch.next_hop.packed, b"", 0, branch.interface.encode()
        )
        try:
            _, _, mac, flags, _ = _ARP_REQUEST.unpack(fcntl.ioctl(self._socket, _SIOCGARP, request))
        except OSError:
            flags = 0
        if not flags & _ARP_COMPLETE:
            raise HostError(f"{branch.next_hop} is no known neighbour on {branch.interface}")
        return bytes(mac)


def _pack_match(match: Match) -> bytes:
    numbers = (match.protocol, match.source_port, match.destination_port)
    return maps.FILTER.pack(
        match.source.network_address.packed,
        match.source.netmask.packed,
        match.destination.network_address.packed,
        match.destination.netmask.packed,
        *(maps.ANY if number is None else number for number in numbers),
    )
