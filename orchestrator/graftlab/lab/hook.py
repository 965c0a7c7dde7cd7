"""Hooks: what a feature runs beside a lab's routers, such as a controller or a counter."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Any

from graftlab.frozen import frozen
from graftlab.lab.links.emulator import LinkEmulator, StreamHop
from graftlab.lab.links.failures import LinkFailures
from graftlab.lab.links.meter import FrameCount, Meter
from graftlab.lab.routers.agents import Agents
from graftlab.lab.tables import ResultTable
from graftlab.plan.model import Hop
from graftlab.router.agent.control import RouterStatus
from graftlab.spec.model import Event

if TYPE_CHECKING:  # a live lab has no need of numpy, which is slow to load
    import numpy as np
    from numpy.typing import NDArray


@frozen
class LabControls:
    """The components of a running lab that a hook may use."""

    agents: Agents
    links: LinkFailures
    emulator: LinkEmulator
    meter: Meter


@frozen
class Traffic:
    """What was recorded by the end of the traffic. Times are in nanoseconds of the lab's clock."""

    sent: Mapping[int, "NDArray[np.void]"]  # by stream, in order of `sequence`
    arrivals: Mapping[tuple[int, str], "NDArray[np.void]"]  # by stream and receiver, in time order
    crossed: Mapping[StreamHop, FrameCount]
    routers: Mapping[str, RouterStatus]
    hops_of_delivered: Mapping[int, Counter[Hop]]  # by stream: the links that those crossed
    # Of redundant streams, whose `arrivals` leave these out.
    second_copies: Mapping[tuple[int, str], "NDArray[np.void]"] = field(default_factory=dict)


class Hook:
    """The lab calls these methods in this order. A live lab calls only the first two."""

    keeps_routers_busy = False  # the figures depend on the agents' speed, even without events
    wakes_on_data = False  # an agent may react to a data packet, and not only to messages
    runs_on = False  # its `tables` may let time pass, so it is called after every other hook's

    def start(self, controls: LabControls) -> None:
        """Called when the agents are listening, and have begun to signal."""

    def await_ready(self) -> None:
        """Called when the agents have nothing pending. Returns when traffic may begin."""

    def keep_time(self, origin_ns: Callable[[], int]) -> None:
        """Any thread may ask `origin_ns` when the schedule began. A stalled sender moves that."""

    def begin(self, start_ns: int, duration_ns: int) -> None:
        """Called as the traffic begins, at `start_ns` on the lab's clock."""

    def before(self, event: Event) -> None:
        """Called just before the lab carries out an event. It must not block."""

    def handle(self, event: Event) -> None:
        """Called just after the lab has carried out an event. It must not block."""

    def refusals(self) -> Mapping[tuple[int, str], tuple[str, str]]:
        """Gives, by stream and receiver, the node that refused its join and the drop reason."""
        return {}

    def export_state(self) -> Any:
        """On several machines only: gives what the leader's hook of this class needs from here."""

    def import_state(self, state: Any) -> None:
        """On the leader of several machines: receives each other machine's `export_state`."""

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        return ()
