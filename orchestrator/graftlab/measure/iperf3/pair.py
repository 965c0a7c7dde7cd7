"""Runs the two ends of one iperf3 stream."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from graftlab.lab.lab import Lab
from graftlab.linux.netns import entered
from graftlab.measure.iperf3 import program
from graftlab.measure.iperf3.arrivals import ArrivalCounter, Arrivals
from graftlab.measure.iperf3.gate import StartGate
from graftlab.measure.iperf3.program import Iperf3Process
from graftlab.measure.iperf3.tap import DepartureSampler, Tap
from graftlab.measure.iperf3.tcp_info import TcpLog
from graftlab.measure.iperf3.transfer import Transfer
from graftlab.plan.iperf3 import bottleneck_bps, packet_size
from graftlab.plan.model import Stream
from graftlab.spec.model import Family, TransportProtocol

_ESTABLISHED, _LISTENING = "01", "0A"
# A TCP server gives up 40 s after its test should have ended, counting from the handshake.
_LONGEST_TCP_HOLD_NS = 20 * 10**9
_POLL_NS = 2_000_000


class Iperf3Pair:
    """The client and the server of one stream, as far as they are on this machine."""

    def __init__(self, lab: Lab, stream: Stream, stack: ExitStack) -> None:
        self._lab, self._stack, self.stream = lab, stack, stream
        self.name = f'iperf3 of flow "{stream.flow.name}"'
        self._size = packet_size(lab.network, stream)
        (self._receiver,) = stream.receivers
        self._sends, self._receives = map(lab.partition.has, (stream.sender, self._receiver))
        is_udp = stream.flow.protocol is TransportProtocol.UDP
        self.is_udp, self.start_ns = is_udp, stream.flow.start_ns
        # When the server is to answer, from the start of traffic; 0 stands for before that.
        self._greet_ns = 0 if is_udp else max(0, self.start_ns - _LONGEST_TCP_HOLD_NS)
        self._gate: StartGate | None = None
        self._log: TcpLog | None = None
        self._answers: Tap | None = None
        self._answered = False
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
        if is_udp and self._sends and self.start_ns:
            tap = Tap(lab.namespaces[stream.sender], stream, answers=True)
            self._answers = stack.enter_context(closing(tap))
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
            path_bps = bottleneck_bps(self._lab.network, self.stream)
            options = program.client_options(self.stream, self._size, duration_ns, path_bps)
            self._launch(self.stream.sender, "client", options)
            if not self.is_udp:
                self._log = TcpLog(self._programs["client"].pid, self.stream.source_port)

    def close_gate(self) -> None:
        """Call this between `connected` and `release`, so that a late stream waits for its time."""
        if self._sends and self.start_ns:
            gate = StartGate(self._programs["client"].pid, self._lab.clock)
            self._gate = self._stack.enter_context(closing(gate))

    def forget_stragglers(self) -> None:
        """Counts from now on, as packets of an earlier attempt may have come until now."""
        if self._departures:
            self._departures.take()
        if self._answers:
            self._answers.take()
        if self._arrivals:
            self._arrivals.start()

    def release(self) -> None:
        if self._receives and not self._greet_ns:
            self._programs["server"].resume()

    def at_gate(self) -> bool:
        """Whether nothing is left to do before the traffic, if the stream is a late one."""
        if self._gate is None or self._greet_ns:
            return True
        if self._answers and not self._answered and self._answers.take():
            self._answered = True
        return self._gate.poll() and (self._answered or not self._answers)

    def under_way(self) -> bool:
        return bool(self.start_ns) or self._sending()

    def _sending(self) -> bool:
        if self.began is None and self._departures and self._departures.take():
            self.began = self._lab.clock.now()
            self._departures.close()  # a tap costs a little for each packet
        return self.began is not None

    def advance(self, time_ns: int) -> int | None:
        """Does what is due at this time from the start of traffic, and gives when next to call."""
        if self._greet_ns:
            if time_ns < self._greet_ns:
                return self._greet_ns
            self._greet_ns = 0
            self.release()
        if self._gate and not self._gate.is_open:
            if time_ns < self.start_ns:
                return self.start_ns if self._gate.poll() else time_ns + _POLL_NS
            self._gate.open()
            if self._answers:
                self._answers.close()
        return None if self._sending() else time_ns + _POLL_NS

    def sample(self, time_ns: int) -> None:
        if self._log and time_ns >= self.start_ns:
            self._log.sample(time_ns)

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
        held_s = self._gate.held_s if self._gate else 0.0
        samples = tuple(self._log.samples) if self._log else ()
        ends = arrived, client, server
        return Transfer(self.stream, self._size, self.began, *ends, late, held_s, samples)
