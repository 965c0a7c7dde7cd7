"""One router in its namespace: its services, and the one label table that they fill together."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from random import Random

from graftlab.errors import HostError, Problem, SpecError
from graftlab.linux import netns
from graftlab.linux.netlink.interfaces import CarrierWatch
from graftlab.linux.netlink.routing_table import RouteLookup
from graftlab.registry import Lazy
from graftlab.router.agent.control import RouterSetup, RouterStatus, TunnelStatus
from graftlab.router.agent.sent import SentLog
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.agent.services.rsvp.service import RsvpService
from graftlab.router.config.grammar import Statement
from graftlab.router.config.grammars import FEATURE_SERVICES, grammars, grammars_of
from graftlab.router.config.language import RunningConfig, build_partial
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.ebpf import EbpfEngine, EbpfForwarder
from graftlab.router.forwarding.kernel import LABELS, KernelForwarder
from graftlab.router.forwarding.table import LabelTable, Port
from graftlab.router.protocols.labels import UNRESERVED, LabelSpace
from graftlab.router.protocols.node import LocalInterface, LocalNode
from graftlab.runtime.loop import Callback, Loop, Readable
from graftlab.runtime.timers import earliest

# RSVP's service always runs, as an LSP may cross a router that has no statement for it.
_CORE_SERVICES = {
    "static": Lazy("graftlab.router.agent.services", "static.service:StaticService"),
    "ldp": Lazy("graftlab.router.agent.services", "ldp.service:LdpService"),
    "node-labels": Lazy("graftlab.router.agent.services", "node_labels.service:NodeLabelService"),
}
_NEIGHBOUR_S = 0.05  # how often to look for a next hop's MAC address until it is known


class Router:
    def __init__(self, setup: RouterSetup, engine: Callable[[], EbpfEngine], loop: Loop) -> None:
        """`engine` returns the process's eBPF engine, which is loaded only if a router needs it."""
        self.setup = setup
        self.name = setup.name
        self.fault: str | None = None  # why the engine refused the latest table, if it did
        self.running = RunningConfig()
        self.table = LabelTable()  # the installed table
        self.on_settled: Callable[[Sequence[Row]], None] = lambda events: None
        self._loop = loop
        self.clock = loop.clock
        self._config = RouterConfig()
        self._service_tables: list[LabelTable] = []  # those that `table` was merged from
        self.services: dict[str, Service] = {}
        with ExitStack() as opened:
            try:
                self._open(engine, opened)
            except (OSError, HostError) as error:
                raise HostError(f"router {setup.name} could not start: {error}") from error
            self.opened = opened.pop_all()

    def _open(self, engine: Callable[[], EbpfEngine], opened: ExitStack) -> None:
        setup, links = self.setup, self.setup.interfaces
        with self.entered():
            routes = opened.enter_context(closing(RouteLookup()))
            ports = [Port(link.name, link.index, link.mac, link.mtu, link.direct) for link in links]
            self.forwarder: EbpfForwarder | KernelForwarder = (
                KernelForwarder(ports) if setup.kernel_mpls else engine().add_router(ports)
            )
            opened.callback(self.forwarder.close)
        self._carrier = opened.enter_context(closing(CarrierWatch(self.entered)))
        self.forwarder.follow(self._carrier)
        states = dict(self._carrier.states())
        self.watch(self._carrier, self._on_carrier_change)
        opened.callback(self.unwatch, self._carrier)
        interfaces = [LocalInterface(link.name, link.index, link.addresses) for link in links]
        # With the name in it, routers that were given one seed still choose different labels.
        rng = Random(f"{setup.seed} {setup.name}")
        self.context = ServiceContext(
            setup,
            LocalNode(setup.addresses, interfaces, routes.lookup),
            LabelSpace(rng, LABELS if setup.kernel_mpls else UNRESERVED),
            rng,
            self.entered,
            self,
            {link.index: states.get(link.index, False) for link in links},
            self.clock,
            services=self.services,
            sent=SentLog(self.clock if setup.logs_sent else None),
        )
        self._rsvp = self.services["rsvp"] = RsvpService(self.context)
        opened.callback(self._close_services)

    def entered(self) -> AbstractContextManager[None]:
        """Returns a context manager that enters the router's network namespace."""
        netns_fd = self.setup.netns_fd
        return nullcontext() if netns_fd is None else netns.entered(netns_fd)

    def watch(
        self, source: Readable, ready: Callback, writing: bool = False, reading: bool = True
    ) -> None:
        def serve(now: float) -> None:
            ready(now)
            self._loop.defer(self.settle)

        self._loop.watch(source, serve, writing, reading)

    def unwatch(self, source: Readable) -> None:
        self._loop.unwatch(source)

    def configure(self, statements: Iterable[Statement], config: RouterConfig, now: float) -> None:
        """Replaces the whole configuration."""
        self._apply(config, now)
        self.running = RunningConfig(statements)

    def edit(self, lines: Iterable[str], now: float, *, replace: bool = False) -> list[Problem]:
        """Applies all the lines or none, and returns what the configuration still lacks."""
        running = (RunningConfig() if replace else self.running).edited(lines)
        config, missing = build_partial(running.statements)
        self._apply(config, now)
        self.running = running
        return missing

    def settle(self, now: float) -> None:
        """Advances the services, installs their tables, and only then sends their messages."""
        services = self.services.values()
        for service in services:
            service.advance(now)
        tables = [service.table for service in services]
        changed = list(map(id, tables)) != list(map(id, self._service_tables))
        try:
            if changed or self.forwarder.waiting:
                table = _merged(tables)
                self.forwarder.install(table)
                self.table, self._service_tables = table, tables
        except HostError as error:
            self.fault = f"router {self.name} could not install its table: {error}"
        else:
            self.fault = None
            for service in services:
                service.flush()
        events, self.context.events = self.context.events, []
        self.on_settled(events)
        ask_again = now + _NEIGHBOUR_S if self.forwarder.waiting else None
        deadline = earliest([ask_again, *(each.next_deadline() for each in services)])
        self._loop.call_at(deadline, self.settle)
        # Retry only when idle: until then, the answer may be waiting unread in one of our sockets.
        self._loop.call_at(earliest(each.next_retry() for each in services), self._retry, idle=True)

    def _retry(self, now: float) -> None:
        for service in self.services.values():
            service.retry(now)
        self.settle(now)

    def stop(self, now: float) -> None:
        for service in self.services.values():
            service.stop(now)

    def is_leaving(self) -> bool:
        return any(each.is_leaving() for each in self.services.values())

    def pending(self) -> tuple[TunnelStatus, ...]:
        return self._rsvp.router.pending()

    def waiting(self) -> tuple[str, ...]:
        return tuple(each for service in self.services.values() for each in service.waiting())

    def status(self) -> RouterStatus:
        return RouterStatus(
            self._rsvp.router.tunnels(),
            self._rsvp.router.grafts(),
            self.table,
            self.forwarder.counters(),
            self._rsvp.messages(),
            {name: service.status() for name, service in self.services.items()},
        )

    def _apply(self, config: RouterConfig, now: float) -> None:
        done = []
        try:
            self._start_services(config)
            for service in self.services.values():
                service.configure(config, now)
                done.append(service)
        except (SpecError, HostError, OSError) as error:
            for service in done:
                service.configure(self._config, now)
            if isinstance(error, OSError):
                raise HostError(f"router {self.name} could not be configured: {error}") from error
            raise
        self._config = config

    def _start_services(self, config: RouterConfig) -> None:
        """Starts the services that the configuration newly uses, and keeps all in stage order."""
        services = self.services
        for name in (each.name for each in grammars_of(config.service_statements)):
            if name not in services:
                start = _CORE_SERVICES.get(name) or FEATURE_SERVICES[name].start
                services[name] = start(self.context)
                for each in grammars(services):
                    services[each.name] = services.pop(each.name)

    def _on_carrier_change(self, now: float) -> None:
        carrier = self.context.carrier
        for index, up in self._carrier.changes():
            if carrier.get(index, up) != up:
                carrier[index] = up
                name = next(each.name for each in self.setup.interfaces if each.index == index)
                self.context.emit("link-up" if up else "link-down", interface=name)
                for service in self.services.values():
                    service.link_changed(index, up, now)

    def _close_services(self) -> None:
        for service in self.services.values():
            service.close()


def _merged(tables: Sequence[LabelTable]) -> LabelTable:
    """Merges the services' tables. If two have the same mark or prefix, the earlier one wins."""
    if len(tables) == 1:
        return tables[0]
    labels = {label: entry for each in tables for label, entry in each.labels.items()}
    if len(labels) != sum(len(each.labels) for each in tables):
        raise HostError("two of its protocols have the same label")
    return LabelTable(
        labels,
        tuple(rule for each in tables for rule in each.filters),
        {mark: entry for each in tables[::-1] for mark, entry in each.marks.items()},
        {prefix: entry for each in tables[::-1] for prefix, entry in each.routes.items()},
    )
