"""One machine's share of a lab. This one is all of it; lab/split/ has the other kind.

Each machine of a lab runs the same code on its own nodes. So all of them must call the methods
that are marked *together*, in the same order and from the main thread.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from graftlab.lab.tables import ResultTable

if TYPE_CHECKING:
    from graftlab.executors.multihost.lab.timeline import Timeline
    from graftlab.lab.backends.base import BuildContext

T = TypeVar("T")


@dataclass(frozen=True)
class Review:
    """What the machines, and the network between them, did to a run."""

    tables: tuple[ResultTable, ...] = ()
    disturbances: tuple[str, ...] = ()
    delay_errors_ms: Mapping[tuple[int, str], float] = field(default_factory=dict)  # as arrivals


class Partition:
    is_whole = True
    leads = True  # it runs the controllers and keeps the ledger, and its clock is the lab's
    cut: frozenset[int] = frozenset()  # the links that have their ends on different machines

    def has(self, node: str) -> bool:
        return True

    def door(self, router: str, namespaces: Mapping[str, int]) -> int:
        """A namespace in which the router's JSON socket can be dialled, wherever the router is."""
        return namespaces[router]

    def gather(self, value: T) -> list[T]:
        """Together. Every machine's value, the leader's first."""
        return [value]

    def hand_in(self, value: T) -> list[T]:
        """Together. As `gather`, but any machine except the leader gets an empty list."""
        return [value]

    def meet(self) -> None:
        """Together. Returns when all have come this far."""
        self.gather(None)

    def connect(self, context: "BuildContext", namespaces: Mapping[str, int]) -> None:
        """Together. Completes the cut links."""

    def agree_on_start(self) -> int | None:
        """Together. An instant on this machine's clock, or None for as soon as it likes."""
        return None

    def timeline(self) -> "Timeline | None":
        """What turns this machine's times so far into the leader's, unless it leads."""
        return None

    def review(self) -> Review:
        """Together, once the traffic has landed."""
        return Review()


WHOLE = Partition()
