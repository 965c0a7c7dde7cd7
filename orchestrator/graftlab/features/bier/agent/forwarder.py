"""Keeps the maps of the BIER program (../native/bier.bpf.c) equal to each router's tables."""

import itertools
from array import array
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from graftlab.features.bier.agent import maps
from graftlab.features.bier.agent.config import FlowKey
from graftlab.features.bier.agent.records import Records
from graftlab.features.bier.protocol.header import bit_string, size_after_label
from graftlab.frozen import frozen
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netlink import Netlink, interfaces, requests, rtm
from graftlab.router.forwarding.adjacencies import Adjacencies
from graftlab.router.forwarding.maps import U32, shims
from graftlab.router.forwarding.table import Branch, Port

_PRIORITY = 70  # after the programs that only count or mend packets, and before the label engine


@frozen
class SetTable:
    """The part of a BIFT that one of the router's labels stands for."""

    length: int
    own: int  # the router's own bit as a mask, or 0 if that is in another set
    masks: tuple[tuple[Branch, int], ...]  # each neighbour's copy, with its F-BM


@frozen
class FlowEntry:
    headers: tuple[tuple[int, bytes], ...] = ()  # to impose: a set's label, and what follows it
    hosts: tuple[Branch, ...] = ()


class _Program:
    """The program in the kernel, with the maps that all the routers of a process share."""

    def __init__(self) -> None:
        self.program = program = BpfProgram("bier")
        self.numbers = itertools.count(1)
        self.routers, self.counters = program.map("routers"), program.map("counters")
        self.bifts, self.flows = program.map("bifts"), program.map("flows")
        self.tables, self.neighbours, self.sets, self.hosts = (
            Records(program.map(name)) for name in ("tables", "neighbours", "sets", "hosts")
        )


_program = cache(_Program)
_Held = Sequence[tuple[Records, range]]


class BierForwarder:
    def __init__(self, ports: Sequence[Port], watch: interfaces.CarrierWatch) -> None:
        """Call this inside the router's namespace. Nothing changes until the first `install`."""
        self._loaded = loaded = _program()
        self._number = next(loaded.numbers)
        loaded.counters[U32.pack(self._number)] = bytes(maps.COUNTERS.size)
        self._kernel = Netlink()
        self._adjacencies = Adjacencies(self._kernel, ports)
        self._adjacencies.follow(watch)
        self._device_mtus: dict[int, int] = {}
        self._tables: Mapping[int, SetTable] = {}
        self._flows: Mapping[FlowKey, FlowEntry] = {}
        self._held: dict[int | FlowKey, _Held] = {}  # the records of each label and flow
        self._lacks_a_mac = False

    @property
    def waiting(self) -> bool:
        """True while a MAC address is unknown, or a port has changed: install again soon."""
        return self._lacks_a_mac or self._adjacencies.changed

    def install(self, tables: Mapping[int, SetTable], flows: Mapping[FlowKey, FlowEntry]) -> None:
        """`tables` are by label. Only what differs is written, and each entry in one step."""
        is_first = not self._device_mtus
        everything = is_first or self.waiting
        if everything:
            self._lacks_a_mac = self._adjacencies.changed = False
            self._read_device_mtus()
        for label, table in tables.items():
            if everything or self._tables.get(label) != table:
                self._write_table(label, table)
        for key, entry in flows.items():
            if everything or self._flows.get(key) != entry:
                self._write_flow(key, entry)
        for key in self._flows.keys() - flows.keys():
            del self._loaded.flows[self._flow_key(key)]
            self._hold(key, ())
        for label in self._tables.keys() - tables.keys():
            del self._loaded.bifts[maps.LABEL_KEY.pack(self._number, label)]
            self._hold(label, ())
        self._tables, self._flows = tables, flows
        if is_first:  # only now, as the program of an earlier agent may still be forwarding
            self._attach()

    def counters(self) -> dict[maps.Counter, int]:
        counts = maps.COUNTERS.unpack(self._loaded.counters[U32.pack(self._number)])
        return dict(zip(maps.Counter, counts, strict=True))

    def close(self) -> None:
        """The router goes on forwarding by its last tables."""
        self._kernel.close()

    def _attach(self) -> None:
        program = self._loaded.program.descriptor
        for port in self._adjacencies.ports.values():
            self._loaded.routers[U32.pack(port.index)] = U32.pack(self._number)
            requests.attach_bpf(self._kernel, program, "bier", port.index, _PRIORITY, egress=False)

    def _read_device_mtus(self) -> None:
        for body in interfaces.dump_links(self._kernel):
            if state := interfaces.link_state(rtm.RTM_NEWLINK, body):
                self._device_mtus[state.ifindex] = state.mtu

    def _write_table(self, label: int, table: SetTable) -> None:
        loaded, neighbours = self._loaded, list[bytes]()
        indexes = array("H", bytes(maps.TABLE.size))
        for branch, mask in table.masks:
            stack = shims(branch.labels)
            added = len(stack) + size_after_label(table.length)
            if hop := self._pack_hop(branch.interface, branch.next_hop, added):
                f_bm = bit_string(table.length, mask)
                neighbours.append(maps.NEIGHBOUR.pack(hop, len(branch.labels), stack, f_bm))
                for bit in _bits(mask):
                    indexes[bit] = len(neighbours)
        for bit in _bits(table.own):
            indexes[bit] = maps.OWN_BIT
        numbers = loaded.neighbours.store(neighbours)
        stored = loaded.tables.store([indexes.tobytes()] if neighbours or table.own else [])
        bift = maps.BIFT.pack(stored[0] if stored else 0, numbers.start, table.length // 64)
        loaded.bifts[maps.LABEL_KEY.pack(self._number, label)] = bift
        self._hold(label, [(loaded.neighbours, numbers), (loaded.tables, stored)])

    def _write_flow(self, key: FlowKey, entry: FlowEntry) -> None:
        loaded = self._loaded
        sets = loaded.sets.store([maps.SET.pack(*each) for each in entry.headers])
        hops = (self._pack_hop(each.interface, each.next_hop) for each in entry.hosts)
        hosts = loaded.hosts.store([each for each in hops if each])
        packed = maps.FLOW.pack(sets.start, len(sets), hosts.start, len(hosts))
        loaded.flows[self._flow_key(key)] = packed
        self._hold(key, [(loaded.sets, sets), (loaded.hosts, hosts)])

    def _hold(self, owner: int | FlowKey, held: _Held) -> None:
        for records, numbers in self._held.pop(owner, ()):
            records.retire(numbers)
        if held:
            self._held[owner] = held

    def _flow_key(self, key: FlowKey) -> bytes:
        source, destination = key
        return maps.FLOW_KEY.pack(self._number, source.version, source.packed, destination.packed)

    def _pack_hop(self, interface: str, address: rtm.Address, added: int = 0) -> bytes | None:
        """The payload must fit the link's MTU, and with the `added` bytes the device's too."""
        port = self._adjacencies.ports[interface]
        if not (mac := self._adjacencies.mac(port, address)):
            self._lacks_a_mac = True
            return None
        mtu = min(port.mtu, self._device_mtus.get(port.index, 0) - added)
        return maps.NEXT_HOP.pack(port.index, max(mtu, 0), mac + requests.mac_bytes(port.mac))


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (bit := mask.bit_length() - 1)
        mask ^= 1 << bit
