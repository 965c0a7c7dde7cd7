"""links.csv: the probe's packets on each direction of each link."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from graftlab.lab.links.meter import Readings
from graftlab.measure.ledger.trace import legs_by_stream
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Hop
from graftlab.results.model import LinkCount


def link_counts(network: Network, case: CasePlan, meter: Readings) -> Iterator[LinkCount]:
    """The planned links come first, then each port that an end of one could be moved to."""
    segments = network.segments
    packets, sizes, dropped = (Counter[tuple[Hop, str, str]]() for _ in range(3))

    def planned(hop: Hop) -> tuple[Hop, str, str]:
        return hop, segments.sender(hop), segments.receiver(hop)

    for passage, count in meter.crossed.items():
        packets[planned(passage.hop)] += count.packets
        sizes[planned(passage.hop)] += count.bytes
    for leg in chain.from_iterable(legs_by_stream(network, meter).values()):
        assert leg.sighting
        passage = leg.sighting.passage
        key = passage.hop, leg.start, leg.end
        dropped[key] += (leg.departed & ~leg.arrived).bit_count()
        if key != planned(passage.hop) and (moved := leg.arrived.bit_count()):
            count = meter.crossed[passage]
            for total, share in ((packets, moved), (sizes, moved * count.bytes // count.packets)):
                total[planned(passage.hop)] -= share
                total[key] += share

    pairs = [(link.title, *link.interfaces) for link in network.links]
    for port in case.spare_ports:
        far = network.interface(port.hop.reverse)
        pairs.append((f"{far.node}--{port.node}", far, port))
    for title, *ends in pairs:
        for near, far in (ends, ends[::-1]):
            key = near.hop, near.node, far.node
            yield LinkCount(title, near.node, far.node, packets[key], sizes[key], dropped[key])
