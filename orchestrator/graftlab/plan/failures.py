"""Records which links are down at each time, for the routes and spanning trees that follow them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from graftlab.plan.network.network import Network
from graftlab.spec.model import Case
from graftlab.spec.model.actions import LinkDown, LinkUp, NodeDown, NodeUp

DETECTION_NS = 50_000_000  # how long hosts and switches take to answer a failure or a repair


class Failure(NamedTuple):
    """A failure or a repair."""

    at_ns: int
    links: frozenset[int]  # all that are down after it
    event: int = 0  # an index into the case's events


class FailureHistory:
    def __init__(self, failures: Sequence[Failure] = ()) -> None:
        self.failures = list(failures)  # in order of time

    def at(self, time_ns: int) -> frozenset[int]:
        """Returns the links that are down at that time."""
        return self.during(time_ns, time_ns)[0]

    def during(self, since_ns: int, until_ns: int) -> list[frozenset[int]]:
        """Returns the links that are down at `since_ns`, and after each change up to `until_ns`."""
        first, end = (
            bisect_right(self.failures, each, key=lambda failure: failure.at_ns)
            for each in (since_ns, until_ns)
        )
        initial = self.failures[first - 1].links if first else frozenset()
        return [initial, *(each.links for each in self.failures[first:end])]


def planned_failures(network: Network, case: Case) -> FailureHistory:
    """Gives the history that the case's events make. Events of the same time count as one."""
    return FailureHistory(list({each.at_ns: each for each in _failures(network, case)}.values()))


def _failures(network: Network, case: Case) -> Iterator[Failure]:
    links: set[int] = set()
    nodes: set[str] = set()
    for place, event in enumerate(case.events):
        match action := event.action:
            case LinkDown():
                links.update(action.links)
            case LinkUp():
                links.difference_update(action.links)
            case NodeDown(node):
                nodes.add(node)
            case NodeUp(node):
                nodes.discard(node)
            case _:
                continue
        of_nodes = (hop.link for node in nodes for hop in network.segments.ports[node])
        yield Failure(event.at_ns, frozenset((*links, *of_nodes)), place)
