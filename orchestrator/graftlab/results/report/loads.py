"""The load on each direction of each link, from a run's counts and the testbed it ran on."""

from collections.abc import Iterator, Sequence
from typing import Any

from graftlab.frozen import frozen
from graftlab.results.link_load import ETHERNET_HEADER, busy_s, wire_bits
from graftlab.results.model import Manifest, Point, Run
from graftlab.spec.units import parse_rate


@frozen
class Load:
    source: str
    target: str
    link: int  # its index in the testbed's links
    mbps: float  # on the wire, while packets were crossing
    percent: float | None  # of the link's rate, if it has one
    dropped: int
    packet_bytes: float  # the mean size of what its frames held


def spec_at(manifest: Manifest, point: Point) -> dict[str, Any]:
    """Returns the resolved spec of one point of the sweep."""
    specs = manifest.point_specs
    return specs[manifest.points.index(point)] if specs else manifest.spec


def loads_of(manifest: Manifest, runs: Sequence[Run]) -> Iterator[Load]:
    """Yields the load on each link direction that the runs of one row used."""
    testbed = spec_at(manifest, runs[0].point)["testbed"]
    links = testbed["links"]
    hosts = {name for name, node in testbed["nodes"].items() if node["role"] == "host"}
    own = {end: n for n, link in enumerate(links) for end in link["ends"] if end in hosts}
    seconds = sum(map(busy_s, runs))
    for place, counts in enumerate(zip(*(run.links for run in runs), strict=True)):
        bits = sum(map(wire_bits, counts))
        dropped = sum(each.dropped for each in counts)
        if bits or dropped:
            ends, link = (counts[0].source, counts[0].target), place // 2
            if link >= len(links):  # a host's only link, while it was moved to another router
                link = next(own[end] for end in ends if end in own)
            is_back = ends[0] == links[link]["ends"][1] or ends[1] == links[link]["ends"][0]
            back = links[link].get("reverse", {}) if is_back else {}
            rate_bps = _rate_bps(back if back.keys() & {"rate", "trace"} else links[link])
            percent = 100 * bits / seconds / rate_bps if rate_bps else None
            packets = sum(each.packets for each in counts)
            size = sum(each.bytes for each in counts) / (packets or 1) - ETHERNET_HEADER
            yield Load(*ends, link, bits / seconds / 1e6, percent, dropped, size)


def _rate_bps(way: dict[str, Any]) -> float | None:
    """A trace has no one rate of which a load would be a share."""
    return None if way.get("rate", "none") == "none" else parse_rate(way["rate"])
