"""Sends Hellos and keeps Hello adjacencies (RFC 5036 §2.4 and §3.5.2, RFC 7552 §5)."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from ipaddress import IPv4Address, IPv6Address
from itertools import count
from math import inf

from graftlab.frozen import frozen
from graftlab.router.protocols.ldp import reading, tlvs, writing
from graftlab.router.protocols.ldp.codec import Message, Pdu, encode
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.ldp.state import Lsr, LsrId, SpeakerSettings
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.prefixes import Address
from graftlab.runtime.timers import Timers

ALL_ROUTERS: dict[int, Address] = {6: IPv6Address("ff02::2"), 4: IPv4Address("224.0.0.2")}
FIRST_GAP_S = 0.1  # between Hellos, while a neighbour may be waiting for one; it then doubles
_FOR_EVER = 0xFFFF
_DEFAULT_HOLD_S = {False: 15, True: 45}  # by whether the Hello is targeted


@frozen
class HelloTarget:
    """Where Hellos go: to a group on the interface with this index, or else to one address."""

    destination: Address
    index: int | None = None


@frozen
class DatagramInfo:
    """The IP header fields and the interface with which a datagram arrived."""

    source: Address
    destination: Address
    index: int
    hop_limit: int = 255


@frozen
class HelloAdjacency:
    peer: LsrId
    channel: HelloTarget
    label_space: int
    source: Address
    transport: Address
    dual_stack: bool
    hold_s: float


class Discovery:
    def __init__(self, lsr: Lsr) -> None:
        self.adjacencies: dict[LsrId, dict[HelloTarget, HelloAdjacency]] = {}
        self.outbox: list[tuple[HelloTarget, bytes]] = []
        self.generation = 0  # it changes whenever `adjacencies` has
        self._lsr = lsr
        self._settings = SpeakerSettings()
        # The other targets only answer a peer's targeted Hellos.
        self._wanted: dict[HelloTarget, None] = {}
        self._gaps: dict[HelloTarget, float] = {}
        self._hellos: Timers[HelloTarget] = Timers()
        self._holds: Timers[tuple[LsrId, HelloTarget]] = Timers()
        self._ids = count(1)

    def configure(self, settings: SpeakerSettings, now: float) -> list[LsrId]:
        """Applies new settings, and returns the peers that have lost an adjacency as a result."""
        versions = self._lsr.transport
        links = (
            HelloTarget(group, index)
            for index in sorted(settings.interfaces)
            for version, group in ALL_ROUTERS.items()
            if version in versions
        )
        targets = (HelloTarget(each) for each in sorted(settings.targets, key=str))
        wanted = dict.fromkeys([*links, *(c for c in targets if c.destination.version in versions)])
        answered = self._gaps.keys() - self._wanted.keys() if settings.accept_targeted else set()
        gone = self._gaps.keys() - wanted.keys() - answered
        self._settings, self._wanted = settings, wanted
        self.send_soon([each for each in wanted if each not in self._gaps], now)
        for channel in gone:
            self._close(channel)
        lost = [each for each in self.all() if each.channel in gone]
        return [self.remove(each.peer, each.channel) for each in lost]

    def all(self) -> Iterator[HelloAdjacency]:
        return (each for of_peer in self.adjacencies.values() for each in of_peer.values())

    def send_soon(self, channels: Iterable[HelloTarget], now: float) -> None:
        """Sends a Hello at once, and the next few sooner than usual."""
        for channel in channels:
            self._gaps[channel] = FIRST_GAP_S
            self._hellos.set(channel, now)

    def hear(self, pdu: Pdu, hello: Message, origin: DatagramInfo, now: float) -> bool:
        """Returns whether the Hello made or kept an adjacency. A Refusal must end the session."""
        parameters = reading.find(hello, tlvs.HelloParameters)
        if parameters is None or parameters.targeted == origin.destination.is_multicast:
            raise PeerError("the Hello lacks its parameters, or came the wrong way for them")
        channel = self._channel(parameters, origin)
        if channel is None or pdu.lsr_id == self._lsr.id:
            return False
        asked_s = parameters.hold_s or _DEFAULT_HOLD_S[parameters.targeted]
        hold_s = min(asked_s, self._settings.hold_s)
        adjacency = HelloAdjacency(
            pdu.lsr_id,
            channel,
            pdu.label_space,
            origin.source,
            _transport(hello, origin),
            self._is_dual_stack(hello),
            inf if hold_s == _FOR_EVER else hold_s,
        )
        known = self.adjacencies.setdefault(pdu.lsr_id, {})
        if channel not in known:
            self.send_soon([channel], now)
        self.generation += known.get(channel) != adjacency
        known[channel] = adjacency
        self._holds.set((pdu.lsr_id, channel), None if hold_s == _FOR_EVER else now + hold_s)
        return True

    def is_noncompliant(self, peer: LsrId) -> bool:
        """Whether it says Hello in both families without the capability (RFC 7552 §6.1.1, 3c)."""
        heard = self.adjacencies.get(peer, {}).values()
        both = len({each.source.version for each in heard}) > 1
        return both and not all(each.dual_stack for each in heard)

    def remove(self, peer: LsrId, channel: HelloTarget) -> LsrId:
        self._holds.cancel((peer, channel))
        del self.adjacencies[peer][channel]
        self.generation += 1
        if not self.adjacencies[peer]:
            del self.adjacencies[peer]
        if channel not in self._wanted and all(each.channel != channel for each in self.all()):
            self._close(channel)
        return peer

    def expire(self, now: float) -> Iterator[LsrId]:
        """Removes the adjacencies whose hold timers have run out, and yields their peers."""
        while due := self._holds.pop_due(now):
            yield self.remove(*due)

    def send_due(self, now: float) -> None:
        while channel := self._hellos.pop_due(now):
            self.outbox.append((channel, self._hello(channel)))
            shared = (each[channel] for each in self.adjacencies.values() if channel in each)
            usual_s = min([self._settings.hello_s, *(each.hold_s / 3 for each in shared)])
            gap_s = min(self._gaps[channel], usual_s)
            self._gaps[channel] = 2 * gap_s
            self._hellos.set(channel, now + gap_s)

    def deadlines(self) -> tuple[float | None, ...]:
        return self._hellos.next_deadline(), self._holds.next_deadline()

    def _close(self, channel: HelloTarget) -> None:
        self._gaps.pop(channel, None)
        self._hellos.cancel(channel)

    def _channel(self, params: tlvs.HelloParameters, origin: DatagramInfo) -> HelloTarget | None:
        if not params.targeted:
            channel = HelloTarget(origin.destination, origin.index)
            off_link = origin.source.version == 6 and origin.hop_limit != 255  # RFC 7552 §5.1
            return channel if channel in self._wanted and not off_link else None
        channel = HelloTarget(origin.source)
        invited = self._settings.accept_targeted and params.request_targeted
        usable = reading.is_bindable(origin.source)  # RFC 7552 §5.2
        return channel if usable and (invited or channel in self._wanted) else None

    def _is_dual_stack(self, hello: Message) -> bool:
        """Checks the peer's Dual-Stack capability against ours (RFC 7552 §6.1.1)."""
        if len(self._lsr.transport) == 1:
            return False
        if capability := reading.find(hello, tlvs.DualStack):
            if capability.transport != self._settings.transport:
                raise Refusal(StatusCode.TRANSPORT_CONNECTION_MISMATCH)
            return True
        return False

    def _hello(self, channel: HelloTarget) -> bytes:
        targeted, settings = channel.index is None, self._settings
        message = writing.hello(
            tlvs.HelloParameters(settings.hold_s, targeted, targeted and channel in self._wanted),
            self._lsr.transport[channel.destination.version],
            settings.transport if len(self._lsr.transport) > 1 else None,
        )
        return encode(Pdu(self._lsr.id, (replace(message, id=next(self._ids) % 2**32),)))


def _transport(hello: Message, origin: DatagramInfo) -> Address:
    """Returns the first transport address of the Hello's family, or its source (RFC 7552 §6.1)."""
    given = (each.address for each in hello.tlvs if isinstance(each, tlvs.TransportAddress))
    address = next((a for a in given if a.version == origin.source.version), origin.source)
    local = address.is_unspecified or address.is_loopback or not reading.is_bindable(address)
    if local or address.is_multicast:
        raise PeerError(f"{address} cannot be a transport address")
    return address
