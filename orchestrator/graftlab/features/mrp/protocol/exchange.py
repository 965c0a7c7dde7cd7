"""Keeps what each LDP peer has said, and tells each whatever differs from what it was told."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from graftlab.features.mrp.protocol import codec
from graftlab.features.mrp.protocol.messages import Fact, MessageType, Withdrawal
from graftlab.router.protocols.ldp.codec import Message
from graftlab.router.protocols.ldp.extension import Extension
from graftlab.router.protocols.ldp.speaker import Speaker
from graftlab.router.protocols.ldp.state import LsrId

F = TypeVar("F", bound=Fact)


class Exchange(Extension):
    """Nothing is refreshed or acknowledged: TCP delivers it, and it ends with the session."""

    types = frozenset(MessageType)

    def __init__(self, ldp: Speaker) -> None:
        self.has_news = True
        self._ldp = ldp
        self._heard: dict[LsrId, dict[Fact, Fact]] = {}  # each by its subject
        self._told: dict[LsrId, dict[Fact, Fact]] = {}

    def session_up(self, peer: LsrId, now: float) -> None:
        self._heard[peer], self._told[peer], self.has_news = {}, {}, True

    def session_down(self, peer: LsrId, reason: str, now: float) -> None:
        del self._heard[peer], self._told[peer]
        self.has_news = True

    def addresses_changed(self, peer: LsrId, now: float) -> None:
        self.has_news = True

    def receive(self, peer: LsrId, message: Message, now: float) -> None:
        if news := codec.decode(message):
            self.has_news = True
            if isinstance(news, Withdrawal):
                self._heard[peer].pop(news.subject, None)
            else:
                self._heard[peer][news.subject] = news

    def heard(self, kind: type[F]) -> Iterator[tuple[LsrId, F]]:
        for peer, facts in self._heard.items():
            yield from ((peer, each) for each in facts.values() if isinstance(each, kind))

    def tell(self, facts: Iterable[tuple[LsrId, Fact]]) -> None:
        """These are all that the peers are to believe from now on."""
        wanted: Mapping[LsrId, dict[Fact, Fact]] = defaultdict(dict)
        for peer, fact in facts:
            wanted[peer][fact.subject] = fact
        for peer, told in self._told.items():
            new = self._told[peer] = wanted[peer]
            changed = [fact for subject, fact in new.items() if told.get(subject) != fact]
            for each in (*changed, *(Withdrawal(each) for each in told if each not in new)):
                self._ldp.send(peer, codec.encode(each))
