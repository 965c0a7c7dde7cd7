"""Drives the probe (native/send.c and native/receive.c) with sockets opened on the hosts."""

import json
import os
import socket
import sys
from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from graftlab import shipped
from graftlab.frozen import frozen
from graftlab.lab.host.clocks import VirtualLabClock
from graftlab.lab.host.processor import kept_awake
from graftlab.lab.lab import Lab
from graftlab.lab.nodes.networking import peer_ifindex
from graftlab.linux import sockets
from graftlab.linux.netns import entered
from graftlab.measure.grouping import grouped
from graftlab.measure.legs import sent_once
from graftlab.measure.payloads import Payloads
from graftlab.plan.model import NodePlan, Stream
from graftlab.spec.model import Family
from graftlab.spec.model.replay import Replay

# Mirrors of native/record.h.
SENT = np.dtype(
    [("stream", "u4"), ("sequence", "u4"), ("time", "i8"), ("late", "i4"), ("error", "i4")]
)
ARRIVAL = np.dtype(
    [("stream", "u4"), ("sequence", "u4"), ("time", "i8"), ("socket", "u4"), ("length", "u4")]
)

IP_HEADER_BYTES = {Family.IPV4: 20, Family.IPV6: 40}
_UDP_HEADER_BYTES = 8
_DOMAINS = {Family.IPV4: socket.AF_INET, Family.IPV6: socket.AF_INET6}
_IP_MTU_DISCOVER, _IPV6_MTU_DISCOVER = 10, 23
_PMTUDISC_PROBE = 3  # never fragment, and keep sending whatever ICMP says
# A sender this busy seldom idles, and a spinner only makes a hypervisor take more from it.
_DENSE_A_SECOND = 10_000
_LEAST_STEP_S = 0.001

Records = NDArray[np.void]


@frozen
class Stalls:
    """How often the sender fell far behind its schedule, and how far it moved it in all."""

    count: int
    shift_ns: int


def gap_ns(stream: Stream) -> float:
    """Gives the mean time from one packet to the next."""
    return 8e9 * stream.mean_size / stream.flow.rate_bps


def _header_bytes(stream: Stream) -> int:
    return IP_HEADER_BYTES[stream.flow.family] + _UDP_HEADER_BYTES


def _listener(stream: Stream, receiver: str) -> tuple[str, Family, int]:
    return receiver, stream.flow.family, stream.port


