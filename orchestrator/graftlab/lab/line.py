"""Drives the link line (native/line.c), which gives shaped links their rate, queue and delay."""

import json
import random
from collections.abc import Mapping
from dataclasses import dataclass, field

from graftlab import shipped
from graftlab.lab.backend import Nodes, Site
from graftlab.lab.netem import Netem
from graftlab.lab.wiring import far_index
from graftlab.plan.model import Hop
from graftlab.router.forwarding.maps import NO_LABEL

_ETHERNET_HEADERS = 18


@dataclass(frozen=True, order=True)
class Passage:
    """A stream's packets on one direction of a link, under one top label or NO_LABEL."""

    hop: Hop
    stream: int
    label: int = NO_LABEL


@dataclass(frozen=True)
class Timing:
    """How well one direction kept to its schedule. Late is by more than a millisecond."""

    delivered: int
    late: int
    late_total_ns: int  # the lateness of those, added up
    worst_lateness_ns: int


@dataclass(frozen=True)
class LineReport:
    """`held` and `drops` count the probe's packets only."""

    held: int = 0  # in a queue or in flight
    overflowed: int = 0  # frames that the line was too slow to pick up
    cpu_ns: int = 0
    timing: Mapping[Hop, Timing] = field(default_factory=dict)
    drops: Mapping[Passage, Mapping[str, int]] = field(default_factory=dict)  # by reason


class Line:
    """Shapes every link that needs it, leaving to netem those that are on it."""

    def __init__(self, site: Site, nodes: Nodes, processor: int) -> None:
        self._netem = Netem(site, nodes)
        self._hops: dict[int, Hop] = {}
        seeds = random.Random(site.case.seed)
        directions = []
        longest = 0
        for link in site.network.links:
            if not site.engines.on_line(link):
                continue
            spec = link.spec
            for near, far in (link.interfaces, link.interfaces[::-1]):
                self._hops[far_index(near)] = near.hop
                longest = max(longest, near.device_mtu + _ETHERNET_HEADERS)
                directions.append(
                    f"{far_index(near)} {far_index(far)} {spec.rate_bps or 0} {spec.delay_ns} "
                    f"{spec.jitter_ns} {spec.loss!r} {spec.queue} {seeds.getrandbits(64)}"
                )
        self._process = None
        if directions:
            argv = [str(shipped.native("graftlab-line")), str(longest), str(processor)]
            self._process = site.sandbox.start(site.hub, "the link line", argv)
            self._process.set_up(directions)

    def report(self) -> LineReport:
        if self._process is None:
            return LineReport(self._netem.held())
        answer = json.loads(self._process.ask("report"))
        timing = {}
        drops: dict[Passage, dict[str, int]] = {}
        for direction in answer["directions"]:
            hop = self._hops[direction["from"]]
            timing[hop] = Timing(
                direction["delivered"],
                direction["late"],
                direction["late_total_ns"],
                direction["worst_lateness_ns"],
            )
            for reason, label, stream, packets in direction["drops"]:
                drops.setdefault(Passage(hop, stream, label), {})[reason] = packets
        held = sum(direction["held"] for direction in answer["directions"]) + self._netem.held()
        return LineReport(held, answer["overflowed"], answer["cpu_ns"], timing, drops)
