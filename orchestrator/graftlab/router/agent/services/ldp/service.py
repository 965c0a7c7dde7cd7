"""Connects a router's LDP to its routes, its tunnels and its label table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from graftlab.linux.netlink.routing_table import RoutingTable
from graftlab.router.agent.control import RouterSetup, ServiceStatus
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.agent.services.ldp import rows, tables
from graftlab.router.agent.services.ldp.config import LdpConfig, build
from graftlab.router.agent.services.ldp.ldpd import Ldpd
from graftlab.router.agent.services.ldp.transport import LdpTransport
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import FibEntry, Match
from graftlab.router.protocols.bindings import Binding
from graftlab.router.protocols.ldp.speaker import Extension, Speaker
from graftlab.router.protocols.ldp.state import Lsr, LsrId
from graftlab.router.protocols.prefixes import Address, Prefix, PrefixRoute, longest_match
from graftlab.runtime.timers import earliest


class LdpService(Service):
    """Another service can find this one in `ServiceContext.services`, and extend its `speaker`."""

    def __init__(self, context: ServiceContext) -> None:
        self.speaker = Speaker(_lsr(context.setup), context.labels)
        self.speaker.extend(_SessionEvents(context), 0.0)
        self.route_generation = 0  # it changes whenever a route or a carrier may have
        self._context = context
        self._config = LdpConfig()
        self._transport: LdpTransport | None = None
        self._ldpd: Ldpd | None = None
        self._tunnels: Mapping[str, FibEntry] = {}
        self._fecs: dict[Prefix, PrefixRoute | None] = {}
        self._bindings: dict[Prefix, Binding[Prefix]] = {}
        self._filters: tuple[tuple[Match, FibEntry], ...] = ()
        self._stale = True  # the FECs must be worked out again
        self._generation = (0, 0)  # of the bindings that `table` was made from
        self._stopped = False
        with context.entered():
            self._routes = RoutingTable()
        context.sockets.watch(self._routes, self._on_route_change)

    def configure(self, config: RouterConfig, now: float) -> None:
        wanted = build(config, self._context.setup)
        if wanted == self._config:
            return
        if wanted.speaks:
            self._transport = self._transport or LdpTransport(self._context, self.speaker)
            self._transport.join(wanted.settings.interfaces)
        if self._ldpd and not wanted.follows_ldpd:
            self._ldpd.close()
        self._ldpd = (self._ldpd or Ldpd(self._context, now)) if wanted.follows_ldpd else None
        self._config = wanted
        self._configure_speaker(now)

    def link_changed(self, index: int, up: bool, now: float) -> None:
        self._configure_speaker(now)

    def advance(self, now: float) -> None:
        if self._transport:
            self._transport.advance(now)
        if self._ldpd:
            self._ldpd.advance(now)
        up, used = self._context.tunnels, (each.number for each in self._config.tunnels)
        tunnels = {tables.tunnel_name(number): up[number] for number in used if number in up}
        if stale := self._stale or tunnels != self._tunnels:
            self._tunnels, self._stale = tunnels, False
            self._follow_routes()
        self.speaker.advance(now)
        generation = self.speaker.lsps.generation, self._ldpd.generation if self._ldpd else 0
        if (stale or generation != self._generation) and not self._stopped:
            self._generation = generation
            self._make_table()

    def flush(self) -> None:
        if self._transport:
            self._transport.flush()
            if not self._config.speaks:
                self._transport.close()
                self._transport = None

    def next_deadline(self) -> float | None:
        if self._transport and self._transport.failed:
            return 0.0
        own = self._ldpd.deadline if self._ldpd else self.speaker.next_deadline()
        return earliest((own, self._transport.tcp.next_deadline() if self._transport else None))

    def waiting(self) -> Sequence[str]:
        config, peers = self._config, self.speaker.lsps.peers
        return [
            *(f"an LDP session with {each}" for each in config.awaited_peers if each not in peers),
            *filter(None, map(self._missing_for, config.awaited_fecs)),
        ]

    def period_s(self) -> float:
        keepalives = (each.hold_s / 3 for each in self.speaker.lsps.peers.values())
        return max([self._config.settings.hello_s, *keepalives]) if self._transport else 0.0

    def status(self) -> ServiceStatus:
        speaker = self.speaker
        return ServiceStatus(len(self._bindings), speaker.sent, speaker.received, speaker.malformed)

    def show(self, topic: str) -> Sequence[Row]:
        if topic == "lsps":
            return list(rows.lsps(self._fecs, self._bindings, self.table))
        if topic == "ldp-neighbours":
            return list(rows.neighbours(self.speaker, self._context.setup))
        if topic == "ldp-bindings" and self._ldpd:
            return list(rows.bindings_of_ldpd(self._ldpd, self._fecs, self._config.ldpd_peers))
        return list(rows.bindings(self.speaker)) if topic == "ldp-bindings" else ()

    def stop(self, now: float) -> None:
        self._stopped = True  # the table stays, so that nothing leaks out as plain IP
        self._configure_speaker(now)

    def crash(self) -> None:
        if self._transport:
            self._transport.tcp.reset_all()

    def close(self) -> None:
        for each in (self._transport, self._ldpd):
            if each:
                each.close()
        self._context.sockets.unwatch(self._routes)
        self._routes.close()

    def _live(self) -> dict[int, str]:
        """Names the interfaces that have a carrier."""
        # ldpd goes on offering its label for a static route whose link has none, so it gets all.
        links, carrier = self._context.setup.interfaces, self._context.carrier
        return {each.index: each.name for each in links if carrier[each.index] or self._ldpd}

    def _configure_speaker(self, now: float) -> None:
        settings, self._stale = self._config.settings, True
        if self._config.speaks and not self._stopped:
            live = settings.interfaces.intersection(self._live())
            self.speaker.configure(replace(settings, interfaces=live), now)
        else:
            self.speaker.stop(now)

    def _on_route_change(self, now: float) -> None:
        self._stale = True

    def _follow_routes(self) -> None:
        config = self._config
        self.route_generation += 1
        self._routes.discard_notifications()
        binds = (config.speaks or config.follows_ldpd) and config.fecs != ()
        routes = self._routes.read() if binds or config.exempt else []
        self._fecs = tables.fecs(config, routes, self._live(), self._tunnels)
        self._filters = tuple(tables.exemptions(config, routes, self._live()))
        self.speaker.lsps.set_routes(self._fecs if config.speaks else {})

    def _make_table(self) -> None:
        config, before = self._config, self.table
        ldpd, lsps = self._ldpd, self.speaker.lsps
        found = ldpd.bindings(self._fecs, config.ldpd_peers) if ldpd else lsps.bindings()
        self._bindings = {each.key: each for each in found}
        table = tables.table(config, self._bindings.values(), self._tunnels)
        table = replace(table, filters=self._filters)
        if table == before:
            return
        self.table = table
        for prefix in {**before.routes, **table.routes}:
            was, up = (bool(t.routes.get(prefix, tables.BY_IP).branches) for t in (before, table))
            if was != up:
                self._context.emit("ldp-lsp-up" if up else "ldp-lsp-down", fec=prefix)

    def _missing_for(self, wanted: Prefix) -> str | None:
        fec = longest_match(self._bindings, wanted)
        if fec is None:
            return f"a route to {wanted}"
        if (route := self._fecs.get(fec)) and not self._bindings[fec].next_hop:
            return f"a label for {fec} from {route.address}, by LDP"
        return None


class _SessionEvents(Extension):
    def __init__(self, context: ServiceContext) -> None:
        self._context = context

    def session_up(self, peer: LsrId, now: float) -> None:
        self._context.emit("ldp-session-up", neighbour=peer)

    def session_down(self, peer: LsrId, reason: str, now: float) -> None:
        self._context.emit("ldp-session-down", neighbour=peer, reason=reason)


def _lsr(setup: RouterSetup) -> Lsr:
    loopback = setup.addresses[0]
    transport: dict[int, Address] = {4: loopback}
    addresses: list[Address] = [*setup.addresses]
    if setup.loopback6:
        transport[6] = setup.loopback6
        addresses.append(setup.loopback6)
        addresses += (each.ip for link in setup.interfaces for each in link.addresses6)
    return Lsr(loopback, transport, tuple(addresses))
