"""One router, without IO: its configuration drives RSVP, and both together give its table."""

from collections.abc import Callable, Mapping, Sequence
from ipaddress import IPv6Address
from random import Random

from graftlab.errors import SpecError
from graftlab.router.agent.addresses import check_addresses, unknown_interfaces
from graftlab.router.agent.config import RouterConfig, Tunnel
from graftlab.router.agent.control import GraftStatus, TunnelStatus
from graftlab.router.agent.tables import Wiring
from graftlab.router.forwarding.table import Entry, Table
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.node import Node
from graftlab.router.protocols.rsvp.lsps import DEFAULT_REFRESH_S
from graftlab.router.protocols.rsvp.objects import SenderTemplate, Session
from graftlab.router.protocols.rsvp.speaker import Speaker
from graftlab.router.protocols.rsvp.state import LspKey, recorded_addresses
from graftlab.router.protocols.rsvp.subobjects import ExplicitHop
from graftlab.router.protocols.rsvp.writing import Packet

_Request = tuple[LspKey, tuple[ExplicitHop, ...]]


class Router:
    """Feed `rsvp` or call `configure`, any number of times, then call `settle`."""

    def __init__(
        self,
        node: Node,
        rng: Random,
        install: Callable[[Table], None],
        labels: LabelSpace | None = None,
        own6: Sequence[IPv6Address] = (),
    ) -> None:
        self._own6 = own6
        self.labels = LabelSpace(rng) if labels is None else labels
        self.rsvp = Speaker(node, self.labels, rng)
        self.table = Table()  # the one in force
        self.entries: Mapping[int, Entry] = {}  # what each tunnel that is up does with a packet
        self._events: list[Mapping[str, object]] = []
        self._node = node
        self._install = install
        self._wiring = Wiring(RouterConfig(), node)
        self._signalled: dict[int, _Request] = {}
        self._installed: tuple[Wiring, int] | None = None  # what `table` was made from

    def configure(self, config: RouterConfig, now: float) -> None:
        """Replaces the configuration, leaving alone each LSP that keeps its identity and route.

        Raises SpecError, and changes nothing, if the configuration is not for this router.
        """
        check_addresses(config, self._node.addresses, self._node.subnets)
        if problems := [*unknown_interfaces(config, self._node.interface_names)]:
            raise SpecError(problems)
        self._wiring = wiring = Wiring(config, self._node, self._own6)
        wanted = {n: _request(each) for n, each in wiring.tunnels.items() if n not in wiring.local}
        lsps = self.rsvp.lsps
        for number, request in self._signalled.items():
            if wanted.get(number) != request:
                lsps.withdraw(request[0])
        lsps.set_refresh(config.refresh_s or DEFAULT_REFRESH_S, now)
        for number, request in wanted.items():
            if self._signalled.get(number) != request:
                lsps.signal(*request, now)
        self._signalled = wanted

    def stop(self) -> None:
        """Tears down the tunnels. Their filters stay, so that nothing leaks out as plain IP."""
        for key, _ in self._signalled.values():
            self.rsvp.lsps.withdraw(key)
        self._signalled = {}

    def settle(self, now: float) -> list[Packet]:
        """Runs the timers, brings the table up to date, and only then gives the packets to send."""
        lsps = self.rsvp.lsps
        lsps.advance(now)
        packets = lsps.take_packets()  # lost if the table is refused, as they promise its labels
        if self._installed != (self._wiring, lsps.generation):
            bindings = list(lsps.bindings())
            table = self._wiring.table(bindings)
            self._note(self._wiring.tunnel_entries(bindings))
            if table != self.table:
                self._install(table)
            self.table, self._installed = table, (self._wiring, lsps.generation)
        return packets

    def take_events(self) -> list[Mapping[str, object]]:
        """For the JSON interface: the tunnels that have come up or gone down."""
        events, self._events = self._events, []
        return events

    def _note(self, entries: Mapping[int, Entry]) -> None:
        for number in self._wiring.tunnels.keys() & (entries.keys() ^ self.entries.keys()):
            status = self._status(self._wiring.tunnels[number])
            self._events.append(
                {
                    "event": "lsp-up" if status.up else "lsp-down",
                    "tunnel": number,
                    "destination": status.destination,
                    "reason": status.reason,
                }
            )
        self.entries = entries

    def tunnels(self) -> tuple[TunnelStatus, ...]:
        return tuple(map(self._status, self._wiring.tunnels.values()))

    def pending(self) -> tuple[TunnelStatus, ...]:
        return tuple(status for status in self.tunnels() if not status.up)

    def grafts(self) -> tuple[GraftStatus, ...]:
        entries = self._wiring.graft_entries(list(self.rsvp.lsps.bindings()))
        return tuple(
            GraftStatus(graft.name, True, len(entry.branches) + entry.lookup)
            if entry
            else GraftStatus(graft.name, False, 0)
            for graft, entry in entries.items()
        )

    def _status(self, tunnel: Tunnel) -> TunnelStatus:
        number, destination = tunnel.number, tunnel.destination
        if number in self._wiring.local:
            fault = self._wiring.faults.get(number)
            reporter = self._node.addresses[0] if fault else None
            return TunnelStatus(number, destination, fault is None, fault, reporter)
        if number not in self._signalled:
            return TunnelStatus(number, destination, False, "the router was stopped")
        lsp = self.rsvp.lsps.states[self._signalled[number][0]]
        if lsp.resv is None:
            return TunnelStatus(
                number, destination, False, lsp.trouble.reason, lsp.trouble.reporter
            )
        route = recorded_addresses(lsp.resv.record_route)
        return TunnelStatus(number, destination, True, label=lsp.resv.label, route=route)


def _request(tunnel: Tunnel) -> _Request:
    # RFC 3209 §4.6.1.1: our address as the extended tunnel ID keeps the session to ourselves.
    session = Session(tunnel.destination, tunnel.number, tunnel.source)
    key = LspKey(session, SenderTemplate(tunnel.source, tunnel.lsp_id))
    return key, tuple(map(ExplicitHop, tunnel.explicit_route))
