"""Reads the meter, which notes each of the probe's packets that crosses a link.

Of the packets of other flows, it keeps only a count.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.links.emulator import StreamHop
from graftlab.lab.links.meter_map import PAGE_PACKETS, MeterMap
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import PROBE_TTL, InterfacePlan, LinkPlan
from graftlab.spec.model import Role, Tool

OTHER_FLOWS = -1  # in place of a stream's id: all the streams that the probe does not send
_MOST_GUESSED = 1 << 20  # pages; only those in use take more than 16 bytes


@frozen
class FrameCount:
    packets: int
    bytes: int  # of whole Ethernet frames, without the checksum


class CopyKey(NamedTuple):
    """The header fields that tell apart the copies of a packet on one link."""

    stream_hop: StreamHop
    others: int  # a hash of the labels under the top one, and of the frame's destination
    ttl: int  # the outermost


@frozen
class MeterReadings:
    """What the meter saw. A set of packets is an integer whose bit n is sequence number n."""

    crossed: Mapping[StreamHop, FrameCount]  # only this has OTHER_FLOWS
    arrived: Mapping[CopyKey, Mapping[str, int]]  # by node, as the end of a link can move
    departed: Mapping[CopyKey, Mapping[str, int]]  # only if emulated: a veth loses nothing


def _capacity(network: Network, case: CasePlan) -> int:
    """Counts the pages for planned and flooded copies, with a guess for trees that may change."""
    switches = (node for node in network.nodes.values() if node.spec.role is Role.SWITCH)
    ports = sum(len(node.interfaces) for node in switches)
    planned, guessed = 4096, 0
    for stream in case.probed:
        pages = stream.packets // PAGE_PACKETS + 1
        if replay := stream.flow.replay:  # each length of frame has its own pages
            pages = min(pages * len(replay.distinct_sizes), stream.packets)
        flooded = ports if stream.destination.is_multicast else 0
        planned += pages * (2 * len(stream.copies or ()) + flooded)
        if stream.copies is None or case.spec.events:
            tree = 2 * len(network.links) * (len(stream.receivers) + 1) + PROBE_TTL  # with a loop
            guessed += (pages + len(case.spec.events)) * tree
    return planned + min(guessed, _MOST_GUESSED)


class Meter:
    def __init__(
        self,
        network: Network,
        case: CasePlan,
        is_emulated: Callable[[LinkPlan], bool] = lambda _: False,
    ) -> None:
        self._links, self._is_emulated = network.links, is_emulated
        self._capacity = _capacity(network, case)
        self._packets = {stream.id: stream.packets for stream in case.probed}
        ports = {stream.port for stream in case.streams if stream.flow.tool is not Tool.PROBE}
        interfaces = 2 * len(network.links) + len(case.spare_ports)
        self._arrivals = MeterMap(self._capacity, ports, interfaces)
        self._departures: MeterMap | None = None
        self._interfaces: dict[int, InterfacePlan] = {}

    def watch(self, interface: InterfacePlan) -> None:
        """Call this inside the interface's namespace."""
        self._interfaces[interface.index] = interface
        self._arrivals.watch(interface.index)
        if self._is_emulated(self._links[interface.hop.link]):
            self._departures = self._departures or MeterMap(self._capacity)
            self._departures.watch(interface.index, leaving=True)

    def read(self) -> MeterReadings:
        departed = self._read(self._departures, leaving=True)[0] if self._departures else {}
        arrived, crossed = self._read(self._arrivals, leaving=False)
        for index, packets, size in self._arrivals.other_flows():
            stream_hop = StreamHop(self._interfaces[index].hop.reverse, OTHER_FLOWS)
            before = crossed.get(stream_hop, FrameCount(0, 0))  # a moving end has several ports
            crossed[stream_hop] = FrameCount(before.packets + packets, before.bytes + size)
        return MeterReadings(crossed, arrived, departed)

    def close(self) -> None:
        for each in filter(None, (self._arrivals, self._departures)):
            each.close()

    def _read(
        self, meter: MeterMap, *, leaving: bool
    ) -> tuple[dict[CopyKey, dict[str, int]], dict[StreamHop, FrameCount]]:
        if meter.overflowed():
            raise HostError(
                "the packets took more paths than the meter can count; is there a loop?"
            )
        by_key: dict[tuple[int, ...], dict[int, bytes]] = defaultdict(dict)
        repeats: Counter[tuple[int, ...]] = Counter()
        for key, (again, seen) in meter.pages():
            if key[-1] * PAGE_PACKETS < self._packets.get(key[1], 0):  # or it is a look-alike
                by_key[key[:-1]][key[-1]] = seen
                if again:
                    repeats[key[:-1]] += again

        sets: dict[CopyKey, dict[str, int]] = defaultdict(dict)
        counts: dict[StreamHop, FrameCount] = defaultdict(lambda: FrameCount(0, 0))
        blank = bytes(PAGE_PACKETS // 8)
        for key, pages in by_key.items():
            index, stream, label, others, shape = key
            interface = self._interfaces[index]
            hop = interface.hop if leaving else interface.hop.reverse
            stream_hop, (length, ttl) = StreamHop(hop, stream, label), divmod(shape, 256)
            whole = b"".join(pages.get(page, blank) for page in range(max(pages) + 1))
            bits = int.from_bytes(whole, "little")
            by_node = sets[CopyKey(stream_hop, others, ttl)]
            by_node[interface.node] = by_node.get(interface.node, 0) | bits
            packets, before = bits.bit_count() + repeats[key], counts[stream_hop]
            counts[stream_hop] = FrameCount(
                before.packets + packets, before.bytes + packets * length
            )
        return dict(sets), dict(counts)
