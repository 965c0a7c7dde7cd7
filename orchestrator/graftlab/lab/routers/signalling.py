"""Gathers the logs of the control messages that one machine's processes have sent."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from graftlab.router.agent.sent import Sent, SentBatch


@dataclass
class Signalling:
    """A hook adds to `sources` if it runs a process that signals, as MRT's hosts do.

    It adds to `changes_ns` if it changes the network other than by an event, as by moving a host.
    """

    sources: list[Callable[[], Iterable[Sent]]]
    changes_ns: list[int] = field(default_factory=list)
    batches: list[SentBatch] = field(default_factory=list)
    period_ns: int = 0

    def catch_up(self) -> None:
        """Brings `batches` and `period_ns` up to date."""
        taken = [each for source in self.sources for each in source()]
        self.batches += (batch for each in taken for batch in each.batches)
        self.period_ns = max((each.period_ns for each in taken), default=0)
