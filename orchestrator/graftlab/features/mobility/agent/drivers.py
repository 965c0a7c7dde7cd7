"""The two methods of serving a host that has attached to a port: IS-IS alone, and DFP."""

import errno
from collections import Counter
from contextlib import ExitStack, closing, suppress
from ipaddress import IPv4Address, IPv4Network

from graftlab.features.mobility.agent import devices
from graftlab.features.mobility.agent.language import MobilityConfig
from graftlab.features.mobility.agent.ports import AccessPorts, AttachedHost
from graftlab.features.mobility.agent.routes import MobilityRoutes
from graftlab.features.mobility.protocol import MARKERS, codec, lsp
from graftlab.features.mobility.protocol.area import system_of
from graftlab.features.mobility.protocol.registry import EsRegistry
from graftlab.features.mobility.protocol.relay import Deliver, Discard, Relay
from graftlab.features.mobility.protocol.rules import REPORTING, EsState
from graftlab.linux.netlink.requests import mac_bytes
from graftlab.linux.sockets import ETH_P_802_2
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import Row, ServiceContext
from graftlab.router.protocols.peer import PeerError

_ALL_ISS = bytes.fromhex("09002b000005")


class IsisDriver:
    """Reports a host in IS-IS while it is adjacent (the paper, §2). The kernel forwards."""

    def __init__(self, ports: AccessPorts, routes: MobilityRoutes) -> None:
        self._ports, self._routes = ports, routes

    def arrived(self, attached: AttachedHost, now: float) -> None:
        self._routes.add_neighbour(attached.address, attached.mac, attached.index)
        self._routes.report(attached.address, attached.index)

    def departed(self, attached: AttachedHost, now: float) -> None:
        self._routes.withdraw(attached.address)

    def advance(self, now: float) -> None:
        pass

    def next_deadline(self) -> float | None:
        return None

    def describe(self, host: IPv4Address) -> Row:
        here = host in self._ports.attached
        state = "adjacent" if here else EsState.NORMAL.value
        return {"state": state, "reported": here, "default": None, "current": None, "timer": False}

    def status(self) -> ServiceStatus:
        return ServiceStatus()


class DfpDriver:
    """Connects DFP to the tun device and the kernel. Make it inside the router's namespace."""

    def __init__(
        self,
        context: ServiceContext,
        settings: MobilityConfig,
        ports: AccessPorts,
        routes: MobilityRoutes,
        stack: ExitStack,
    ) -> None:
        assert settings.marker
        self._ports, self._routes, self._log = ports, routes, context.sent
        system = system_of(context.setup.addresses[0])
        self._registry = EsRegistry(settings.marker, system, settings.hosts, settings.options)
        self._relay = Relay(self._registry, settings.mtu)
        self._sent: Counter[str] = Counter()
        self._received: Counter[str] = Counter()
        self._drops: Counter[str] = Counter()
        self._malformed = 0

        self._tun = stack.enter_context(closing(devices.Tun()))
        self._tap = stack.enter_context(devices.open_lsp_tap())
        for source, ready in ((self._tun, self._read_packets), (self._tap, self._read_lsps)):
            context.sockets.watch(source, ready)
            stack.callback(context.sockets.unwatch, source)
        routes.divert([MARKERS, *map(IPv4Network, settings.hosts)], self._tun.name, self._tun.index)
        routes.report(settings.marker, self._tun.index)
        stack.callback(self._update_routes)
        stack.callback(self._registry.resign)
        for circuit in settings.circuits:  # FRR has been running, and we have missed its LSPs
            self._ask_for_lsps(circuit, context)

    def arrived(self, attached: AttachedHost, now: float) -> None:
        self._read_lsps(now)
        self._registry.arrived(attached.address, now)

    def departed(self, attached: AttachedHost, now: float) -> None:
        self._registry.departed(attached.address, now)

    def advance(self, now: float) -> None:
        registry = self._registry
        if (deadline := registry.next_deadline()) is not None and deadline <= now:
            self._read_packets(now)  # after a stall, the answer may be waiting
            registry.advance(now)
        self._update_routes()
        while registry.outbox:
            pdu = registry.outbox.pop(0)
            self._sent[pdu.kind.name.title()] += 1
            self._tun.send(packet := codec.encode(pdu))
            self._log.note(len(packet))

    def next_deadline(self) -> float | None:
        return self._registry.next_deadline()

    def describe(self, host: IPv4Address) -> Row:
        entry = self._registry.entries[host]
        reported = entry.state in REPORTING
        return {
            "state": entry.state.value,
            "reported": reported,
            "default": self._registry.address if reported else self._registry.default_of(host),
            "current": entry.current,
            "timer": entry.waiting,
        }

    def status(self) -> ServiceStatus:
        return ServiceStatus(0, self._sent, self._received, self._malformed, self._drops)

    def _ask_for_lsps(self, circuit: str, context: ServiceContext) -> None:
        pdu = lsp.LLC + lsp.empty_csnp(self._registry.system)
        mac = next(each.mac for each in context.setup.interfaces if each.name == circuit)
        header = _ALL_ISS + mac_bytes(mac) + len(pdu).to_bytes(2)
        with suppress(OSError):  # the link is down, and FRR will fetch them when it is back
            self._tap.sendto(header + pdu, (circuit, ETH_P_802_2))

    def _read_lsps(self, now: float) -> None:
        for pdu in filter(None, map(devices.isis_pdu, devices.frames(self._tap))):
            try:
                self._registry.hear(lsp.decode_lsp(pdu), now)
            except PeerError:
                self._malformed += 1

    def _read_packets(self, now: float) -> None:
        for packet in self._tun.receive():
            try:
                pdu = codec.decode(packet)
            except PeerError:
                self._malformed += 1
                continue
            if isinstance(pdu, codec.ControlPdu) and pdu.destination == self._registry.address:
                self._received[pdu.kind.name.title()] += 1
                self._ports.read_carriers(now)  # first notice the departure that caused it
            match self._relay.receive(pdu, now):
                case Deliver(host, original):
                    self._deliver(host, original)
                case Discard(reason):
                    self._drops[reason] += 1
                case None:
                    pass
                case onward:
                    self._update_routes()
                    self._tun.send(packet if onward is pdu else codec.encode(onward))

    def _deliver(self, host: IPv4Address, packet: bytes) -> None:
        try:
            self._ports.deliver(host, packet)
        except OSError as error:
            self._drops["mtu" if error.errno == errno.EMSGSIZE else "link-down"] += 1

    def _update_routes(self) -> None:
        while self._registry.reports:
            host, reported = self._registry.reports.popitem()
            if reported:
                self._routes.report(host, self._tun.index)
            else:
                self._routes.withdraw(host)
