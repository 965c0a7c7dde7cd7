"""Keeps one IS's state and ES information for each ES, following rules.TRANSITIONS."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

from graftlab.features.mobility.protocol import rules
from graftlab.features.mobility.protocol.area import Area
from graftlab.features.mobility.protocol.codec import ControlPdu, PduType
from graftlab.features.mobility.protocol.lsp import LinkStatePdu
from graftlab.features.mobility.protocol.rules import EsAction, EsEvent, EsState
from graftlab.frozen import frozen
from graftlab.runtime.timers import Timers


@frozen
class DfpOptions:
    """The settings that the paper leaves to each IS."""

    caching: bool = True
    interception: bool = True
    retransmit_s: float = 0.25
    retries: int = 3
    cache_size: int | None = None

    @property
    def holding_s(self) -> float:
        """The longest time that a notification and all its retransmissions may take."""
        return self.retransmit_s * (self.retries + 1)


@dataclass
class EsEntry:
    state: EsState = EsState.NORMAL
    current: IPv4Address | None = None  # ES information: a default IS's own, or a normal IS's cache
    notified: IPv4Address | None = None  # at a current IS: the default IS that it notified
    attempts: int = 0
    waiting: bool = False  # its timer is running


class EsRegistry:
    def __init__(
        self, address: IPv4Address, system: bytes, hosts: Iterable[IPv4Address], options: DfpOptions
    ) -> None:
        self.address, self.system, self.options = address, system, options
        self.area = Area()
        self.entries = {es: EsEntry() for es in hosts}
        self.outbox: list[ControlPdu] = []
        self.reports: dict[IPv4Address, bool] = {}  # changes still to be made to our own LSP
        self._cached: dict[IPv4Address, None] = {}  # oldest first
        self._timers: Timers[IPv4Address] = Timers()

    def default_of(self, es: IPv4Address) -> IPv4Address | None:
        """Returns the other IS that last began to report the ES, if that IS supports DFP."""
        others = [each for each in self.area.reporters(es) if each != self.system]
        return self.area.supporters.get(others[-1]) if others else None

    def arrived(self, es: IPv4Address, now: float) -> None:
        self.fire(es, EsEvent.ARRIVED if self.default_of(es) else EsEvent.ARRIVED_UNREPORTED, now)

    def departed(self, es: IPv4Address, now: float) -> None:
        self.fire(es, EsEvent.DEPARTED, now)

    def resign(self) -> None:
        """Stops being the default or current IS of any ES, and empties the cache."""
        for es in self.entries:
            self.fire(es, EsEvent.RESIGNED, now=0.0)  # which starts no timer

    def receive(self, pdu: ControlPdu, now: float) -> None:
        """Handles a notification or acknowledgement that is addressed to this IS."""
        if pdu.es not in self.entries:
            return
        if pdu.kind is PduType.NOTIFICATION:
            if pdu.current != self.address:
                self.fire(pdu.es, EsEvent.NOTIFIED, now, pdu)
        elif pdu.source == self.entries[pdu.es].notified:
            self.fire(pdu.es, EsEvent.ACKNOWLEDGED, now)

    def hear(self, lsp: LinkStatePdu, now: float) -> None:
        if self.area.hear(lsp, now) is None or lsp.system == self.system:
            return
        for es, entry in self.entries.items():
            if entry.state is EsState.DEFAULT:
                if IPv4Network(es) in lsp.prefixes:
                    self.fire(es, EsEvent.REPORTED_ELSEWHERE, now)
            elif (default := self.default_of(es)) is None:
                self.fire(es, EsEvent.DEFAULT_LOST, now)
            elif entry.notified not in (None, default):
                entry.attempts = 0
                self.fire(es, EsEvent.DEFAULT_CHANGED, now)

    def cache(self, es: IPv4Address, current: IPv4Address | None, now: float) -> None:
        """Caches ES information that is known to be newer (rule 4.4). None deletes it."""
        entry = self.entries.get(es)
        if not (self.options.caching and entry and entry.state is EsState.NORMAL):
            return
        if current and current not in self.area.supporters.values():
            return  # section 3.2: it must be of this area
        self._forget(es)
        if current and current != self.address and self.default_of(es):
            entry.current, self._cached[es] = current, None
        if self.options.cache_size is not None and len(self._cached) > self.options.cache_size:
            self.fire(next(iter(self._cached)), EsEvent.RESIGNED, now)

    def advance(self, now: float) -> None:
        while es := self._timers.pop_due(now):
            spent = self.entries[es].attempts > self.options.retries
            self.fire(es, EsEvent.RETRIES_SPENT if spent else EsEvent.TIMER_EXPIRED, now)

    def next_deadline(self) -> float | None:
        return self._timers.next_deadline()

    def fire(
        self, es: IPv4Address, event: EsEvent, now: float, pdu: ControlPdu | None = None
    ) -> None:
        before = self.entries[es].state
        if (transition := rules.TRANSITIONS.get((before, event))) is None:
            return
        if transition.state is not before:
            self._forget(es)
            self._timers.cancel(es)
            self.entries[es] = EsEntry(transition.state)
            if (transition.state in rules.REPORTING) != (before in rules.REPORTING):
                self.reports[es] = transition.state in rules.REPORTING
        for step in transition.steps:
            self._take(step, es, now, pdu)

    def _take(self, step: EsAction, es: IPv4Address, now: float, pdu: ControlPdu | None) -> None:
        entry, own = self.entries[es], self.address
        match step:
            case EsAction.NOTIFY:
                entry.notified, entry.attempts = self.default_of(es), entry.attempts + 1
                assert entry.notified  # or DEFAULT_LOST would have ended this state
                self.outbox.append(ControlPdu(PduType.NOTIFICATION, own, entry.notified, es, own))
                self._set_timer(es, now + self.options.retransmit_s)
            case EsAction.ACKNOWLEDGE:
                assert pdu
                answer = ControlPdu(PduType.ACKNOWLEDGEMENT, own, pdu.source, es, pdu.current)
                self.outbox.append(answer)
            case EsAction.STORE:
                assert pdu
                entry.current = pdu.current
            case EsAction.FORGET:
                self._forget(es)
            case EsAction.HOLD:
                self._set_timer(es, now + self.options.holding_s)
            case EsAction.STOP_TIMER:
                self._set_timer(es, None)

    def _forget(self, es: IPv4Address) -> None:
        self.entries[es].current = None
        self._cached.pop(es, None)

    def _set_timer(self, es: IPv4Address, deadline: float | None) -> None:
        self._timers.set(es, deadline)
        self.entries[es].waiting = deadline is not None
