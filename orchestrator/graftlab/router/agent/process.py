"""An agent process: it hosts any number of routers, and answers the lab's requests."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cache
from typing import BinaryIO

from graftlab.errors import HostError, SpecError
from graftlab.frozen import compile_all
from graftlab.router.agent import control
from graftlab.router.agent.management import ManagementSocket
from graftlab.router.agent.router import Router
from graftlab.router.agent.sent import Sent
from graftlab.router.config import language
from graftlab.router.config.grammar import NOWHERE, Statement
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.ebpf import EbpfEngine
from graftlab.runtime.lines import LineReader, serve_lines
from graftlab.runtime.loop import Loop, Readable


class Agent:
    def __init__(self, loop: Loop) -> None:
        self._routers: dict[str, Router] = {}
        self._loop, self._clock = loop, loop.clock
        self._engine = cache(EbpfEngine)

    def serve(self, requests: Readable, answers: BinaryIO) -> None:
        """Runs the routers, and answers each line of `requests`, until that input ends."""

        def handle(line: bytes) -> None:
            self._loop.run_deferred()  # so that the answer describes installed tables
            answers.write(control.encode_answer(self.answer(line)))
            answers.flush()

        serve_lines(self._loop, LineReader(requests), handle)

    def answer(self, line: bytes) -> control.Answer:
        try:
            request = control.decode_request(line)
        except ValueError as error:
            return control.Failure(f"the request cannot be read: {error}", bad_input=True)
        try:
            return self._handle(request)
        except SpecError as error:
            return control.Failure(str(error), bad_input=True)
        except HostError as error:
            return control.Failure(str(error))

    def _handle(self, request: control.Request) -> control.Answer:
        routers = self._routers
        match request:
            case control.Start(setups, preload, timed):
                if preload:
                    self._engine()
                self._start(setups, timed=timed)
            case control.Configure(name, text):
                if name not in routers:
                    raise SpecError.at(NOWHERE, f'this agent runs no router "{name}"')
                routers[name].configure(*_parse(name, text), self._clock.now())
                self._settle([routers[name]])
                _check_installed([routers[name]])
            case control.GetStatus():
                _check_installed(routers.values())
                return control.AgentStatus({name: each.status() for name, each in routers.items()})
            case control.GetPending():
                _check_installed(routers.values())
                return control.Pending(
                    {n: down for n, each in routers.items() if (down := each.pending())},
                    {n: what for n, each in routers.items() if (what := each.waiting())},
                )
            case control.TakeSent():
                return _take_sent(list(routers.values()))
            case control.Stop():
                self._stop()
            case control.Crash():
                for router in routers.values():
                    for service in router.services.values():
                        service.crash()
        return control.Done()

    def _start(self, setups: Iterable[control.RouterSetup], *, timed: bool) -> None:
        """Starts all the routers or none. No router sends until every one is listening."""
        configs = [(setup, _parse(setup.name, setup.config)) for setup in setups]
        started: dict[str, Router] = {}
        with ExitStack() as undo:
            for setup, _ in configs:
                if setup.name in self._routers or setup.name in started:
                    raise SpecError.at(NOWHERE, f'router "{setup.name}" is started twice')
                if not setup.addresses:
                    raise SpecError.at(NOWHERE, f'router "{setup.name}" has no address')
                router = started[setup.name] = Router(setup, self._engine, self._loop)
                undo.callback(router.opened.close)
                router.opened.callback(ManagementSocket(router).close)
            now = self._clock.now()
            for setup, config in configs:
                started[setup.name].configure(*config, now)
            undo.pop_all()
        self._routers |= started
        if timed:  # only now, as the routers have loaded their services
            compile_all()
        self._settle(started.values())
        _check_installed(started.values())

    def _stop(self) -> None:
        routers = self._routers.values()
        for router in routers:
            router.stop(self._clock.now())
        self._settle(routers)
        end = self._clock.now() + control.TEARDOWN_S
        while (left_s := self._clock.wait_s(end)) and any(each.is_leaving() for each in routers):
            self._loop.turn(left_s)

    def _settle(self, routers: Iterable[Router]) -> None:
        for router in routers:
            router.settle(self._clock.now())


def _parse(name: str, text: str) -> tuple[list[Statement], RouterConfig]:
    return language.read(text, f"configuration of {name}")


def _take_sent(routers: Sequence[Router]) -> Sent:
    periods = (service.period_s() for each in routers for service in each.services.values())
    batches = tuple(batch for each in routers for batch in each.context.sent.take())
    return Sent(batches, round(1e9 * max(periods, default=0)))


def _check_installed(routers: Iterable[Router]) -> None:
    """Raises if a table is not installed, so that no tunnel is reported up without its entry."""
    if faults := [router.fault for router in routers if router.fault]:
        raise HostError("\n".join(faults))
