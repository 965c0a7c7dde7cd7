"""Decides what an IS does with each PDU and learns from it, following rules.FORWARDING."""

from ipaddress import IPv4Address

from graftlab.features.mobility.protocol import codec, rules
from graftlab.features.mobility.protocol.codec import ControlPdu, ForwardingPdu, Npdu, Pdu
from graftlab.features.mobility.protocol.registry import EsRegistry
from graftlab.features.mobility.protocol.rules import Arrival, Handling
from graftlab.frozen import frozen


@frozen
class Deliver:
    """Hand the packet to an adjacent ES, exactly as its sender wrote it."""

    es: IPv4Address
    packet: bytes


@frozen
class Discard:
    reason: str


IN_HANDOVER = Discard("in-handover")  # the default IS does not know where the ES is
NO_DEFAULT = Discard("no-route")
NO_ROOM = Discard("mtu")

# A PDU is to be routed by its destination. None means that it ended at this IS.
Outcome = Pdu | Deliver | Discard | None


class Relay:
    def __init__(self, registry: EsRegistry, mtu: int) -> None:
        """`mtu` is the smallest MTU in the area, which an information PDU must not exceed."""
        self._registry = registry
        self._mtu = mtu

    def receive(self, pdu: Pdu, now: float) -> Outcome:
        registry = self._registry
        if isinstance(pdu, ControlPdu):
            if pdu.destination == registry.address:
                registry.receive(pdu, now)
                return None
            registry.cache(pdu.es, pdu.current, now)  # freshness rule (a)
            return pdu
        if isinstance(pdu, Npdu):
            return self._forward(self._with_information(pdu, now), None, now)
        if pdu.npdu.current:
            registry.cache(pdu.npdu.source, pdu.npdu.current, now)  # (a)
        return self._forward(pdu.npdu, pdu, now)

    def _with_information(self, npdu: Npdu, now: float) -> Npdu:
        """Adds ES information (rule 2.8), but only if a later IS is sure to remove it again."""
        registry, current = self._registry, npdu.current
        if current:
            registry.cache(npdu.source, current, now)  # (a)
        elif registry.options.caching and (entry := registry.entries.get(npdu.source)):
            needed = codec.INFORMATION_BYTES + codec.FORWARDING_BYTES
            fits = len(npdu.packet) + codec.INFORMATION_BYTES <= self._mtu
            if entry.state in rules.ADJACENT and fits and _has_room(npdu, needed):
                current = registry.address
        if current is None:
            return npdu
        return Npdu(npdu.packet, current if self._ends_in_dfp(npdu.destination) else None)

    def _ends_in_dfp(self, destination: IPv4Address) -> bool:
        """Whether a packet's last IS is another one with DFP, even if its receiver moves now."""
        own, area = self._registry.system, self._registry.area
        if area.is_mixed and destination in self._registry.entries:
            return False
        last = area.last_hops(destination)
        return bool(last) and all(each != own and each in area.supporters for each in last)

    def _forward(self, npdu: Npdu, outer: ForwardingPdu | None, now: float) -> Outcome:
        registry, es = self._registry, npdu.destination
        if outer is None:
            arrival = Arrival.NPDU
        else:
            ours = outer.destination == registry.address
            arrival = Arrival.FOR_US if ours else Arrival.FOR_ANOTHER
        if (entry := registry.entries.get(es)) is None:
            return NO_DEFAULT if arrival is Arrival.FOR_US else outer or npdu
        if outer and arrival is Arrival.FOR_US and outer.source == entry.current:
            registry.fire(es, rules.EsEvent.RETURNED, now)
        if outer and entry.state is rules.EsState.NORMAL:
            self._learn(outer, entry.current, now)

        match rules.FORWARDING[entry.state, arrival]:
            case Handling.DELIVER:
                return Deliver(es, npdu.packet)
            case Handling.INTERCEPT if registry.options.interception:
                return Deliver(es, npdu.packet)
            case Handling.TO_CURRENT:
                return self._towards(entry.current, npdu) if entry.current else IN_HANDOVER
            case Handling.TO_CACHED if entry.current:
                return self._towards(entry.current, npdu)
            case Handling.TO_DEFAULT:
                # While our own LSP still has the ES, the other IS may send it straight back.
                stale = registry.system in registry.area.reporters(es)
                default = None if stale else registry.default_of(es)
                return self._towards(default, npdu) if default else NO_DEFAULT
        return outer or npdu

    def _learn(self, pdu: ForwardingPdu, held: IPv4Address | None, now: float) -> None:
        """Applies rules 4.4 and 4.5. A PDU for the default IS only says where the ES is not."""
        es = pdu.npdu.destination
        default = self._registry.default_of(es)
        if held is None or pdu.source in (default, held):  # freshness rules (b) and (c)
            self._registry.cache(es, None if pdu.destination == default else pdu.destination, now)

    def _towards(self, destination: IPv4Address, npdu: Npdu) -> ForwardingPdu | Discard:
        if not _has_room(npdu, codec.FORWARDING_BYTES):
            return NO_ROOM
        return ForwardingPdu(self._registry.address, destination, npdu)


def _has_room(npdu: Npdu, more: int) -> bool:
    return npdu.header_bytes + more <= codec.LONGEST_HEADER
