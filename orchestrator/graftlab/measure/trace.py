"""Follows a stream through the routers' real tables, to learn whom each crossing serves."""

import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from graftlab.lab.lab import Lab
from graftlab.lab.line import Passage
from graftlab.plan.ipv6 import twin_of
from graftlab.plan.model import Hop, Stream
from graftlab.router.forwarding.maps import NO_LABEL
from graftlab.router.forwarding.table import Entry, Match, Table


@dataclass(eq=False)
class Step:
    """A copy of each packet reaching a node."""

    node: str
    passage: Passage | None = None  # how it came; None at the sender
    parent: "Step | None" = None
    children: list["Step"] = field(default_factory=list)
    delivers: bool = False  # the node is a receiver, and takes the packet


def _matches(match: Match, stream: Stream) -> bool:
    return (
        stream.source in match.source
        and stream.destination in match.destination
        and match.protocol in (None, socket.IPPROTO_UDP)
        and match.source_port in (None, stream.source_port)
        and match.destination_port in (None, stream.port)
    )


class _Tracer:
    def __init__(self, lab: Lab, tables: Mapping[str, Table], stream: Stream) -> None:
        self._lab = lab
        self._network = lab.network
        self._tables = tables
        self._stream = stream
        self.steps = [Step(stream.sender)]
        self._unvisited: list[Step] = []

    def run(self) -> None:
        if self._stream.destination.is_multicast:
            self._flood(self.steps[0])
        else:
            self._route(self.steps[0])
        while self._unvisited:
            step = self._unvisited.pop()
            if step.node in self._tables:
                self._forward(step)
            else:
                step.delivers = step.node in self._stream.receivers

    def _classify(self, router: str) -> Entry | None:
        filters = self._tables[router].filters
        return next((entry for match, entry in filters if _matches(match, self._stream)), None)

    def _forward(self, step: Step) -> None:
        assert step.passage
        if step.passage.label == NO_LABEL:
            entry = self._classify(step.node) or Entry(lookup=True)
        else:
            entry = self._tables[step.node].labels.get(step.passage.label, Entry())
        for branch in entry.branches:
            hops = self._network.crossing(step.node, branch.interface, twin_of(branch.next_hop))
            self._send(step, hops, NO_LABEL if branch.label is None else branch.label)
        if entry.lookup and not self._stream.destination.is_multicast:
            self._route(step)

    def _route(self, step: Step) -> None:
        self._send(step, self._lab.forward(step.node, self._stream.destination) or ())

    def _flood(self, sender: Step) -> None:
        """One multicast frame reaches the sender's whole LAN; follow it to those who want it."""
        routes = self._lab.case.setups[sender.node].routes
        names = {route.interface for route in routes if self._stream.destination in route.prefix}
        for interface in self._network.nodes[sender.node].interfaces:
            if interface.name not in names:
                continue
            owners = {self._network.owner(each.address): each for each in interface.neighbours}
            routers = [name for name in owners if name in self._tables]
            takers = [name for name in routers if name and self._classify(name)] or routers[:1]
            for name, neighbour in owners.items():
                if name in takers or name in self._stream.receivers:
                    hops = self._network.crossing(sender.node, interface.name, neighbour.address)
                    self._send(sender, hops, shared=True)

    def _send(
        self, start: Step, hops: Iterable[Hop], label: int = NO_LABEL, *, shared: bool = False
    ) -> None:
        step = start
        for hop in hops:
            passage = Passage(hop, self._stream.id, label)
            if _came_by(start, passage):
                return  # a loop, which only the TTL ends
            known = [child for child in step.children if shared and child.passage == passage]
            if not known:
                known = [Step(self._network.interface(hop.reverse).node, passage, step)]
                step.children += known
                self.steps += known
            step = known[0]
        if step is not start:
            self._unvisited.append(step)


def _came_by(step: Step | None, passage: Passage) -> bool:
    while step and step.passage != passage:
        step = step.parent
    return step is not None


def trace(lab: Lab, tables: Mapping[str, Table], stream: Stream) -> list[Step]:
    """Every step of the stream's packets, parents first. The first is the sender."""
    tracer = _Tracer(lab, tables, stream)
    tracer.run()
    return tracer.steps
