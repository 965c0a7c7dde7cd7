"""Plays a case's traffic and events in a lab."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import NamedTuple

from graftlab.lab.lab import Lab
from graftlab.measure.commands.flows import CommandFlows
from graftlab.measure.events import EventRecord, play_events
from graftlab.measure.iperf3.transfers import Iperf3, Transfer
from graftlab.measure.lag import Lag, LagWatch
from graftlab.measure.payloads import Payloads
from graftlab.measure.probe import Stalls, open_probe
from graftlab.runtime.watchdog import pause

_POLL_S = 0.2


class Playback(NamedTuple):
    """How the sending of a case's traffic went."""

    start_ns: int
    event_records: tuple[EventRecord, ...]
    transfers: tuple[Transfer, ...]
    stalls: Stalls
    lags: tuple[Lag, ...]
    waiting_ns: int  # the totals of those lags
    stolen_ns: int


class TrafficPlayer:
    def __init__(
        self,
        lab: Lab,
        stack: ExitStack,
        iperf3: Iperf3,
        commands: CommandFlows | None = None,
        payloads: Mapping[int, Payloads] | None = None,
    ) -> None:
        """Prepares the probe, and then starts iperf3, which has a handshake to get through."""
        self._lab, self._iperf3 = lab, iperf3
        self.probe = open_probe(lab, stack, payloads or {}) if lab.case.probed else None
        self._commands = commands
        self._watch = None if lab.clock.is_virtual else LagWatch(lab)
        iperf3.start()

    def play(
        self, duration_ns: int, on_progress: Callable[[float], None], fixed_ns: int | None = None
    ) -> Playback:
        """Returns when all the traffic has been sent, and the last event has happened.

        If the start is `fixed_ns`, events keep their times even when a stall delays the sender.
        """
        lab, probe, iperf3, watch = self._lab, self.probe, self._iperf3, self._watch
        start_ns = probe.start(fixed_ns) if probe else fixed_ns or lab.clock.now_ns()
        iperf3.begin(start_ns)

        def origin_ns() -> int:
            return start_ns + (probe.shift_ns() if probe and fixed_ns is None else 0)

        def supervise() -> None:
            lab.sandbox.check()
            if watch:
                watch.sample()
            iperf3.finished()
            done = min(probe.progress() if probe else 1.0, iperf3.progress())
            on_progress(min(done, self._commands.progress() if self._commands else 1.0))

        for hook in lab.hooks:
            hook.keep_time(origin_ns)
            hook.begin(start_ns, duration_ns)
        if self._commands:
            self._commands.begin(start_ns)
        event_records = play_events(lab, origin_ns, duration_ns, supervise)
        while (stalls := probe.finished(_POLL_S) if probe else Stalls(0, 0)) is None:
            supervise()
        while (transfers := iperf3.finished()) is None:
            supervise()
            pause(_POLL_S / 4)
        while self._commands and not self._commands.finished():
            supervise()
            pause(_POLL_S / 4)
        if watch:
            watch.sample()
        on_progress(1.0)
        lags = watch.lags(start_ns) if watch else ()
        totals = sum(lag.waiting_ns for lag in lags), sum(lag.stolen_ns for lag in lags)
        return Playback(start_ns, event_records, transfers, stalls, lags, *totals)
