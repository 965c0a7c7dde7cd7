"""Keeps the maps of the eBPF label engine equal to each router's table."""

import itertools
from collections.abc import Sequence
from functools import cached_property, partial
from ipaddress import ip_address

from graftlab.errors import HostError
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netlink import Netlink, interfaces, requests, rtm
from graftlab.router.forwarding import maps
from graftlab.router.forwarding.adjacencies import Adjacencies
from graftlab.router.forwarding.map_writer import BlockLists, MapWriter, SwapCache
from graftlab.router.forwarding.table import MAX_FILTERS, Branch, FibEntry, LabelTable, Match, Port

_PRIORITY = 100  # after the programs that only count packets
_TO_KERNEL = FibEntry(lookup=True)


class _LoadedProgram:
    """One copy of the engine in the kernel, with the maps that its routers share."""

    def __init__(self) -> None:
        self.program = program = BpfProgram("engine")
        self.routers = 0
        self.ports, self.locals = program.map("ports"), program.map("locals")
        self.icmp_sources = program.map("icmp_sources")
        self.entries, self.routes = program.map("entries"), program.map("routes")
        self.classifiers, self.counters = program.map("classifiers"), program.map("counters")
        self.branches = BlockLists(program.map("branch_blocks"), maps.BRANCH_BLOCK)
        self.filters = BlockLists(program.map("filter_blocks"), maps.FILTER_BLOCK)
        self.swaps = SwapCache(program)


class EbpfEngine:
    """The eBPF label engine, which forwards for any number of routers."""

    def __init__(self) -> None:
        self._loaded = _LoadedProgram()

    @property
    def program(self) -> BpfProgram:
        """The program that serves the newest router. Another is loaded whenever one is full."""
        return self._loaded.program

    def add_router(self, ports: Sequence[Port]) -> "EbpfForwarder":
        """Call this inside the router's namespace. Nothing changes until the first `install`."""
        if any(port.index >= maps.MAX_IFINDEX for port in ports):
            raise HostError(f"the label engine takes interface numbers below {maps.MAX_IFINDEX}")
        if self._loaded.routers + 1 == maps.MAX_ROUTERS:
            self._loaded = _LoadedProgram()
        self._loaded.routers += 1
        return EbpfForwarder(self._loaded, self._loaded.routers, ports)


