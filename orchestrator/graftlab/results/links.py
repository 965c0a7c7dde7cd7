"""links.csv: the probe's packets on each direction of each link."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from graftlab.lab.links.meter import MeterReadings
from graftlab.measure.ledger.trace import crossings_by_stream
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Hop
from graftlab.results.model import LinkCount


def link_counts(network: Network, case: CasePlan, meter: MeterReadings) -> Iterator[LinkCount]:
    """Lists the planned links first, and then each port to which a link's end could move."""
    segments = network.segments
    packets, sizes, dropped = (Counter[tuple[Hop, str, str]]() for _ in range(3))

    def planned(hop: Hop) -> tuple[Hop, str, str]:
        return hop, segments.sender(hop), segments.receiver(hop)

    for stream_hop, count in meter.crossed.items():
        packets[planned(stream_hop.hop)] += count.packets
        sizes[planned(stream_hop.hop)] += count.bytes
    for crossing in chain.from_iterable(crossings_by_stream(network, meter).values()):
        assert crossing.copy_key
        stream_hop = crossing.copy_key.stream_hop
        key = stream_hop.hop, crossing.start, crossing.end
        dropped[key] += (crossing.departed & ~crossing.arrived).bit_count()
        if key != planned(stream_hop.hop) and (moved := crossing.arrived.bit_count()):
            count = meter.crossed[stream_hop]
            for total, share in ((packets, moved), (sizes, moved * count.bytes // count.packets)):
                total[planned(stream_hop.hop)] -= share
                total[key] += share

    pairs = [(link.title, *link.interfaces) for link in network.links]
    for port in case.spare_ports:
        far = network.interface(port.hop.reverse)
        pairs.append((f"{far.node}--{port.node}", far, port))
    for title, *ends in pairs:
        for near, far in (ends, ends[::-1]):
            key = near.hop, near.node, far.node
            yield LinkCount(title, near.node, far.node, packets[key], sizes[key], dropped[key])
