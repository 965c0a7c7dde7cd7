"""The event loop that serves the lab's requests and every router that the process hosts."""

import os
import select
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache
from time import monotonic
from typing import BinaryIO

from graftlab.errors import HostError, SpecError
from graftlab.router.agent import control, language
from graftlab.router.agent.config import RouterConfig
from graftlab.router.agent.door import Door
from graftlab.router.agent.grammar import NOWHERE, Statement
from graftlab.router.agent.loop import Loop
from graftlab.router.agent.station import Station
from graftlab.router.forwarding.ebpf import Engine
from graftlab.router.protocols.timers import Timers, earliest

_TEARDOWN_S = 0.05  # the longest that a stop waits for its goodbyes to arrive
_LONGEST_WAIT_S = 3600.0  # a peer can set a lifetime longer than poll can wait


class Agent:
    def __init__(self) -> None:
        self._stations: dict[str, Station] = {}
        self._deadlines: Timers[Station] = Timers()
        self._retries: Timers[Station] = Timers()
        self._sockets: Loop[Station] = Loop()
        self._engine = cache(Engine)

    def serve(self, requests: int, answers: BinaryIO) -> None:
        """Answers the lines on the descriptor `requests` until it ends."""
        # poll, unlike epoll, also takes a plain file. The routers' sockets count as one entry.
        waiting = select.poll()
        waiting.register(requests, select.POLLIN)
        waiting.register(self._sockets, select.POLLIN)
        unfinished = b""
        while True:
            ready = dict(waiting.poll(self._time_to_spare() * 1000))
            self._run_routers(wait_s=0)
            if requests in ready:
                data = os.read(requests, 1 << 20)
                *lines, unfinished = (unfinished + (data or b"\n")).split(b"\n")
                for line in filter(bytes.strip, lines):
                    answers.write(control.encode_answer(self.answer(line)))
                    answers.flush()
                if not data:
                    return

    def answer(self, line: bytes) -> control.Answer:
        try:
            request = control.decode_request(line)
        except ValueError as error:
            return control.Failure(f"the request cannot be read: {error}", bad_input=True)
        try:
            return self._carry_out(request)
        except SpecError as error:
            return control.Failure(str(error), bad_input=True)
        except HostError as error:
            return control.Failure(str(error))

    def _carry_out(self, request: control.Request) -> control.Answer:
        stations = self._stations
        match request:
            case control.Start(routers, preload):
                if preload:
                    self._engine()
                self._start(routers)
            case control.Configure(name, text):
                if name not in stations:
                    raise SpecError.at(NOWHERE, f'this agent runs no router "{name}"')
                stations[name].configure(*_parse(name, text), monotonic())
                self._settle([stations[name]])
                _check([stations[name]])
            case control.GetStatus():
                _check(stations.values())
                return control.Status({name: each.status() for name, each in stations.items()})
            case control.GetPending():
                _check(stations.values())
                return control.Pending(
                    {n: down for n, each in stations.items() if (down := each.pending())},
                    {n: what for n, each in stations.items() if (what := each.waiting())},
                )
            case control.Stop():
                self._stop()
        return control.Done()

    def _start(self, setups: Iterable[control.RouterSetup]) -> None:
        """Starts all or none. No router sends until every one is listening."""
        configs = [(setup, _parse(setup.name, setup.config)) for setup in setups]
        started: dict[str, Station] = {}
        with ExitStack() as undo:
            for setup, _ in configs:
                if setup.name in self._stations or setup.name in started:
                    raise SpecError.at(NOWHERE, f'router "{setup.name}" is started twice')
                if not setup.addresses:
                    raise SpecError.at(NOWHERE, f'router "{setup.name}" has no address')
                station = started[setup.name] = Station(setup, self._engine, self._sockets)
                undo.callback(station.opened.close)
                station.opened.callback(Door(station).close)
            now = monotonic()
            for setup, config in configs:
                started[setup.name].configure(*config, now)
            undo.pop_all()
        self._stations |= started
        self._settle(started.values())
        _check(started.values())

    def _stop(self) -> None:
        stations = self._stations.values()
        for station in stations:
            station.stop(monotonic())
        self._settle(stations)
        end = monotonic() + _TEARDOWN_S
        while (left := end - monotonic()) > 0 and any(each.is_leaving() for each in stations):
            self._run_routers(wait_s=left)

    def _time_to_spare(self) -> float:
        deadline = earliest((self._deadlines.next_deadline(), self._retries.next_deadline()))
        wait_s = _LONGEST_WAIT_S if deadline is None else deadline - monotonic()
        return max(0, min(wait_s, _LONGEST_WAIT_S))

    def _run_routers(self, wait_s: float) -> None:
        """One batch: each router with packets waiting or a timer due is settled once."""
        busy = self._sockets.run(wait_s)
        now = monotonic()
        if not busy:  # only now can a missing answer not be waiting in one of our own sockets
            while due := self._retries.pop_due(now):
                due.retry(now)
                busy.append(due)
        while due := self._deadlines.pop_due(now):
            busy.append(due)
        self._settle(dict.fromkeys(busy))

    def _settle(self, stations: Iterable[Station]) -> None:
        for station in stations:
            station.settle(monotonic())
            self._deadlines.set(station, station.next_deadline())
            self._retries.set(station, station.next_retry())


def _parse(name: str, text: str) -> tuple[list[Statement], RouterConfig]:
    return language.read(text, f"configuration of {name}")


def _check(stations: Iterable[Station]) -> None:
    """No tunnel may be reported up while the engine lacks its entry."""
    if faults := [station.fault for station in stations if station.fault]:
        raise HostError("\n".join(faults))
