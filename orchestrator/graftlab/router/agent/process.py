"""An agent process: it hosts any number of routers, and answers the lab's requests."""

from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache
from typing import BinaryIO

from graftlab.errors import HostError, SpecError
from graftlab.router.agent import control
from graftlab.router.agent.management import ManagementSocket
from graftlab.router.agent.router import Router
from graftlab.router.config import language
from graftlab.router.config.grammar import NOWHERE, Statement
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.ebpf import Engine
from graftlab.runtime.clock import Clock
from graftlab.runtime.lines import LineReader, serve_lines
from graftlab.runtime.loop import Loop, Readable
from graftlab.runtime.watchdog import Watchdog

_TEARDOWN_S = 0.05  # the longest that a stop waits for its goodbyes to arrive


class Agent:
    def __init__(self, clock: Clock) -> None:
        self._stations: dict[str, Router] = {}
        self._clock = clock
        self._loop = Loop(clock)
        self._engine = cache(Engine)

    def serve(self, requests: Readable, answers: BinaryIO) -> None:
        """Runs the routers, and answers each line of `requests`, until those end."""

        def handle(line: bytes) -> None:
            self._loop.run_deferred()  # so that the answer tells of tables that are in force
            answers.write(control.encode_answer(self.answer(line)))
            answers.flush()

        serve_lines(self._loop, LineReader(requests), handle)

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
                stations[name].configure(*_parse(name, text), self._clock.now())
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
        started: dict[str, Router] = {}
        with ExitStack() as undo:
            for setup, _ in configs:
                if setup.name in self._stations or setup.name in started:
                    raise SpecError.at(NOWHERE, f'router "{setup.name}" is started twice')
                if not setup.addresses:
                    raise SpecError.at(NOWHERE, f'router "{setup.name}" has no address')
                station = started[setup.name] = Router(setup, self._engine, self._loop)
                undo.callback(station.opened.close)
                station.opened.callback(ManagementSocket(station).close)
            now = self._clock.now()
            for setup, config in configs:
                started[setup.name].configure(*config, now)
            undo.pop_all()
        self._stations |= started
        self._settle(started.values())
        _check(started.values())

    def _stop(self) -> None:
        stations = self._stations.values()
        for station in stations:
            station.stop(self._clock.now())
        self._settle(stations)
        watchdog = Watchdog(_TEARDOWN_S)
        while not watchdog.expired and any(each.is_leaving() for each in stations):
            self._loop.turn(watchdog.left_s)

    def _settle(self, stations: Iterable[Router]) -> None:
        for station in stations:
            station.settle(self._clock.now())


def _parse(name: str, text: str) -> tuple[list[Statement], RouterConfig]:
    return language.read(text, f"configuration of {name}")


def _check(stations: Iterable[Router]) -> None:
    """No tunnel may be reported up while the engine lacks its entry."""
    if faults := [station.fault for station in stations if station.fault]:
        raise HostError("\n".join(faults))
