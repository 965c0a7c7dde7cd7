"""Drives the link emulator (native/link_emulator.c), which gives links rate, queues and delay."""

import json
import os
import random
import signal
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

from graftlab import shipped
from graftlab.frozen import frozen
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.host.clocks import VirtualLabClock
from graftlab.lab.host.process import Process
from graftlab.lab.links.bypass import Bypass
from graftlab.lab.links.netem import Netem
from graftlab.lab.links.settings import SettingsWriter
from graftlab.lab.nodes.networking import peer_ifindex
from graftlab.plan.model import Hop, InterfacePlan, LinkPlan
from graftlab.router.forwarding.maps import NO_LABEL
from graftlab.spec.model import Link
from graftlab.spec.model.actions import SetLink
from graftlab.spec.model.classes import ONE_FIFO

# Mirrors of native/record.h and native/drops.h.
DROP_RECORD = struct.Struct("=6I")
REASONS = ("queue", "loss", "backlog", "link-down", "aqm")

_ETHERNET_HEADERS = 18


@dataclass(frozen=True, order=True)
class StreamHop:
    """A stream's packets on one direction of a link, under one top label or NO_LABEL."""

    hop: Hop
    stream: int
    label: int = NO_LABEL


@frozen
class Timing:
    """How well one direction of a link kept to its schedule. Late means by over a millisecond."""

    delivered: int
    late: int
    late_total_ns: int  # the lateness of those, added up
    worst_lateness_ns: int


@frozen
class ClassCount:
    """Counts the frames of one traffic class, whoever sent them, except routing and signalling."""

    delivered: int
    dropped: int  # by a full queue, or by active queue management


@frozen
class AqmCount:
    """Counts the frames that active queue management picked, whoever sent them."""

    dropped: int
    marked: int


class QueueInterval(NamedTuple):
    """What a queue of data frames did during one interval."""

    most_waiting: int
    sent: int
    waited_ns: int  # by those that were sent, added up


@frozen
class EmulatorReport:
    """The emulator's counters. `held` and `drops` count only the probe's packets."""

    held: int = 0  # in a queue or in flight
    overflowed: int = 0  # frames that it was too slow to pick up
    cpu_ns: int = 0
    timing: Mapping[Hop, Timing] = field(default_factory=dict)
    drops: Mapping[StreamHop, Mapping[str, int]] = field(default_factory=dict)  # by reason
    classes: Mapping[Hop, Mapping[int, ClassCount]] = field(default_factory=dict)
    aqm: Mapping[Hop, AqmCount] = field(default_factory=dict)
    other_drops: Mapping[Hop, int] = field(default_factory=dict)  # of data but the probe's