class EbpfForwarder:
    """Writes one router's label table into the engine's maps."""

    def __init__(self, loaded: _LoadedProgram, number: int, ports: Sequence[Port]) -> None:
        self._loaded, self._number = loaded, number
        self._kernel = Netlink()
        self._adjacencies = Adjacencies(self._kernel, ports)
        self._ports = self._adjacencies.ports
        self._addresses = interfaces.own_addresses(self._kernel)
        label, mark, filtered = (partial(maps.SLOT.pack, number, kind) for kind in maps.Kind)
        entries, blocks, pack = loaded.entries, loaded.branches, self._pack_branch
        self._labels = MapWriter[int](entries, blocks, label, pack, self._cache_swap)
        self._marks = MapWriter[int](entries, blocks, mark, pack)
        self._filtered = MapWriter[int](entries, blocks, filtered, pack)
        prefix = partial(maps.pack_prefix, number)
        self._routes = MapWriter[rtm.Prefix](loaded.routes, blocks, prefix, pack)
        self._writers = (self._labels, self._marks, self._filtered, self._routes)
        self._matches: list[Match] = []
        self._numbers: list[int] = []  # each filter's slot, which it keeps as others come and go
        self._new_numbers = itertools.count(1)
        self._classifier = 0, False  # the filters' first block, and whether there are routes
        self._filters_own = False  # whether a filter can match the router's own packets
        self._hooks: set[bool] = set()  # those attached so far: False is ingress, True is egress
        self._register()

    @property
    def waiting(self) -> bool:
        """True while a MAC address is unknown, or has changed: install the table again soon."""
        return self._adjacencies.changed or any(writer.incomplete for writer in self._writers)

    def follow(self, watch: interfaces.CarrierWatch) -> None:
        """Learns from the watch of changes to MAC addresses and MTUs."""
        self._adjacencies.follow(watch)

    def install(self, table: LabelTable) -> None:
        """Changes only what differs from the last table, so other LSPs lose nothing.

        Everything new is in force before anything is removed.
        """
        if self._adjacencies.changed:
            self._adjacencies.changed = False
            self._register()
            for writer in self._writers:
                writer.outdate()
        matches = [match for match, _ in table.filters]
        numbers = self._numbers if matches == self._matches else self._number_filters(matches)
        filtered = {n: entry for n, (_, entry) in zip(numbers, table.filters, strict=True)}
        routes = self._connected | dict(table.routes) if table.routes else {}

        with (
            self._labels.changing_to(table.labels),
            self._marks.changing_to(table.marks),
            self._filtered.changing_to(filtered),
            self._routes.changing_to(routes),
        ):
            self._set_classifier(matches, numbers, bool(routes))

        took_over = self._attach(egress=False)
        if took_over or table.marks or routes or self._filters_own:
            self._attach(egress=True)

    def counters(self) -> dict[str, int]:
        per_cpu = maps.COUNTERS.iter_unpack(self._loaded.counters[maps.U32.pack(self._number)])
        totals = map(sum, zip(*per_cpu, strict=True))
        return {name.value: total for name, total in zip(maps.Counter, totals, strict=True)}

    def close(self) -> None:
        """The router goes on forwarding by its last table."""
        self._kernel.close()

    def _register(self) -> None:
        loaded = self._loaded
        sources = {}
        for each in reversed(self._addresses):
            loaded.locals[maps.ADDRESS.pack(self._number, each.version, each.packed)] = b"\1"
            if each.is_global:
                sources[each.ifindex, each.version] = sources[0, each.version] = each.packed
        for port in self._ports.values():
            key = maps.U32.pack(port.index)
            ipv4, ipv6 = (sources.get((port.index, v)) or sources.get((0, v), b"") for v in (4, 6))
            loaded.icmp_sources[key] = maps.ICMP_SOURCE.pack(0, ipv4, ipv6)
            loaded.ports[key] = maps.PORT.pack(self._number, requests.mac_bytes(port.mac))

    @cached_property
    def _connected(self) -> dict[rtm.Prefix, FibEntry]:
        """The router's own subnets, which a shorter prefix must not draw into an LSP."""
        indexes = {port.index for port in self._ports.values()}
        return dict.fromkeys(interfaces.subnets(self._addresses, indexes), _TO_KERNEL)

    def _number_filters(self, matches: Sequence[Match]) -> list[int]:
        if len(matches) > MAX_FILTERS:
            raise HostError(f"there are {len(matches)} filters, and the most is {MAX_FILTERS}")
        known = dict(zip(self._matches[::-1], self._numbers[::-1], strict=True))
        return [known.pop(match, 0) or next(self._new_numbers) for match in matches]

    def _set_classifier(self, matches: list[Match], numbers: list[int], has_routes: bool) -> None:
        """Writes a changed list of filters beside the old one, then switches to it."""
        old = first = self._classifier[0]
        if numbers != self._numbers:
            first = self._loaded.filters.store([*map(self._pack_filter, matches, numbers)])
            own = [ip_address(each.packed) for each in self._addresses]
            sources = {match.source for match in matches if maps.matches_own_packets(match)}
            self._filters_own = any(address in each for each in sources for address in own)
        if (first, has_routes) != self._classifier:
            packed = maps.CLASSIFIER.pack(first, has_routes)
            self._loaded.classifiers[maps.U32.pack(self._number)] = packed
        if first != old:
            self._loaded.filters.retire(old)
        self._matches, self._numbers, self._classifier = matches, numbers, (first, has_routes)

    def _attach(self, *, egress: bool) -> bool:
        """Returns whether this call replaced the program of an earlier agent."""
        if egress in self._hooks:
            return False
        program, replaced = self._loaded.program.descriptor, False
        for port in self._ports.values():
            replaced |= requests.attach_bpf(
                self._kernel, program, "engine", port.index, _PRIORITY, egress=egress
            )
            if egress:
                self._kernel.change(requests.gso_limit(port.index, 1))
        self._hooks.add(egress)
        return replaced

    def _cache_swap(self, label: int, entry: FibEntry) -> None:
        match entry:
            case FibEntry(
                (Branch(name, next_hop, labels=(new,), keeps_ttl=False),), lookup=False
            ) if mac := self._adjacencies.known_mac(self._ports[name], next_hop):
                hop = maps.pack_branch(self._ports[name], mac, ())
                self._loaded.swaps.set(self._number, label, new, hop)
            case _:
                self._loaded.swaps.clear(self._number, label)

    def _port(self, name: str) -> Port:
        if name not in self._ports:
            raise HostError(f"there is no interface {name}")
        return self._ports[name]

    def _pack_filter(self, match: Match, number: int) -> bytes:
        ifindex = None if match.interface is None else self._port(match.interface).index
        return maps.FILTER.pack(*maps.flow_and_mask(match, ifindex), number)

    def _pack_branch(self, branch: Branch) -> bytes | None:
        port = self._port(branch.interface)
        if not (mac := self._adjacencies.mac(port, branch.next_hop)):
            return None
        return maps.pack_branch(port, mac, branch.labels, branch.keeps_ttl)
