"""Classes of service: how a link's scheduler shares its rate among the traffic classes."""

from enum import StrEnum

from graftlab.frozen import frozen

CLASSES = 8  # an MPLS label has three bits for the traffic class (RFC 5462)


class Discipline(StrEnum):
    FIFO = "fifo"
    PRIORITY = "priority"
    WEIGHTED = "weighted"


@frozen
class Scheduler:
    kind: Discipline = Discipline.FIFO
    weights: tuple[int, ...] = (1,) * CLASSES  # by class

    def queue_of(self, traffic_class: int) -> int:
        return 0 if self.kind is Discipline.FIFO else traffic_class

    @property
    def given(self) -> dict[str, int]:
        """The weights that differ from the default, as a spec writes them."""
        return {str(each): weight for each, weight in enumerate(self.weights) if weight != 1}

    def write(self) -> str | dict[str, object]:
        """Returns it as the value of the key `scheduler`."""
        return {"weights": self.given} if self.given else self.kind.value

    def describe(self) -> str:
        given = ", ".join(f"{each}: {weight}" for each, weight in self.given.items())
        return f"{self.kind} ({given})" if given else str(self.kind)


ONE_FIFO = Scheduler()  # what a link has if it names no scheduler
