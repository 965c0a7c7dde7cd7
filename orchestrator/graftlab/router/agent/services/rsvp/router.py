"""One router, without IO: its configuration drives RSVP, and both together give its table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from ipaddress import IPv4Address
from random import Random

from graftlab.router.agent.control import GraftStatus, TunnelStatus
from graftlab.router.agent.service import Row
from graftlab.router.agent.services.rsvp.heads import Head
from graftlab.router.agent.services.rsvp.tables import Wiring, merged, switch
from graftlab.router.config.addresses import check_addresses
from graftlab.router.config.model import RouterConfig, Tunnel
from graftlab.router.forwarding.table import Entry, Table
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.node import Node
from graftlab.router.protocols.rsvp.outbox import DEFAULT_REFRESH_S
from graftlab.router.protocols.rsvp.protection import as_bypass
from graftlab.router.protocols.rsvp.speaker import Speaker
from graftlab.router.protocols.rsvp.state import Bypass
from graftlab.router.protocols.rsvp.writing import Packet
from graftlab.runtime.timers import earliest


class RsvpRouter:
    """Call `receive`, `configure`, `link_changed` or `retry`, as often as needed, then `settle`."""

    def __init__(
        self,
        node: Node,
        rng: Random,
        install: Callable[[Table], None],
        labels: LabelSpace | None = None,
    ) -> None:
        self.node = node
        self.labels = LabelSpace(rng) if labels is None else labels
        self.rsvp = Speaker(node, self.labels, rng)
        self.receive = self.rsvp.receive
        self.link_changed = self.rsvp.link_changed
        self.retry = self.rsvp.lsps.retry
        self.config = RouterConfig()
        self.heads: dict[int, Head] = {}  # the tunnels that are signalled
        self.table = Table()  # the one in force
        self.entries: Mapping[int, Entry] = {}  # what each tunnel that is up does with a packet
        self._install = install
        self._events: list[Row] = []
        self._wiring = Wiring(self.config, node)
        self._signalled: dict[int, Entry] = {}  # those of `entries` that are the heads'
        self._bypasses: dict[int, tuple[IPv4Address, Bypass]] = {}
        self._stale = False  # `table` lacks a change of configuration or of a head
        self._generation = self.rsvp.store.generation  # of the bindings in `table`

    def configure(self, config: RouterConfig, now: float) -> None:
        """Replaces the configuration, leaving alone each LSP that keeps its identity and route.

        Raises SpecError, and changes nothing, if the configuration is not for this router.
        """
        check_addresses(config, self.node)
        self.config, self._stale = config, True
        self._wiring = wiring = Wiring(config, self.node)
        lsps = self.rsvp.lsps
        lsps.set_refresh(config.refresh_s or DEFAULT_REFRESH_S, now)
        lsps.admission.limits = dict(config.bandwidths)
        self.rsvp.neighbours.set_interval(config.hello_s, now)
        wanted = {n: each for n, each in wiring.tunnels.items() if n not in wiring.local}
        for number, head in list(self.heads.items()):
            tunnel = wanted.get(number)
            if tunnel is None or _session(tunnel) != _session(head.tunnel):
                self._close(number, now)
        for number, tunnel in wanted.items():
            if number not in self.heads:
                self.heads[number] = Head(tunnel, self.node, lsps, now)
            elif tunnel != self.heads[number].tunnel:
                self.heads[number].change(tunnel, now)
            else:
                continue
            self.rsvp.store.news.add(number)

    def announce(self, now: float) -> None:
        """After a restart: has the neighbours signal their LSPs again at once."""
        for index in self.node.interface_indexes:
            self.rsvp.neighbours.announce(index, now)

    def stop(self, now: float) -> None:
        """Tears down the tunnels. Their filters stay, so that nothing leaks out as plain IP."""
        for number in list(self.heads):
            self._close(number, now)

    def settle(self, now: float) -> list[Packet]:
        """Runs the timers, brings the table up to date, and only then gives the packets to send."""
        self.advance(now)
        return self.rsvp.outbox.take()

    def advance(self, now: float) -> None:
        self.rsvp.advance(now)
        store = self.rsvp.store
        for neighbour, change in self.rsvp.changes:
            details = {"interface": neighbour.interface, "address": neighbour.address}
            self._events.append({"event": change.value, **details})
        self.rsvp.changes.clear()
        while store.news:  # a change to a bypass is news for the tunnels that it protects
            news, store.news = store.news, set()
            self._review(sorted(news), now)
        if self._stale or self._generation != store.generation:
            entries = self._wiring.tunnel_entries(self._signalled)
            table = self._wiring.table(self.rsvp.lsps.bindings(), entries)
            self._note_local(entries)
            self.entries = entries
            if table != self.table:
                self._install(table)
                self.table = table
            self._stale, self._generation = False, store.generation

    def next_deadline(self) -> float | None:
        """When to call `retry` and `settle`, at the latest."""
        deadlines = (self.rsvp.next_deadline(), self.rsvp.lsps.next_retry())
        return earliest(deadlines)

    def take_events(self) -> list[Row]:
        """For the JSON interface: what has happened to the tunnels and the neighbours."""
        events, self._events = self._events, []
        return events

    def tunnels(self) -> tuple[TunnelStatus, ...]:
        """A point-to-multipoint tunnel has one for each leaf."""
        return tuple(each for t in self._wiring.tunnels.values() for each in self.statuses(t))

    def pending(self) -> tuple[TunnelStatus, ...]:
        return tuple(status for status in self.tunnels() if not status.up)

    def grafts(self) -> tuple[GraftStatus, ...]:
        entries = self._wiring.graft_entries(self.rsvp.lsps.bindings(), self.entries)
        return tuple(
            GraftStatus(graft.name, True, len(entry.branches) + entry.lookup)
            if entry
            else GraftStatus(graft.name, False, 0)
            for graft, entry in entries.items()
        )

    def statuses(self, tunnel: Tunnel) -> Iterator[TunnelStatus]:
        number, fault = tunnel.number, self._wiring.faults.get(tunnel.number)
        reporter = self.node.addresses[0] if fault else None
        for end in tunnel.ends:
            if self.node.owns(end.address):
                yield TunnelStatus(number, end.address, fault is None, fault, reporter)
            elif number not in self.heads:
                yield TunnelStatus(number, end.address, False, "the router was stopped")
        if number in self.heads:
            yield from self.heads[number].statuses()

    def _close(self, number: int, now: float) -> None:
        self.heads.pop(number).close(now)
        self.rsvp.store.news.add(number)

    def _review(self, numbers: Sequence[int], now: float) -> None:
        self._stale, before = True, dict(self._bypasses)
        for number in numbers:
            self._signalled.pop(number, None)
            self._bypasses.pop(number, None)
            if head := self.heads.get(number):
                self._events += head.review(now)
                if bindings := head.bindings():
                    self._signalled[number] = merged(list(map(switch, bindings)))
                if (hop := head.tunnel.bypass) and (bypass := as_bypass(head.carrying[0])):
                    self._bypasses[number] = hop, bypass
        if self._bypasses != before:
            offered: dict[IPv4Address, list[Bypass]] = {}
            for _, (hop, bypass) in sorted(self._bypasses.items()):
                offered.setdefault(hop, []).append(bypass)
            self.rsvp.failures.set_bypasses(offered, now)

    def _note_local(self, entries: Mapping[int, Entry]) -> None:
        for number in self._wiring.local.keys() & (entries.keys() ^ self.entries.keys()):
            tunnel = self._wiring.local[number]
            status = next(self.statuses(tunnel))
            self._events.append(
                {
                    "event": "lsp-up" if status.up else "lsp-down",
                    "tunnel": number,
                    "lsp_id": tunnel.lsp_id,
                    "destination": status.destination,
                    "reason": status.reason,
                    "reporter": status.reporter,
                }
            )


def _session(tunnel: Tunnel) -> tuple[IPv4Address, IPv4Address]:
    return tunnel.source, tunnel.destination