class Probe:
    """Sends and receives a case's probe streams, as far as their hosts are on this machine."""

    def __init__(self, lab: Lab, stack: ExitStack, payloads: Mapping[int, Payloads]) -> None:
        """`payloads` is by stream. Any other stream carries zeros."""
        self._lab = lab
        self._payloads = payloads
        self._stack = stack
        self._streams, has = lab.case.probed, lab.partition.has
        self._sending = [leg for each in self._streams if has(each.sender) for leg in each.legs]
        self._hearing = [(s, name) for s in self._streams for name in s.receivers if has(name)]
        self._sent_file = self._record_file()
        self._arrival_file = self._record_file()

        wanted = (_listener(stream, name) for stream, name in self._hearing)
        self._places = {listener: place for place, listener in enumerate(dict.fromkeys(wanted))}
        listening = [self._listen(*listener) for listener in self._places]
        lab.join_groups(stack)
        sending = [self._connect(stream) for stream in self._sending]
        replays = dict.fromkeys(filter(None, (stream.flow.replay for stream in self._sending)))
        self._replay_files = {replay: self._replay_file(replay) for replay in replays}
        carried = dict.fromkeys(payloads.values())
        self._piece_files = {each: self._file_with(each.packed()) for each in carried}
        self._set_up(listening, sending)

    def _read_whole(self) -> list[int]:
        """Gives 1 for each listening socket that gets real payloads, and 0 for each other."""
        whole = {_listener(s, name) for s, name in self._hearing if s.id in self._payloads}
        return [int(listener in whole) for listener in self._places]

    def _set_up(self, listening: list[int], sending: list[int]) -> None:
        lab, self._shift_file = self._lab, self._record_file()
        self._receiver = lab.sandbox.start(
            lab.link_namespace,
            "the probe's receiver",
            [str(shipped.native("graftlab-receive")), str(self._arrival_file)],
            [self._arrival_file, *listening],
        )
        self._receiver.set_up(map("{} {}".format, listening, self._read_whole()))

        files = self._sent_file, self._shift_file
        of_streams = {file for each in self._sending for file in self._files_of(each) if file >= 0}
        self._sender = lab.sandbox.start(
            lab.link_namespace,
            "the probe's sender",
            [*map(str, (shipped.native("graftlab-send"), *files, lab.processor))],
            [*files, *sending, *of_streams],
        )
        self._sender.set_up(map(self._describe, self._sending, sending))
        if sum(1e9 / gap_ns(stream) for stream in self._sending) < _DENSE_A_SECOND:
            self._stack.enter_context(kept_awake(lab.sandbox, lab.link_namespace, lab.processor))

    def start(self, at_ns: int | None = None) -> int:
        """Returns the time at which the schedule begins, by default a moment ahead."""
        return int(json.loads(self._sender.ask(str(at_ns or 0)))["start_ns"])

    def shift_ns(self) -> int:
        """Gives how far stalls have moved the schedule so far."""
        return int.from_bytes(os.pread(self._shift_file, 8, 0), sys.byteorder)

    def finished(self, timeout_s: float) -> Stalls | None:
        """Waits for the sender to finish, and gives None if it still has packets to send."""
        if (line := self._sender.answer(timeout_s)) is None:
            return None
        answer = json.loads(line)
        return Stalls(answer["stalls"], answer["shift_ns"])

    def progress(self) -> float:
        done = os.fstat(self._sent_file).st_size // SENT.itemsize
        return done / sum(stream.packets for stream in self._sending) if self._sending else 1.0

    def sent(self) -> dict[int, Records]:
        """Gives the records of the packets sent, by stream, in order of sequence number."""
        if not (ids := [*dict.fromkeys(stream.id for stream in self._sending)]):
            return {}
        groups = grouped(self._sent_file, SENT, ids, lambda chunk: chunk["stream"].astype(np.int64))
        twice = {stream.id for stream in self._sending if stream.second_leg}
        by_id = zip(ids, groups, strict=True)
        return {id_: sent_once(records) if id_ in twice else records for id_, records in by_id}

    def arrivals(self) -> dict[tuple[int, str], Records]:
        """Gives the records by stream and receiver, in order of arrival, duplicates included."""
        if not self._hearing:
            return {}
        self._flush()
        keys = {
            (stream.id, name): stream.id << 32 | self._places[_listener(stream, name)]
            for stream, name in self._hearing
        }
        # By stream id. The last place is for all that bear another, and admits none of them.
        packets, least, most = np.zeros((3, self._streams[-1].id + 2), np.uint32)
        for stream in self._streams:
            sizes = stream.flow.replay.distinct_sizes if stream.flow.replay else [stream.flow.size]
            packets[stream.id] = stream.packets
            least[stream.id] = min(sizes) - _header_bytes(stream)
            most[stream.id] = max(sizes) - _header_bytes(stream)
            if stream.id in self._payloads:  # a checksum stands in place of the length
                least[stream.id], most[stream.id] = 0, 2**32 - 1

        def keys_of(chunk: Records) -> NDArray[np.int64]:
            ids = np.minimum(chunk["stream"], len(packets) - 1).astype(np.int64)
            genuine = (least[ids] <= chunk["length"]) & (chunk["length"] <= most[ids])
            genuine &= chunk["sequence"] < packets[ids]
            return np.where(genuine, ids << 32 | chunk["socket"], -1)

        groups = grouped(self._arrival_file, ARRIVAL, [*keys.values()], keys_of)
        return dict(zip(keys, groups, strict=True))

    def _flush(self) -> None:
        self._receiver.ask("flush")

    def _record_file(self) -> int:
        descriptor = os.memfd_create("graftlab-records")
        self._stack.callback(os.close, descriptor)
        return descriptor

    def _replay_file(self, replay: Replay) -> int:
        """Writes it as native/stream.h reads it."""
        steps = np.column_stack((replay.times_ns, replay.sizes)).astype(np.int64)
        return self._file_with(np.append(steps, (replay.period_ns, 0)).tobytes())

    def _file_with(self, contents: bytes) -> int:
        with os.fdopen(descriptor := self._record_file(), "wb", closefd=False) as file:
            file.write(contents)
        return descriptor

    def _files_of(self, stream: Stream) -> tuple[int, int, int]:
        """Gives the files that end the stream's line in native/stream.h."""
        replay, payloads = stream.flow.replay, self._payloads.get(stream.id)
        carried = (payloads.file, self._piece_files[payloads]) if payloads else (-1, -1)
        return self._replay_files[replay] if replay else -1, *carried

    def _describe(self, stream: Stream, descriptor: int) -> str:
        flow, headers = stream.flow, _header_bytes(stream)
        pattern = "replay" if flow.replay else flow.pattern
        files = " ".join(map(str, self._files_of(stream)))
        return (
            f"{descriptor} {stream.id} {stream.on_wire(stream.destination)} {stream.port} "
            f"{flow.size - headers} {stream.packets} {pattern} {gap_ns(stream)!r} "
            f"{stream.phase!r} {flow.on_ns} {flow.off_ns} {stream.seed} "
            f"{flow.start_ns} {flow.stop_ns or 0} {headers} {files}"
        )

    def _socket(self, node: str, family: Family) -> socket.socket:
        with entered(self._lab.namespaces[node]):
            sock = self._stack.enter_context(socket.socket(_DOMAINS[family], socket.SOCK_DGRAM))
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if family is Family.IPV6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        return sock

    def _listen(self, node: str, family: Family, port: int) -> int:
        sock = self._socket(node, family)
        sockets.prepare_for_recording(sock)
        sock.bind(("", port))
        return sock.fileno()

    def _connect(self, stream: Stream) -> int:
        sock = self._socket(stream.sender, stream.flow.family)
        sockets.enlarge_send_buffer(sock)
        if stream.flow.family is Family.IPV6:
            _set_ipv6_options(sock, stream, self._lab.network.nodes[stream.sender])
        else:
            _set_ipv4_options(sock, stream)
        source = "" if stream.source.is_unspecified else str(stream.on_wire(stream.source))
        sock.bind((source, stream.source_port))
        return sock.fileno()


