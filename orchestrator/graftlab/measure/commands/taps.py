"""Drives native/command_flow.bpf.c, which sees a command flow's packets leave and arrive."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing

from graftlab.lab.lab import Lab
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netns import entered
from graftlab.plan.model import PROBE_TTL, Stream

_PRIORITY = 5  # before any program that reads or rewrites the header
_DESTINATION = struct.Struct("=I16s2s2x")
_TAP = struct.Struct("=QBB6x")
_LATER_FRAGMENTS = 0  # in place of a port


class Taps:
    def __init__(self, lab: Lab, stack: ExitStack, streams: Sequence[Stream]) -> None:
        self._nodes = lab.network.nodes
        taps: dict[bytes, bytes] = {}
        for stream in streams:
            taps |= dict.fromkeys(self._keys(stream, stream.receivers), _TAP.pack(0, 0, 0))
        for stream in streams:
            ttl = PROBE_TTL if stream.destination.is_multicast else 0
            for port in (stream.port, _LATER_FRAGMENTS):
                keys = self._keys(stream, [stream.sender], port)
                taps |= dict.fromkeys(keys, _TAP.pack(0, ttl, stream.flow.dscp))
        program = stack.enter_context(closing(BpfProgram("command_flow", {"taps": len(taps) + 1})))
        self._map = program.map("taps")
        for key, tap in taps.items():
            self._map[key] = tap
        ends = {(each.sender, True) for each in streams}
        ends |= {(host, False) for each in streams for host in each.receivers}
        for host, leaving in ends:
            with entered(lab.namespaces[host]):
                for interface in self._nodes[host].interfaces:
                    program.attach(interface.index, _PRIORITY, egress=leaving)

    def departed(self, stream: Stream) -> int:
        return self._packets(stream, [stream.sender])

    def arrived(self, stream: Stream) -> int:
        """Counts the packets at all its receivers together."""
        return self._packets(stream, stream.receivers)

    def _packets(self, stream: Stream, hosts: Iterable[str]) -> int:
        return sum(_TAP.unpack(self._map[key])[0] for key in self._keys(stream, hosts))

    def _keys(
        self, stream: Stream, hosts: Iterable[str], port: int | None = None
    ) -> Iterator[bytes]:
        address = stream.on_wire(stream.destination).packed
        packed_port = (stream.port if port is None else port).to_bytes(2)
        for host in hosts:
            for interface in self._nodes[host].interfaces:
                yield _DESTINATION.pack(interface.index, address, packed_port)
