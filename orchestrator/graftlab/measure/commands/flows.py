"""Runs a case's command flows: each has a thread that starts and ends its programs on time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

from graftlab.frozen import frozen
from graftlab.lab.host.process import PATIENCE_S
from graftlab.lab.host.supervised import Failure, Program
from graftlab.lab.lab import Lab
from graftlab.lab.programs import stop_all
from graftlab.measure.commands import ports
from graftlab.measure.commands.drain import Drain
from graftlab.measure.commands.metrics import ProgramMetric, metrics_in
from graftlab.measure.commands.taps import Taps
from graftlab.plan.model import Stream
from graftlab.runtime.watchdog import Watchdog
from graftlab.spec.units import exact_decimal

_BINDING_S = 2.0  # the longest that senders wait for their receivers
_LEAD_NS = 250_000_000  # by which the receivers of a flow that starts late come before its start
_LOADING_S = 2.0  # the longest that a sender's time waits for its first packet
_FINISHING_S = 0.5  # for a sender that keeps its own time to end by itself
_POLL_S = 0.01


@frozen
class _End:
    """The program at one end of a stream."""

    stream: Stream
    key: str  # "send" or "receive"
    program: Program

    @property
    def has_ended(self) -> bool:
        return self.program.await_all(0)


class _FlowRun:
    """A flow has a `send` for each of its streams, and a `receive` for each of their receivers."""

    def __init__(
        self, lab: Lab, taps: Taps, streams: Sequence[Stream], duration_ns: int, aborted: Event
    ) -> None:
        self._lab, self._taps, self._streams, self._aborted = lab, taps, streams, aborted
        self._flow = streams[0].flow
        self._span_s = self._flow.span_ns(duration_ns) / 1e9
        self.starts_at_once = self._flow.start_ns <= _LEAD_NS
        hearing = [
            (each, host, f"from-{each.sender}") for each in streams for host in each.receivers
        ]
        sending = [(each, each.sender, f"to-{each.receivers[0]}") for each in streams]
        self._receivers = list(self._prepare("receive", hearing))
        self._senders = list(self._prepare("send", sending))
        self.ends = (*self._senders, *self._receivers)

    def _prepare(self, key: str, places: Sequence[tuple[Stream, str, str]]) -> Iterator[_End]:
        """Each place is a stream, a host, and what tells its log from the others on that host."""
        programs = self._flow.programs
        assert programs
        if not (command := getattr(programs, key)):
            return
        on_host = Counter(host for _, host, _ in places)
        for stream, host, peer in places:
            environment = dict(programs.env) | {
                "GRAFTLAB_ADDRESS": str(stream.on_wire(stream.destination)),
                "GRAFTLAB_SOURCE": str(stream.on_wire(stream.source)),
                "GRAFTLAB_PORT": str(stream.port),
                "GRAFTLAB_DURATION": exact_decimal(self._span_s),
                "GRAFTLAB_NODE": host,
            }
            label = f"{self._flow.name}-{key}" + (f"-{peer}" if on_host[host] > 1 else "")
            prepare = self._lab.nodes.programs.prepare
            yield _End(stream, key, prepare(host, command, label, environment, programs.folder))

    def start_receivers(self) -> None:
        for each in self._receivers:
            each.program.begin()

    def await_receivers(self, watchdog: Watchdog) -> None:
        def is_ready(end: _End) -> bool:
            namespace = self._lab.namespaces[end.program.node]
            return end.has_ended or ports.is_bound(namespace, end.stream.port)

        self._await(lambda: watchdog.expired or all(map(is_ready, self._receivers)))

    def play(self, traffic_start_ns: int) -> None:
        start_ns = traffic_start_ns + self._flow.start_ns
        if not self.starts_at_once:
            self._sleep_until(start_ns - _LEAD_NS)
            self.start_receivers()
            self.await_receivers(Watchdog(_BINDING_S))
        self._sleep_until(start_ns)
        self._send()
        drain, watchdog = Drain(self._lab, self._taps, self._streams), Watchdog(PATIENCE_S)
        self._await(lambda: watchdog.expired or drain.is_over())
        stop_all([each.program for each in self._receivers])

    def _send(self) -> None:
        """Times the senders from their first packets, as a program takes a while to load."""
        for each in self._senders:
            each.program.begin()
        loading = Watchdog(_LOADING_S)
        self._await(
            lambda: (
                loading.expired
                or all(self._taps.departed(each.stream) or each.has_ended for each in self._senders)
            )
        )
        sending = Watchdog(self._span_s + _FINISHING_S)
        self._await(lambda: sending.expired or all(each.has_ended for each in self._senders))
        stop_all([each.program for each in self._senders])

    def _await(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._sleep(_POLL_S)

    def _sleep_until(self, time_ns: int) -> None:
        self._sleep(max(0, time_ns - self._lab.clock.now_ns()) / 1e9)

    def _sleep(self, seconds: float) -> None:
        if self._aborted.wait(seconds):
            raise CancelledError


class CommandFlows:
    def __init__(self, lab: Lab, stack: ExitStack, duration_ns: int) -> None:
        """Returns once the receivers that are needed from the start are listening."""
        self._lab, self._duration_ns = lab, duration_ns
        self._runs: list[_FlowRun] = []
        self._playing: list[Future[None]] = []
        self._start_ns = 0
        if not (streams := [each for each in lab.case.streams if each.flow.programs]):
            return
        taps, aborted = Taps(lab, stack, streams), Event()
        if not lab.case.probed:  # or else the probe joins them
            lab.join_groups(stack)
        by_flow = defaultdict(list)
        for stream in streams:
            by_flow[stream.flow.name].append(stream)
        self._runs = [_FlowRun(lab, taps, own, duration_ns, aborted) for own in by_flow.values()]
        self._threads = stack.enter_context(ThreadPoolExecutor(len(self._runs)))
        stack.callback(aborted.set)
        first = [each for each in self._runs if each.starts_at_once]
        for run in first:
            run.start_receivers()
        watchdog = Watchdog(_BINDING_S)
        for run in first:
            run.await_receivers(watchdog)

    def begin(self, start_ns: int) -> None:
        self._start_ns = start_ns
        self._playing = [self._threads.submit(each.play, start_ns) for each in self._runs]

    def finished(self) -> bool:
        """Whether every program has ended. Raises what a flow's thread has raised."""
        done = [each.result() for each in self._playing if each.done()]
        return len(done) == len(self._playing)

    def progress(self) -> float:
        if self.finished():
            return 1.0
        return min(1.0, max(0, self._lab.clock.now_ns() - self._start_ns) / self._duration_ns)

    def metrics(self) -> tuple[ProgramMetric, ...]:
        return tuple(
            ProgramMetric(end.stream.flow.name, end.program.node, end.key, name, value)
            for run in self._runs
            for end in run.ends
            for name, value in metrics_in(end.program.output()).items()
        )

    def failures(self) -> tuple[Failure, ...]:
        ends = (end for run in self._runs for end in run.ends)
        return tuple(filter(None, (end.program.failure(end.stream.flow.name) for end in ends)))