class VirtualProbe(Probe):
    """The probe on the virtual clock, which sends and receives through the same sockets."""

    def __init__(
        self, lab: Lab, stack: ExitStack, payloads: Mapping[int, Payloads], clock: VirtualLabClock
    ) -> None:
        self._clock = clock
        super().__init__(lab, stack, payloads)

    def _set_up(self, listening: list[int], sending: list[int]) -> None:
        self._sending_sockets, nodes = sending, self._lab.network.nodes
        self._clock.tell("records", self._sent_file, self._arrival_file)
        if any(hook.wakes_on_data for hook in self._lab.hooks):
            self._clock.tell("one-by-one")
        numbers = {name: number for number, name in enumerate(nodes)}
        for link in self._lab.network.links:
            for near, far in (link.interfaces, link.interfaces[::-1]):
                self._clock.tell(f"node {peer_ifindex(near)} {numbers[far.node]}")
        listeners = zip(self._places, listening, self._read_whole(), strict=True)
        for (host, _, _), descriptor, whole in listeners:
            self._clock.tell(f"receiver {numbers[host]} {whole}", descriptor)

    def start(self, at_ns: int | None = None) -> int:
        for stream, descriptor in zip(self._sending, self._sending_sockets, strict=True):
            files = [file for file in self._files_of(stream) if file >= 0]
            self._clock.tell(f"stream {self._describe(stream, descriptor)}", descriptor, *files)
        length_ns = max(each.flow.start_ns + each.packets * gap_ns(each) for each in self._sending)
        self._end_ns = self._clock.now_ns() + round(length_ns)
        return self._clock.now_ns()

    def shift_ns(self) -> int:
        return 0

    def finished(self, timeout_s: float) -> Stalls | None:
        """Lets up to that much virtual time pass. A stream's phase may take it past its length."""
        left_s = (self._end_ns - self._clock.now_ns()) / 1e9
        self._clock.sleep(min(timeout_s, max(left_s, -left_s, _LEAST_STEP_S)))
        return Stalls(0, 0) if self.progress() == 1 else None

    def _flush(self) -> None:
        """The clock has written all records by the time that it stops."""


def open_probe(lab: Lab, stack: ExitStack, payloads: Mapping[int, Payloads]) -> Probe:
    if isinstance(lab.clock, VirtualLabClock):
        return VirtualProbe(lab, stack, payloads, lab.clock)
    return Probe(lab, stack, payloads)


def _set_ipv4_options(sock: socket.socket, stream: Stream) -> None:
    for option, value in (
        (socket.IP_TTL, stream.ttl),
        (socket.IP_MULTICAST_TTL, stream.ttl),
        (socket.IP_MULTICAST_LOOP, 0),
        (socket.IP_TOS, stream.flow.dscp << 2),
        (_IP_MTU_DISCOVER, _PMTUDISC_PROBE),
    ):
        sock.setsockopt(socket.IPPROTO_IP, option, value)


def _set_ipv6_options(sock: socket.socket, stream: Stream, host: NodePlan) -> None:
    """IPv4 sends to a group by the interface that has the source address. IPv6 must be told."""
    indexes = (each.index for each in host.interfaces if each.addresses[0].ip == stream.source)
    for option, value in (
        (socket.IPV6_UNICAST_HOPS, stream.ttl),
        (socket.IPV6_MULTICAST_HOPS, stream.ttl),
        (socket.IPV6_MULTICAST_LOOP, 0),
        (socket.IPV6_MULTICAST_IF, next(indexes, 0)),
        (socket.IPV6_TCLASS, stream.flow.dscp << 2),
        (socket.IPV6_DONTFRAG, 1),
        (_IPV6_MTU_DISCOVER, _PMTUDISC_PROBE),
    ):
        sock.setsockopt(socket.IPPROTO_IPV6, option, value)
