"""Runs a case's iperf3 streams: starts them together, and gathers what each end reports."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graftlab.errors import HostError
from graftlab.lab.host.process import PATIENCE_S
from graftlab.lab.lab import Lab
from graftlab.linux.netns import entered
from graftlab.measure.iperf3 import program
from graftlab.measure.iperf3.arrivals import ArrivalCounter, Arrivals
from graftlab.measure.iperf3.program import Iperf3Process, Json
from graftlab.measure.iperf3.tap import DepartureSampler, Tap
from graftlab.measure.probe import gap_ns
from graftlab.plan import Network
from graftlab.plan.iperf3 import packet_size, whole_seconds
from graftlab.plan.model import Stream
from graftlab.runtime.watchdog import Stopwatch, Watchdog, pause
from graftlab.spec.model import Family, Tool, TransportProtocol

# iperf3 sends its UDP greeting only once, so a link that loses it costs a whole attempt.
_PATIENCE_OF_ATTEMPTS_S = (0.15, 0.15, 0.3, 0.3, 0.5, 0.5, 1.0, 1.0, 1.5, 3.0)
_CONNECTING_S = 8.0  # TCP has sent its SYN at least four times by then
_ROUND_TRIPS = 8  # before its first data packet; it needs about five
_ESTABLISHED, _LISTENING = "01", "0A"


@dataclass(frozen=True)
class Transfer:
    """The outcome of one iperf3 stream. The counts are of datagrams, so only UDP has them."""

    stream: Stream
    size: int  # of a full packet, in IP bytes
    began: float  # on the lab's clock
    arrived: Arrivals  # at the receiving host, by its kernel's count
    client: Json
    server: Json
    lateness_ns: NDArray[np.int64] | None = None  # of a sample of the datagrams, as they left

    @property
    def is_udp(self) -> bool:
        return self.stream.flow.protocol is TransportProtocol.UDP

    @property
    def full_packets(self) -> float:
        """The number of full packets that the payload which the server read would fill."""
        payload = self.size - program.header_bytes(self.stream.flow)
        return float(self.server["end"]["sum_received"]["bytes"] / payload)

    @property
    def _written(self) -> int:
        """From 3.16, iperf3 may overrun its count. No figure includes the surplus."""
        return int(self.client["end"]["sum_sent"]["packets"])

    @property
    def sent(self) -> int:
        return min(self._written, self.stream.packets)

    @property
    def sending_s(self) -> float:
        """How long a UDP stream took to send its planned datagrams."""
        surplus_s = (self._written - self.sent) * gap_ns(self.stream) / 1e9
        return float(self.client["end"]["sum_sent"]["seconds"]) - surplus_s

    @property
    def received(self) -> int:
        return min(self.sent, self.arrived.distinct) - self.overflowed

    @property
    def overflowed(self) -> int:
        """Datagrams that came to the host, but found the server's socket full.

        Those after the last that it read were still in its socket when it stopped.
        """
        unread = self.arrived.all - round(self.full_packets)
        after_the_last = self._written - int(self.server["end"]["sum_received"]["packets"])
        lost = unread - max(0, after_the_last) - self.arrived.repeats
        return max(0, min(lost, self.sent, self.arrived.distinct))


class Iperf3Pair:
    """The client and the server of one stream, as far as they are on this machine."""

    def __init__(self, lab: Lab, stream: Stream, stack: ExitStack) -> None:
        self._lab, self._stack, self.stream = lab, stack, stream
        self.name = f'iperf3 of flow "{stream.flow.name}"'
        self._size = packet_size(lab.network, stream)
        (self._receiver,) = stream.receivers
        self._sends, self._receives = map(lab.partition.has, (stream.sender, self._receiver))
        is_udp = stream.flow.protocol is TransportProtocol.UDP
        self._departures: Tap | None = None
        self._arrivals: ArrivalCounter | None = None
        self._sampler: DepartureSampler | None = None
        if self._sends:
            tap = Tap(lab.namespaces[stream.sender], stream)
            self._departures = stack.enter_context(closing(tap))
        if is_udp and self._receives:
            counter = ArrivalCounter(lab.namespaces[self._receiver], stream)
            self._arrivals = stack.enter_context(closing(counter))
        if is_udp and self._sends:
            sampler = DepartureSampler(lab.namespaces[stream.sender], stream)
            self._sampler = stack.enter_context(closing(sampler))
        self._programs: dict[str, Iperf3Process] = {}
        if self._receives:
            self._launch(self._receiver, "server", program.server_options(stream))
        self.began = None if self._sends else 0.0

    def _launch(self, node: str, role: str, options: Sequence[object]) -> None:
        process = Iperf3Process(self._lab, node, f"{self.name}: the {role}", options)
        self._programs[role] = self._stack.enter_context(closing(process))

    def listening(self) -> bool:
        return self._server_has(_LISTENING)

    def connected(self) -> bool:
        return self._server_has(_ESTABLISHED)

    def _server_has(self, state: str) -> bool:
        if not self._receives:
            return True
        table = "tcp6" if self.stream.flow.family is Family.IPV6 else "tcp"
        with entered(self._lab.namespaces[self._receiver]):
            rows = map(str.split, Path("/proc/thread-self/net", table).read_text().splitlines())
        port = f":{self.stream.port:04X}"
        return any(row[1].endswith(port) and row[3] == state for row in rows)

    def hold(self) -> None:
        """Pauses the server until `release`. The kernel still accepts the client's connection."""
        if self._receives:
            self._programs["server"].pause()

    def connect(self, duration_ns: int) -> None:
        if self._sends:
            options = program.client_options(self.stream, self._size, duration_ns)
            self._launch(self.stream.sender, "client", options)

    def forget_stragglers(self) -> None:
        """Counts from now on, as packets of an earlier attempt may have come until now."""
        if self._departures:
            self._departures.take()
        if self._arrivals:
            self._arrivals.start()

    def release(self) -> None:
        if self._receives:
            self._programs["server"].resume()

    def sending(self) -> bool:
        if self.began is None and self._departures and self._departures.take():
            self.began = self._lab.clock.now()
            self._departures.close()  # a tap costs a little for each packet
        return self.began is not None

    def transfer(self) -> Transfer | None:
        """Gives None until both ends have finished. A crash is reported before its peer's error."""
        for process in filter(Iperf3Process.signalled, self._programs.values()):
            process.result()
        if self._sampler:
            self._sampler.read()
        reports = {role: process.result() for role, process in self._programs.items()}
        client, server = reports.get("client", {}), reports.get("server", {})
        if client is None or server is None or self.began is None:
            return None
        arrived = self._arrivals.read() if self._arrivals else Arrivals()
        late = self._sampler.lateness_ns() if self._sampler else None
        return Transfer(self.stream, self._size, self.began, arrived, client, server, late)


