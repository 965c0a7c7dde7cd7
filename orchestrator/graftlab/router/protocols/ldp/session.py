"""One LDP session, from its TCP connection to its end (RFC 5036 §2.5.3 to §2.5.6)."""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, StrEnum, auto

from graftlab.router.protocols.ldp import codec, reading, tlvs, writing
from graftlab.router.protocols.ldp.codec import Message
from graftlab.router.protocols.ldp.discovery import HelloAdjacency
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.ldp.state import Lsr, LsrId, SpeakerSettings
from graftlab.router.protocols.prefixes import Address

OPENING_S = 15.0  # the longest silence before a session is operational


class SessionState(StrEnum):
    NON_EXISTENT = "non-existent"
    INITIALIZED = "initialized"
    OPENSENT = "opensent"
    OPENREC = "openrec"
    OPERATIONAL = "operational"


class SessionEvent(Enum):
    CONNECTED = auto()  # in the active role
    ACCEPTED = auto()
    INITIALIZATION = auto()
    KEEPALIVE = auto()
    OTHER = auto()


_S, _E = SessionState, SessionEvent
_Transition = tuple[SessionState, tuple[codec.MessageType, ...]]
_INIT, _KEEPALIVE = codec.MessageType.Initialization, codec.MessageType.KeepAlive
# RFC 5036 §2.5.4: the next state, and what is sent. Any other pair ends the session with a NAK.
TRANSITIONS: dict[tuple[SessionState, SessionEvent], _Transition] = {
    (_S.NON_EXISTENT, _E.CONNECTED): (_S.OPENSENT, (_INIT,)),
    (_S.NON_EXISTENT, _E.ACCEPTED): (_S.INITIALIZED, ()),
    (_S.INITIALIZED, _E.INITIALIZATION): (_S.OPENREC, (_INIT, _KEEPALIVE)),
    (_S.OPENSENT, _E.INITIALIZATION): (_S.OPENREC, (_KEEPALIVE,)),
    (_S.OPENREC, _E.KEEPALIVE): (_S.OPERATIONAL, ()),
    (_S.OPERATIONAL, _E.KEEPALIVE): (_S.OPERATIONAL, ()),
    (_S.OPERATIONAL, _E.OTHER): (_S.OPERATIONAL, ()),
}
_EVENTS: dict[int, SessionEvent] = {_INIT: _E.INITIALIZATION, _KEEPALIVE: _E.KEEPALIVE}


class LdpSession:
    """One session, which its driver pairs with one TCP connection."""

    def __init__(self, lsr: Lsr, settings: SpeakerSettings, remote: Address, now: float) -> None:
        self.local, self.remote = lsr.transport[remote.version], remote
        self.state = SessionState.NON_EXISTENT
        self.adjacency: HelloAdjacency | None = None  # the one that began it, once a Hello has come
        self.versions: tuple[int, ...] = ()  # the IP versions of its addresses and FECs
        self.addresses: set[Address] = set()  # the peer's
        self.indexes: set[int | None] = set()  # of the interfaces on which its Hellos came
        self.capabilities: frozenset[int] = frozenset()  # the peer's, by TLV type
        self.on_demand = False
        self.max_pdu = codec.MAX_PDU
        self.hold_s = OPENING_S
        self.heard = self.spoke = now
        self.closed = False
        self.unread = bytearray()
        self.unsent: list[Message] = []
        self._lsr, self._settings = lsr, settings
        self._last_id = 0

    @property
    def peer(self) -> LsrId:
        assert self.adjacency
        return self.adjacency.peer

    @property
    def active(self) -> bool:
        """Whether we open the connection, as the higher address does (RFC 5036 §2.5.2)."""
        return int(self.local) > int(self.remote)

    def match(self, adjacency: HelloAdjacency) -> None:
        self.adjacency = adjacency
        both = adjacency.dual_stack  # RFC 7552 §7
        self.versions = tuple(self._lsr.transport) if both else (self.remote.version,)

    def send(self, message: Message) -> int:
        """Queues a message, and returns the ID that it was given."""
        self._last_id = self._last_id % 0xFFFFFFFF + 1
        self.unsent.append(replace(message, id=self._last_id))
        return self._last_id

    def take_messages(self) -> Iterator[Message]:
        """Yields the messages of each PDU that has arrived whole."""
        while self.adjacency and (size := codec.pdu_size(self.unread)) and size <= len(self.unread):
            pdu = codec.decode(bytes(self.unread[:size]))
            del self.unread[:size]
            if (pdu.lsr_id, pdu.label_space) != (self.peer, self.adjacency.label_space):
                opening = self.state is SessionState.INITIALIZED
                raise Refusal(StatusCode.NO_HELLO if opening else StatusCode.BAD_LDP_IDENTIFIER)
            yield from pdu.messages

    def follow(self, message: Message) -> None:
        """Steps the state machine for a received message."""
        event = _EVENTS.get(message.type, SessionEvent.OTHER)
        if event is SessionEvent.INITIALIZATION and (self.state, event) in TRANSITIONS:
            self._negotiate(reading.need(message, tlvs.SessionParameters))
            # RFC 5561 §6: a capability that is in this message is on, whatever its S bit says.
            self.capabilities = frozenset(each.type for each in message.tlvs)
        self.step(event)

    def step(self, event: SessionEvent) -> None:
        if (self.state, event) not in TRANSITIONS:
            detail = f"an unexpected message came in the state {self.state}"
            raise Refusal(StatusCode.SHUTDOWN, detail)
        self.state, kinds = TRANSITIONS[self.state, event]
        for kind in kinds:
            self.send(self._initialization() if kind is _INIT else writing.KEEPALIVE)

    def _initialization(self) -> Message:
        assert self.adjacency
        return writing.initialization(self._settings, self.peer, self.adjacency.label_space)

    def _negotiate(self, offer: tlvs.SessionParameters) -> None:
        """Agrees on the session's parameters (RFC 5036 §3.5.3)."""
        if offer.version != codec.VERSION:
            raise Refusal(StatusCode.BAD_PROTOCOL_VERSION)
        if (offer.receiver, offer.receiver_label_space) != (self._lsr.id, 0):
            raise Refusal(StatusCode.NO_HELLO)
        if not offer.keepalive_s:
            raise Refusal(StatusCode.BAD_KEEPALIVE_TIME)
        self.hold_s = min(offer.keepalive_s, self._settings.keepalive_s)
        self.on_demand = offer.on_demand and self._settings.on_demand  # no link is ATM
        self.max_pdu = min(offer.max_pdu, codec.MAX_PDU) if offer.max_pdu > 255 else codec.MAX_PDU
