"""Which optional keys and verbs each delivery accepts. The planner passes this to the parser."""

from collections.abc import Collection, Mapping
from dataclasses import field

from graftlab.frozen import frozen


@frozen
class DeliveryKeys:
    words: Mapping[str, Collection[str]] = field(default_factory=dict)  # by delivery

    def unused_by(self, delivery: str | None) -> frozenset[str]:
        """Returns the words that only other deliveries accept, or none for an unknown delivery."""
        if delivery is None or delivery not in self.words:
            return frozenset()
        return frozenset().union(*self.words.values()).difference(self.words[delivery])

    def accepting(self, word: str) -> list[str]:
        return [name for name, words in self.words.items() if word in words]


UNKNOWN_DELIVERIES = DeliveryKeys()
