"""A router's RSVP-TE without IO: it signals the configured tunnels and builds the label table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from ipaddress import IPv4Address
from random import Random

from graftlab.router.agent.control import GraftStatus, TunnelStatus
from graftlab.router.agent.service import Row
from graftlab.router.agent.services.rsvp.head_end import HeadEnd, PathLimits
from graftlab.router.agent.services.rsvp.tables import TableBuilder, merged, switch
from graftlab.router.config.conflicts import check_addresses
from graftlab.router.config.model import RouterConfig, Tunnel
from graftlab.router.forwarding.table import FibEntry, LabelTable
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.node import LocalNode
from graftlab.router.protocols.rsvp.outbox import DEFAULT_REFRESH_S
from graftlab.router.protocols.rsvp.packet import RsvpPacket
from graftlab.router.protocols.rsvp.protection import as_bypass
from graftlab.router.protocols.rsvp.speaker import Speaker
from graftlab.router.protocols.rsvp.state import BypassTunnel
from graftlab.runtime.timers import earliest


class RsvpRouter:
    """Call `receive`, `configure`, `link_changed` or `retry`, as often as needed, then `settle`."""

    def __init__(
        self,
        node: LocalNode,
        rng: Random,
        install: Callable[[LabelTable], None],
        labels: LabelSpace | None = None,
    ) -> None:
        self.node = node
        self.labels = LabelSpace(rng) if labels is None else labels
        self.rsvp = Speaker(node, self.labels, rng)
        self.receive = self.rsvp.receive
        self.link_changed = self.rsvp.link_changed
        self.retry = self.rsvp.lsps.retry
        self.config = RouterConfig()
        self.head_ends: dict[int, HeadEnd] = {}  # the tunnels that are signalled
        self.table = LabelTable()  # the installed table
        self.entries: Mapping[int, FibEntry] = {}  # what each tunnel that is up does with a packet
        self._install = install
        self._events: list[Row] = []
        self._builder = TableBuilder(self.config, node)
        self._signalled: dict[int, FibEntry] = {}  # the `entries` of signalled tunnels
        self._bypasses: dict[int, tuple[IPv4Address, BypassTunnel]] = {}
        self._stale = False  # the configuration or a head end has changed since `table` was built

    def configure(self, config: RouterConfig, now: float) -> None:
        """Replaces the configuration, leaving alone each LSP that keeps its identity and route.

        Raises SpecError, and changes nothing, if the configuration is not for this router.
        """
        check_addresses(config, self.node)
        regroup = config.leaves_per_path != self.config.leaves_per_path
        limits = PathLimits(self.rsvp.outbox.mtu, config.leaves_per_path)
        self.config, self._stale = config, True
        self._builder = builder = TableBuilder(config, self.node)
        self.rsvp.store.changed_labels.update(self.rsvp.store.labels())
        lsps = self.rsvp.lsps
        lsps.set_refresh(config.refresh_s or DEFAULT_REFRESH_S, now)
        lsps.set_pinning(config.route_pinning, now)
        lsps.admission.limits = dict(config.bandwidths)
        self.rsvp.neighbours.set_interval(config.hello_s, now)
        wanted = {n: each for n, each in builder.tunnels.items() if n not in builder.local}
        for number, head_end in list(self.head_ends.items()):
            tunnel = wanted.get(number)
            if tunnel is None or _session(tunnel) != _session(head_end.tunnel):
                self._close(number, now)
        for number, tunnel in wanted.items():
            if number not in self.head_ends:
                self.head_ends[number] = HeadEnd(tunnel, limits, self.node, lsps, now)
            elif regroup or tunnel != self.head_ends[number].tunnel:
                self.head_ends[number].change(tunnel, limits, now)
            else:
                continue
            self.rsvp.store.changed_tunnels.add(number)

    def announce(self, now: float) -> None:
        """Makes the neighbours signal their LSPs again at once. Call it after a restart."""
        for index in self.node.interface_indexes:
            self.rsvp.neighbours.announce(index, now)

    def stop(self, now: float) -> None:
        """Tears down the tunnels. Their filters stay, so that nothing leaks out as plain IP."""
        for number in list(self.head_ends):
            self._close(number, now)

    def settle(self, now: float) -> list[RsvpPacket]:
        """Runs the timers, updates the table, and only then returns the packets to send."""
        self.advance(now)
        return self.rsvp.outbox.take()

    def advance(self, now: float) -> None:
        self.rsvp.advance(now)
        store = self.rsvp.store
        for neighbour, change in self.rsvp.changes:
            details = {"interface": neighbour.interface, "address": neighbour.address}
            self._events.append({"event": change.value, **details})
        self.rsvp.changes.clear()
        while store.changed_tunnels:  # a changed bypass also changes the tunnels that it protects
            changed, store.changed_tunnels = store.changed_tunnels, set()
            self._review(sorted(changed), now)
        if self._stale or store.changed_labels:
            entries = self._builder.tunnel_entries(self._signalled)
            labels = {label: store.bindings_of(label) for label in sorted(store.changed_labels)}
            table = self._builder.table(labels, entries)
            self._report_local_tunnels(entries)
            self.entries = entries
            if table != self.table:
                self._install(table)
                self.table = table
            self._stale, store.changed_labels = False, set()

    def next_deadline(self) -> float | None:
        """Returns the latest time at which to call `retry` and `settle`."""
        return earliest((self.rsvp.next_deadline(), self.rsvp.lsps.next_retry()))

    def take_events(self) -> list[Row]:
        """Returns the tunnel and neighbour events since the last call, for the JSON interface."""
        events, self._events = self._events, []
        return events

    def tunnels(self) -> tuple[TunnelStatus, ...]:
        """Returns a status for each tunnel, or for each leaf of a point-to-multipoint one."""
        return tuple(each for t in self._builder.tunnels.values() for each in self.statuses(t))

    def pending(self) -> tuple[TunnelStatus, ...]:
        return tuple(status for status in self.tunnels() if not status.up)

    def grafts(self) -> tuple[GraftStatus, ...]:
        entries = self._builder.graft_entries(self.rsvp.lsps.bindings(), self.entries)
        return tuple(
            GraftStatus(graft.name, True, len(entry.branches) + entry.lookup)
            if entry
            else GraftStatus(graft.name, False, 0)
            for graft, entry in entries.items()
        )

    def statuses(self, tunnel: Tunnel) -> Iterator[TunnelStatus]:
        number, fault = tunnel.number, self._builder.faults.get(tunnel.number)
        reporter = self.node.addresses[0] if fault else None
        for end in tunnel.ends:
            if self.node.owns(end.address):
                yield TunnelStatus(number, end.address, fault is None, fault, reporter)
            elif number not in self.head_ends:
                yield TunnelStatus(number, end.address, False, "the router was stopped")
        if number in self.head_ends:
            yield from self.head_ends[number].statuses()

    def _close(self, number: int, now: float) -> None:
        self.head_ends.pop(number).close(now)
        self.rsvp.store.changed_tunnels.add(number)

    def _review(self, numbers: Sequence[int], now: float) -> None:
        self._stale, before = True, dict(self._bypasses)
        for number in numbers:
            self._signalled.pop(number, None)
            self._bypasses.pop(number, None)
            if head_end := self.head_ends.get(number):
                self._events += head_end.review(now)
                if bindings := head_end.bindings():
                    self._signalled[number] = merged(list(map(switch, bindings)))
                if (hop := head_end.tunnel.bypass) and (bypass := as_bypass(head_end.carrying[0])):
                    self._bypasses[number] = hop, bypass
        if self._bypasses != before:
            offered: dict[IPv4Address, list[BypassTunnel]] = {}
            for _, (hop, bypass) in sorted(self._bypasses.items()):
                offered.setdefault(hop, []).append(bypass)
            self.rsvp.failures.set_bypasses(offered, now)

    def _report_local_tunnels(self, entries: Mapping[int, FibEntry]) -> None:
        for number in self._builder.local.keys() & (entries.keys() ^ self.entries.keys()):
            tunnel = self._builder.local[number]
            status = next(self.statuses(tunnel))
            event = "lsp-up" if status.up else "lsp-down"
            lsp = {"tunnel": number, "lsp_id": tunnel.lsp_id, "destination": status.destination}
            cause = {"reason": status.reason, "reporter": status.reporter}
            self._events.append({"event": event, **lsp, **cause})


def _session(tunnel: Tunnel) -> tuple[IPv4Address, IPv4Address]:
    return tunnel.source, tunnel.destination
