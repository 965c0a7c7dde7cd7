"""What a feature keeps running beside a lab's routers: a controller, a gateway, a counter."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from graftlab.lab.links.emulator import Passage
from graftlab.lab.links.meter import Count
from graftlab.lab.tables import ResultTable
from graftlab.plan.model import Hop
from graftlab.router.agent.control import RouterStatus
from graftlab.spec.model import Event
from graftlab.lab.links.emulator import LinkEmulator
from graftlab.lab.links.meter import Meter
from graftlab.lab.links.failures import LinkFailures
from graftlab.lab.routers.agents import Agents
from typing import Any

if TYPE_CHECKING:  # a live lab has no need of numpy, which is slow to load
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True)
class LabControls:
    """The components of a running lab that a hook may use."""

    agents: Agents
    links: LinkFailures
    emulator: LinkEmulator
    meter: Meter


@dataclass(frozen=True)
class Traffic:
    """What was seen by the time that traffic had ended. Times are in monotonic nanoseconds."""

    sent: Mapping[int, "NDArray[np.void]"]  # by stream, in order of `sequence`
    arrivals: Mapping[tuple[int, str], "NDArray[np.void]"]  # by stream and receiver, in time order
    crossed: Mapping[Passage, Count]
    routers: Mapping[str, RouterStatus]
    hops_of_delivered: Mapping[int, Counter[Hop]]  # by stream: the links that those crossed


class Hook:
    """The methods are called in this order. A live lab gets only the first two."""

    keeps_routers_busy = False  # the figures depend on the agents' speed, even without events

    def start(self, controls: LabControls) -> None:
        """The agents are listening, and have begun to signal."""

    def await_ready(self) -> None:
        """The agents have nothing pending. Returns when traffic may begin."""

    def keep_time(self, origin_ns: Callable[[], int]) -> None:
        """Tells when the traffic's schedule began, which a stalled sender moves. For any thread."""

    def begin(self, start_ns: int, duration_ns: int) -> None:
        """Traffic begins at this time of the monotonic clock."""

    def before(self, event: Event) -> None:
        """Hears each event just before the lab does its share. It must not wait."""

    def handle(self, event: Event) -> None:
        """Hears each event, once the lab has done its own share. It must not wait."""

    def refusals(self) -> Mapping[tuple[int, str], tuple[str, str]]:
        """By stream and receiver: the node that kept it off the tree, and the ledger's reason."""
        return {}

    def export_state(self) -> Any:
        """On several machines only: gives what the leader's hook of this class needs from here."""

    def import_state(self, state: Any) -> None:
        """On the leader of several machines: receives each other machine's `export_state`."""

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        return ()
