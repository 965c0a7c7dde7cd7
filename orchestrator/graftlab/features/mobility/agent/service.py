"""Joins a router's ports to the protocol that serves their hosts."""

import socket
from collections.abc import Sequence
from contextlib import ExitStack

from graftlab.errors import SpecError
from graftlab.features.mobility.agent.config import Settings, read
from graftlab.features.mobility.agent.drivers import DfpDriver, IsisDriver
from graftlab.features.mobility.agent.language import GRAMMAR
from graftlab.features.mobility.agent.ports import Ports
from graftlab.features.mobility.agent.routes import Routes
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import Context, Row, Service
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.wording import no_interface
from graftlab.runtime.timers import earliest


class MobilityService(Service):
    """A change of its statements starts it afresh, which gives up every host (rule 1.4)."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = Settings()
        self._stack = ExitStack()
        self._parts: tuple[Ports, IsisDriver | DfpDriver] | None = None

    def configure(self, config: RouterConfig, now: float) -> None:
        settings = read(GRAMMAR.own(config.others))
        if settings == self._settings:
            return
        with self._context.entered():
            self._check_interfaces(config)
            self._stack.close()
            self._settings, self._parts = Settings(), None
            if settings.hosts:
                with ExitStack() as stack:
                    self._parts = self._open(settings, stack, now)
                    self._stack = stack.pop_all()
            self._settings = settings

    def advance(self, now: float) -> None:
        for part in self._parts or ():
            part.advance(now)

    def next_deadline(self) -> float | None:
        deadlines = (part.next_deadline() for part in self._parts or ())
        return earliest(deadlines)

    def waiting(self) -> Sequence[str]:
        ports = self._parts[0].unanswered() if self._parts else ()
        return [f"the host on {port} to answer ARP" for port in ports]

    def status(self) -> ServiceStatus:
        return self._parts[1].status() if self._parts else ServiceStatus()

    def show(self, topic: str) -> Sequence[Row]:
        if topic != "mobility" or self._parts is None:
            return ()
        ports, driver = self._parts
        where = {host: visitor.port for host, visitor in ports.visitors.items()}
        return [
            {"host": host, "port": where.get(host), **driver.describe(host)}
            for host in self._settings.hosts
        ]

    def close(self) -> None:
        self._stack.close()

    def _open(
        self, settings: Settings, stack: ExitStack, now: float
    ) -> tuple[Ports, IsisDriver | DfpDriver]:
        routes = Routes(stack)
        for host in settings.hosts:
            routes.withdraw(host)  # what a killed agent has left
            stack.callback(routes.withdraw, host)
        routes.fence(settings.hosts)
        ports = Ports(self._context, settings.ports, settings.hosts, stack)
        driver = (
            DfpDriver(self._context, settings, ports, routes, stack)
            if settings.marker
            else IsisDriver(ports, routes)
        )
        ports.start(driver, now)
        return ports, driver

    def _check_interfaces(self, config: RouterConfig) -> None:
        known = {
            "port": [name for _, name in socket.if_nameindex()],
            "circuit": [each.name for each in self._context.setup.interfaces],
        }
        for each in GRAMMAR.own(config.others):
            if each.setting in known and each.value not in known[each.setting]:
                raise SpecError.at(each.where, no_interface(each.value, known[each.setting]))
