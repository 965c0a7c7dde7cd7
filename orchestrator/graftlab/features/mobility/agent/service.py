"""The agent's mobility service, which connects a router's ports to IS-IS or DFP."""

import socket
from collections.abc import Sequence
from contextlib import ExitStack

from graftlab.errors import SpecError
from graftlab.features.mobility.agent.drivers import DfpDriver, IsisDriver
from graftlab.features.mobility.agent.language import GRAMMAR, MobilityConfig, read
from graftlab.features.mobility.agent.ports import AccessPorts
from graftlab.features.mobility.agent.routes import MobilityRoutes
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.config.hints import no_interface
from graftlab.router.config.model import RouterConfig
from graftlab.runtime.timers import earliest


class MobilityService(Service):
    """Any change to its statements restarts it, which gives up every host (DFP's rule 1.4)."""

    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._settings = MobilityConfig()
        self._stack = ExitStack()
        self._running: tuple[AccessPorts, IsisDriver | DfpDriver] | None = None

    def configure(self, config: RouterConfig, now: float) -> None:
        settings = read(GRAMMAR.own(config.service_statements))
        if settings == self._settings:
            return
        with self._context.entered():
            self._check_interfaces(config)
            self._stack.close()
            self._settings, self._running = MobilityConfig(), None
            if settings.hosts:
                with ExitStack() as stack:
                    self._running = self._open(settings, stack, now)
                    self._stack = stack.pop_all()
            self._settings = settings

    def advance(self, now: float) -> None:
        for each in self._running or ():
            each.advance(now)

    def next_deadline(self) -> float | None:
        return earliest(each.next_deadline() for each in self._running or ())

    def waiting(self) -> Sequence[str]:
        ports = self._running[0].unanswered() if self._running else ()
        return [f"the host on {port} to answer ARP" for port in ports]

    def status(self) -> ServiceStatus:
        return self._running[1].status() if self._running else ServiceStatus()

    def show(self, topic: str) -> Sequence[Row]:
        if topic != "mobility" or self._running is None:
            return ()
        ports, driver = self._running
        where = {host: attached.port for host, attached in ports.attached.items()}
        return [
            {"host": host, "port": where.get(host), **driver.describe(host)}
            for host in self._settings.hosts
        ]

    def close(self) -> None:
        self._stack.close()

    def _open(
        self, settings: MobilityConfig, stack: ExitStack, now: float
    ) -> tuple[AccessPorts, IsisDriver | DfpDriver]:
        routes = MobilityRoutes(stack)
        for host in settings.hosts:
            routes.withdraw(host)  # in case a killed agent has left its route
            stack.callback(routes.withdraw, host)
        routes.require_host_routes(settings.hosts)
        ports = AccessPorts(self._context, settings.ports, settings.hosts, stack)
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
        for each in GRAMMAR.own(config.service_statements):
            if each.setting in known and each.value not in known[each.setting]:
                raise SpecError.at(each.where, no_interface(each.value, known[each.setting]))