class Iperf3:
    def __init__(self, lab: Lab, stack: ExitStack, duration_ns: int) -> None:
        self._lab, self._duration_ns = lab, duration_ns
        self._attempt = stack.enter_context(ExitStack())
        self._streams = [each for each in lab.case.streams if each.flow.tool is Tool.IPERF3]
        self._pairs: list[Iperf3Pair] = []
        self._transfers: dict[int, Transfer] = {}
        self._sending = Stopwatch()
        tcp = any(each.flow.protocol is TransportProtocol.TCP for each in self._streams)
        self._lasts_s = whole_seconds(duration_ns) if tcp else duration_ns / 1e9
        round_trips = (_round_trip_s(lab.network, each) for each in self._streams)
        self._handshake_s = _ROUND_TRIPS * max(round_trips, default=0.0)

    def start(self) -> None:
        """Returns as soon as every stream is sending data."""
        if not self._streams:
            return
        _prepare_hosts(self._lab, self._streams)
        for patience_s in _PATIENCE_OF_ATTEMPTS_S:
            self._connect()
            for pair in self._pairs:
                pair.forget_stragglers()
            self._release_servers()
            if not (silent := self._await(Iperf3Pair.sending, patience_s + self._handshake_s)):
                self._sending.restart()
                return
            self._attempt.close()
            pause(self._handshake_s / 2)  # for the resets to arrive, and free the ports
        raise HostError(
            f"{silent[0].name} sent nothing in {len(_PATIENCE_OF_ATTEMPTS_S)} attempts, as its "
            "handshake was lost each time; lower the loss on its path, or use tool: probe"
        )

    def _connect(self) -> None:
        self._transfers.clear()
        self._pairs = [Iperf3Pair(self._lab, each, self._attempt) for each in self._streams]
        if late := self._await(Iperf3Pair.listening, PATIENCE_S):
            raise HostError(f"{late[0].name} did not listen within {PATIENCE_S:.0f} s")
        for pair in self._pairs:
            pair.hold()
        self._launch_clients()
        if cut_off := self._await(Iperf3Pair.connected, _CONNECTING_S + self._handshake_s):
            stream = cut_off[0].stream
            raise HostError(
                f"{cut_off[0].name} could not connect from {stream.sender} to "
                f"{stream.on_wire(stream.destination)} port {stream.port}; it needs a path both "
                "ways, which carries TCP even if its data is UDP"
            )

    def _launch_clients(self) -> None:
        for pair in self._pairs:
            pair.connect(self._duration_ns)

    def _release_servers(self) -> None:
        """Releases all at once, or one stream's data would crowd out the others' handshakes."""
        for pair in self._pairs:
            pair.release()

    def _await(self, ready: Callable[[Iperf3Pair], bool], patience_s: float) -> list[Iperf3Pair]:
        """Returns the pairs that were not ready in time."""
        watchdog, waiting = Watchdog(patience_s), self._pairs
        while (waiting := [p for p in waiting if not ready(p)]) and not watchdog.expired:
            self._collect()
            pause(0.001)
        return waiting

    def _collect(self) -> list[Iperf3Pair]:
        """Returns the pairs that are still running."""
        for pair in self._pairs:
            if pair.stream.id not in self._transfers and (transfer := pair.transfer()):
                self._transfers[pair.stream.id] = transfer
        return [pair for pair in self._pairs if pair.stream.id not in self._transfers]

    def finished(self) -> tuple[Transfer, ...] | None:
        """Gives the transfers, or None while any stream is still running."""
        if not (running := self._collect()):
            return tuple(self._transfers[stream.id] for stream in self._streams)
        allowed_s = 2 * self._lasts_s + self._handshake_s + PATIENCE_S
        if self._sending.elapsed_s > allowed_s:
            raise HostError(
                f"{running[0].name} had not finished after {allowed_s:.0f} s; its path loses too "
                "much, or this host cannot send at its rate"
            )
        return None

    def progress(self) -> float:
        return min(1.0, self._sending.elapsed_s / self._lasts_s) if self._streams else 1.0


def _round_trip_s(network: Network, stream: Stream) -> float:
    """Estimates the round trip with empty queues. An unknown path may cross any link."""
    links = [network.links[copy.hop.link] for copy in stream.copies or ()] or network.links
    there_s = sum(link.longest_crossing_s for link in links)
    back_ns = sum(link.spec.delay_ns + link.spec.jitter_ns + link.node_delay_ns for link in links)
    return there_s + back_ns / 1e9


def _prepare_hosts(lab: Lab, streams: Sequence[Stream]) -> None:
    """Keeps the streams' ports free of control connections, and of an earlier attempt's."""
    ports = defaultdict(list)
    for stream in streams:
        ports[stream.sender].append(stream.source_port)
        ports[stream.receivers[0]].append(stream.port)
    for node in filter(lab.partition.has, ports):
        settings = {
            "ip_local_reserved_ports": ",".join(map(str, ports[node])),
            "tcp_max_tw_buckets": "0",
            "tcp_timestamps": "1",  # `header_bytes` counts on them
        }
        with entered(lab.namespaces[node]):
            for name, value in settings.items():
                Path("/proc/sys/net/ipv4", name).write_text(value)