class LinkEmulator:
    """Shapes every link that needs it, leaving to netem those that are on it.

    A link is given by its index in the network's links, and changes at once, in both directions.
    """

    def __init__(self, context: BuildContext, nodes: Nodes, processor: int) -> None:
        self._netem = Netem(context, nodes)
        links = enumerate(context.network.links)
        self._links = {place: link for place, link in links if context.engines.is_emulated(link)}
        ends = [end for link in self._links.values() for end in link.interfaces]
        ends = [end for end in ends if end.node in context.local_nodes]
        self._hops = {peer_ifindex(end): end.hop for end in ends}
        self._records = os.memfd_create("graftlab-drops")
        context.stack.callback(os.close, self._records)
        self._record_bytes = 0
        self._settings = SettingsWriter(context.stack)
        self._context, self._processor = context, processor
        self._longest = max((end.device_mtu for end in ends), default=0) + _ETHERNET_HEADERS
        self._bypass = Bypass(context)
        self._origin_ns = 0
        self._process: Process | None = None
        if len(ends) > len(self._bypass.interfaces) or context.clock.is_virtual:
            self._launch()

    def _launch(self) -> None:
        files = self._records, self._settings.traces
        self._process = _start(self._context, files, self._longest, self._processor)
        ignored = (f"ignore {index}" for index in self._bypass.interfaces)
        directions = _directions(self._context, self._settings)
        nodes = () if self._context.clock.is_virtual else self._nodes()
        self._process.set_up(chain(directions, nodes, ignored))

    def _nodes(self) -> Iterator[str]:
        network = self._context.network
        numbers = {name: number for number, name in enumerate(network.nodes)}
        for index, hop in self._hops.items():
            yield f"node {index} {numbers[network.interface(hop).node]}"

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stops the emulator for the length of the block. Frames wait in its ring meanwhile."""
        if self._process:
            os.kill(self._process.pid, signal.SIGSTOP)
        yield
        if self._process:
            os.kill(self._process.pid, signal.SIGCONT)

    def cut(self, link: int) -> None:
        """Drops the link's frames, and all that come until `restore`. The carrier is unchanged."""
        self._command("cut", link)

    def restore(self, link: int) -> None:
        self._command("restore", link)

    def change(self, action: SetLink) -> None:
        """Changes links' settings. Frames in flight keep their times, and queues their order."""
        if not self._process and self._hops:
            self._launch()
            self.begin(self._origin_ns)
        for place in action.links:
            link = self._links[place]
            self._links[place] = replace(link, spec=action.applied_to(link.spec))
            self._command(
                "shape", place, [*map(self._settings.write, self._links[place].spec.ways)]
            )
            self._bypass.end(place)

    def settings(self, hop: Hop) -> Link:
        """Gives the settings that are now in force on a direction of an emulated link."""
        return self._links[hop.link].spec.way(hop.end)

    def begin(self, origin_ns: int, step_ns: int = 0) -> None:
        """Makes that time the traces' time 0. With a step, it logs the queues from then on."""
        self._origin_ns = origin_ns
        if self._process:
            self._process.tell(f"begin {origin_ns} {step_ns}")

    def queues(self) -> dict[Hop, list[QueueInterval]]:
        """Gives the log of each queue that has held two frames since `begin`."""
        logs = json.loads(self._process.ask("queues")) if self._process else {}
        return {
            self._hops[int(n)]: [QueueInterval(*each) for each in log] for n, log in logs.items()
        }

    def plug(self, end: InterfacePlan, port: InterfacePlan) -> None:
        """Moves an end of a link that is cut to another port. It is still counted as `end`."""
        assert self._process
        self._process.tell(f"plug {peer_ifindex(end)} {peer_ifindex(port)}")

    def _command(self, verb: str, link: int, rests: Sequence[str] = ("", "")) -> None:
        """Gives the command to each of the link's directions, with that direction's `rests`."""
        ends = zip(map(peer_ifindex, self._links[link].interfaces), rests, strict=True)
        if self._process and (
            commands := [f"{verb} {end} {rest}" for end, rest in ends if end in self._hops]
        ):
            self._process.tell("\n".join(commands))

    def report(self) -> EmulatorReport:
        if self._process is None:
            return EmulatorReport(self._netem.held())
        answer = json.loads(self._process.ask("report"))
        self._record_bytes = answer["record_bytes"]
        timing, classes, aqm, other_drops = {}, {}, {}, {}
        drops: dict[StreamHop, dict[str, int]] = {}
        for direction in answer["directions"]:
            hop = self._hops[direction["from"]]
            classes[hop] = {each: ClassCount(*counts) for each, *counts in direction["classes"]}
            aqm[hop] = AqmCount(direction["dropped_early"], direction["marked"])
            other_drops[hop] = direction["other_drops"]
            timing[hop] = Timing(
                sum(count.delivered for count in classes[hop].values()),
                direction["late"],
                direction["late_total_ns"],
                direction["worst_lateness_ns"],
            )
            for reason, label, stream, packets in direction["drops"]:
                drops.setdefault(StreamHop(hop, stream, label), {})[REASONS[reason]] = packets
        held = sum(direction["held"] for direction in answer["directions"]) + self._netem.held()
        return EmulatorReport(
            held, answer["overflowed"], answer["cpu_ns"], timing, drops, classes, aqm, other_drops
        )

    def dropped_ranges(self) -> dict[StreamHop, dict[str, list[range]]]:
        """Gives the sequence numbers of the packets that the last report's `drops` counted."""
        runs = defaultdict(list)
        records = DROP_RECORD.iter_unpack(os.pread(self._records, self._record_bytes, 0))
        for direction, reason, label, stream, first, count in records:
            runs[direction, stream, label, reason].append(range(first, first + count))
        dropped: dict[StreamHop, dict[str, list[range]]] = {}
        for (direction, stream, label, reason), each in runs.items():
            stream_hop = StreamHop(self._hops[direction], stream, label)
            dropped.setdefault(stream_hop, {})[REASONS[reason]] = each
        return dropped


def _start(context: BuildContext, files: Sequence[int], longest: int, processor: int) -> Process:
    """On the virtual clock, one program is both the clock and the link emulator."""
    namespace, arguments = context.link_namespace, (*map(str, files), str(longest))
    if isinstance(context.clock, VirtualLabClock):
        argv = [str(shipped.native("graftlab-virtual-clock")), *arguments]
        return context.clock.start(namespace, argv, files)
    argv = [str(shipped.native("graftlab-link-emulator")), *arguments, str(processor)]
    return context.sandbox.start(namespace, "the link emulator", argv, files)


def _directions(context: BuildContext, writer: SettingsWriter) -> Iterator[str]:
    """Describes each emulated direction that starts on this machine: see native/links.h.

    Every link draws its seeds, and those that neither settings nor events shape draw last. So a
    seed loses the same packets on any host and clock, and whichever other links are emulated.
    """
    engines, seeds = context.engines, random.Random(context.case.seed)

    def is_plain(link: LinkPlan) -> bool:
        return not link.spec.shaped and link.interfaces[0].hop.link not in engines.changing

    for link in sorted(context.network.links, key=is_plain):
        for near, far in (link.interfaces, link.interfaces[::-1]):
            seed, node = seeds.getrandbits(64), context.local_nodes.get(near.node)
            if node and engines.is_emulated(link):
                ends, way = (peer_ifindex(near), peer_ifindex(far)), link.spec.way(near.hop.end)
                scheduler = way.scheduler or ONE_FIFO
                settings = scheduler.kind, *scheduler.weights, *node.spec.delays_ns
                yield " ".join(map(str, (*ends, seed, *settings, writer.write(way))))
