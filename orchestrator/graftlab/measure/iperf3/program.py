"""The iperf3 program: its command lines, and one running copy of it."""

import json
import math
import os
import signal
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from graftlab.errors import HostError
from graftlab.lab.host.priority import raise_priority
from graftlab.lab.host.programs import find_tool
from graftlab.lab.lab import Lab
from graftlab.linux.netns import NamespaceType, entered
from graftlab.measure.iperf3.congestion import algorithm_of, require_algorithms
from graftlab.measure.probe import IP_HEADER_BYTES, gap_ns
from graftlab.plan.iperf3 import whole_seconds
from graftlab.plan.model import Stream
from graftlab.spec.model import Case, Flow, Tool, TransportProtocol

Json = dict[str, Any]

_TRANSPORT_BYTES = {TransportProtocol.UDP: 8, TransportProtocol.TCP: 32}
_TIMESTAMP_BYTES = 12  # of TCP's header; an MSS takes no account of options
_MOST_BUFFER_BYTES = 4 << 20
_MOST_SEGMENTS_A_WRITE = 64
_NICENESS = -15
_SILENCE_MS, _DAY_MS = 120_000, 86_400_000  # after which a server gives up: its default, its most
_LEAST_INTERVAL_US, _MOST_INTERVAL_US = 100_000, 1_000_000  # its least, and its default


def require_iperf3(cases: Iterable[Case]) -> None:
    """Raises HostError if a flow needs the program and the host lacks it, or its algorithm."""
    flows = [flow for case in cases for flow in case.flows if flow.tool is Tool.IPERF3]
    if flows:
        find_tool("iperf3", "iperf3")
    require_algorithms(flows)


def header_bytes(flow: Flow) -> int:
    return IP_HEADER_BYTES[flow.family] + _TRANSPORT_BYTES[flow.protocol]


def server_options(stream: Stream) -> list[object]:
    address = stream.on_wire(stream.destination)
    options: list[object] = ["--server", "--one-off", "--bind", address, "--port", stream.port]
    if stream.flow.start_ns:  # it hears nothing until then
        options += ["--rcv-timeout", min(_SILENCE_MS + stream.flow.start_ns // 10**6, _DAY_MS)]
    return options


def client_options(stream: Stream, size: int, duration_ns: int, path_bps: float) -> list[object]:
    """Converts the flow's rate and size, which count IP bytes, to iperf3's, which count payload."""
    flow = stream.flow
    payload = size - header_bytes(flow)
    options = [
        *("--client", stream.on_wire(stream.destination), "--port", stream.port),
        *("--bind", stream.on_wire(stream.source), "--cport", stream.source_port),
        *("--tos", flow.dscp << 2),
    ]
    if flow.rate_bps:
        gap_us = 8e6 * size / flow.rate_bps
        options += ["--bitrate", max(1, round(flow.rate_bps * payload / size))]
        options += ["--pacing-timer", min(250, max(100, round(gap_us / 4)))]
    if flow.protocol is TransportProtocol.UDP:
        options += ["--udp", "--length", payload, "--blockcount", stream.packets]
        options += ["--interval", f"{report_interval_us(stream) / 1e6:.6f}"]
        return [*options, "--dont-fragment", *buffer_options()]
    # Whole segments, and a millisecond's worth. Its default write of 128 KiB is a burst when
    # paced, and the server of 3.18 does not count the part of a write that it has at the end.
    most_bps = flow.rate_bps or path_bps
    segments = max(1, int(most_bps // (8000 * size))) if most_bps else _MOST_SEGMENTS_A_WRITE
    options += ["--length", payload * min(segments, _MOST_SEGMENTS_A_WRITE)]
    options += ["--set-mss", payload + _TIMESTAMP_BYTES, "--no-delay"]
    options += ["--congestion", algorithm_of(flow)]
    return [*options, "--time", whole_seconds(flow.span_ns(duration_ns))]


def report_interval_us(stream: Stream) -> int:
    """Chooses an interval such that a report falls due just after a UDP stream's last datagram.

    From 3.18, iperf3 looks at its count of datagrams only when it wakes to report. If the sender
    is late then, it overruns by one interval, so that is about 1 % of the stream's length.
    """
    gap_us = gap_ns(stream) / 1e3
    end_us = (stream.packets - 1) * gap_us + min(max(gap_us / 2, 1_000), 5_000)
    wanted_us = min(max(end_us / 100, _LEAST_INTERVAL_US), _MOST_INTERVAL_US)
    return max(_LEAST_INTERVAL_US, math.ceil(end_us / max(1, end_us // wanted_us)) + 1)


def buffer_options() -> list[object]:
    """Asks for buffers that outlast a stall, but no more than allowed: iperf3 would give up."""
    with suppress(FileNotFoundError):  # an older kernel hides these from a container
        limits = (int(Path(f"/proc/sys/net/core/{each}mem_max").read_text()) for each in "rw")
        return ["--window", min(_MOST_BUFFER_BYTES, *limits)]
    return []


class Iperf3Process:
    """Runs the host's iperf3 in a node's network namespace, so that no image has to hold it."""

    def __init__(self, lab: Lab, node: str, name: str, options: Sequence[object]) -> None:
        self.name = f"{name} on {node}"
        argv = [find_tool("iperf3", "iperf3"), "--json", *map(str, options)]
        self._output, self._log = (os.memfd_create("graftlab-iperf3") for _ in range(2))
        with entered(lab.namespaces[node]), entered(lab.sandbox.pids, NamespaceType.PID):
            self._child = subprocess.Popen(
                argv,
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._log,
                start_new_session=True,  # Ctrl-C is for the lab's owner alone
            )
        self.pid = self._child.pid
        raise_priority(self.pid, _NICENESS)

    def pause(self) -> None:
        self._child.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._child.send_signal(signal.SIGCONT)

    def signalled(self) -> bool:
        return (self._child.poll() or 0) < 0

    def result(self) -> Json | None:
        """Gives its report, or None while it runs. Raises HostError if it failed in any way."""
        if (status := self._child.poll()) is None:
            return None
        if status < 0:
            raise HostError(f"{self.name} died ({signal.strsignal(-status)})")
        try:
            # After an error, some versions print a second object.
            printed: Json = json.JSONDecoder().raw_decode(_text(self._output))[0]
        except ValueError:
            printed = {}
        if status or "error" in printed or "end" not in printed:
            said = printed.get("error") or _text(self._log).partition("\n")[0]
            raise HostError(f"{self.name} failed: {said or f'no report, exit status {status}'}")
        return printed

    def close(self) -> None:
        self._child.kill()
        self._child.wait()
        os.close(self._output)
        os.close(self._log)


def _text(descriptor: int) -> str:
    return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode(errors="replace").strip()
