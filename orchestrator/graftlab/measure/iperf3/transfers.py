"""Runs a case's iperf3 streams: starts each at its time, and gathers what each end reports."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.host.process import PATIENCE_S
from graftlab.lab.lab import Lab
from graftlab.linux.netns import entered
from graftlab.measure.iperf3.pair import Iperf3Pair
from graftlab.measure.iperf3.timekeeper import Timekeeper
from graftlab.measure.iperf3.transfer import Transfer
from graftlab.plan import Network
from graftlab.plan.iperf3 import end_ns
from graftlab.plan.model import Stream
from graftlab.runtime.watchdog import Stopwatch, Watchdog, pause
from graftlab.spec.model import Tool

__all__ = ["Iperf3", "Iperf3Pair", "Transfer"]

# iperf3 sends its UDP greeting only once, so a link that loses it costs a whole attempt.
_PATIENCE_OF_ATTEMPTS_S = (0.15, 0.15, 0.3, 0.3, 0.5, 0.5, 1.0, 1.0, 1.5, 3.0)
_CONNECTING_S = 8.0  # TCP has sent its SYN at least four times by then
_ROUND_TRIPS = 8  # before its first data packet; it needs about five
_GATE_S = 1.5  # for the server to repeat what a gate has dropped


class Iperf3:
    def __init__(self, lab: Lab, stack: ExitStack, duration_ns: int) -> None:
        self._lab, self._duration_ns = lab, duration_ns
        self._attempt = stack.enter_context(ExitStack())
        self._streams = [each for each in lab.case.streams if each.flow.tool is Tool.IPERF3]
        self._pairs: list[Iperf3Pair] = []
        self._transfers: dict[int, Transfer] = {}
        self._sending = Stopwatch()
        self._timekeeper: Timekeeper | None = None
        ends_ns = (end_ns(each.flow, duration_ns) for each in self._streams)
        self._lasts_s = max(ends_ns, default=0) / 1e9
        round_trips = (_round_trip_s(lab.network, each) for each in self._streams)
        self._handshake_s = _ROUND_TRIPS * max(round_trips, default=0.0)

    def start(self) -> None:
        """Returns as soon as every stream is sending data, or is waiting for its `start`."""
        if not self._streams:
            return
        _prepare_hosts(self._lab, self._streams)
        for patience_s in _PATIENCE_OF_ATTEMPTS_S:
            self._connect()
            for pair in self._pairs:
                pair.forget_stragglers()
                pair.close_gate()
            if not (silent := self._shake_hands(patience_s + self._handshake_s)):
                self._sending.restart()
                return
            self._attempt.close()
            pause(self._handshake_s / 2)  # for the resets to arrive, and free the ports
        raise HostError(
            f"{silent[0].name} sent nothing in {len(_PATIENCE_OF_ATTEMPTS_S)} attempts, as its "
            "handshake was lost each time; lower the loss on its path, or use tool: probe"
        )

    def begin(self, start_ns: int) -> None:
        """Call this when the traffic begins, at that time on the lab's clock."""
        if any(pair.start_ns or not pair.is_udp for pair in self._pairs):
            keeper = Timekeeper(self._pairs, self._lab.clock, start_ns)
            self._timekeeper = self._attempt.enter_context(closing(keeper))

    def _shake_hands(self, patience_s: float) -> list[Iperf3Pair]:
        """Returns the pairs that failed. The late ones go first, while the network is idle."""
        if late := [pair for pair in self._pairs if pair.start_ns]:
            # On several machines, every gate must be shut before any server answers.
            self._await(lambda _: True, 0)
            for pair in late:
                pair.release()
            if failed := self._await(Iperf3Pair.at_gate, patience_s + _GATE_S):
                return failed
        self._release_servers()
        return self._await(Iperf3Pair.under_way, patience_s)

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
            if not pair.start_ns:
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
        if self._timekeeper:
            self._timekeeper.check()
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
