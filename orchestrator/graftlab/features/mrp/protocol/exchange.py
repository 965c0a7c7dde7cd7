"""Stores what each LDP peer has advertised, and sends each peer the changes to our own."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from graftlab.features.mrp.protocol import codec
from graftlab.features.mrp.protocol.codec import Advertisement, MessageType, Withdrawal
from graftlab.router.protocols.ldp.codec import Message
from graftlab.router.protocols.ldp.speaker import Extension, Speaker
from graftlab.router.protocols.ldp.state import LsrId

F = TypeVar("F", bound=Advertisement)


class Exchange(Extension):
    """Nothing is refreshed or acknowledged: TCP delivers it, and it ends with the session."""

    types = frozenset(MessageType)

    def __init__(self, ldp: Speaker) -> None:
        self.changed = True
        self._ldp = ldp
        self._received: dict[LsrId, dict[Advertisement, Advertisement]] = {}  # by peer, then by key
        self._sent: dict[LsrId, dict[Advertisement, Advertisement]] = {}

    def session_up(self, peer: LsrId, now: float) -> None:
        self._received[peer], self._sent[peer], self.changed = {}, {}, True

    def session_down(self, peer: LsrId, reason: str, now: float) -> None:
        del self._received[peer], self._sent[peer]
        self.changed = True

    def addresses_changed(self, peer: LsrId, now: float) -> None:
        self.changed = True

    def receive(self, peer: LsrId, message: Message, now: float) -> None:
        if advert := codec.decode(message):
            self.changed = True
            if isinstance(advert, Withdrawal):
                self._received[peer].pop(advert.key, None)
            else:
                self._received[peer][advert.key] = advert

    def heard(self, kind: type[F]) -> Iterator[tuple[LsrId, F]]:
        for peer, adverts in self._received.items():
            yield from ((peer, each) for each in adverts.values() if isinstance(each, kind))

    def advertise(self, adverts: Iterable[tuple[LsrId, Advertisement]]) -> None:
        """Makes these the only advertisements that peers hold, and withdraws any others."""
        wanted: Mapping[LsrId, dict[Advertisement, Advertisement]] = defaultdict(dict)
        for peer, advert in adverts:
            wanted[peer][advert.key] = advert
        for peer, sent in self._sent.items():
            new = self._sent[peer] = wanted[peer]
            changed = [advert for key, advert in new.items() if sent.get(key) != advert]
            for each in (*changed, *(Withdrawal(each) for each in sent if each not in new)):
                self._ldp.send(peer, codec.encode(each))
