"""What planning PIM leaves for its hook in the lab."""

from collections.abc import Mapping

from graftlab.frozen import frozen
from graftlab.plan.model import InterfacePlan


@frozen
class StreamPlan:
    id: int  # of the stream
    port: InterfacePlan  # the sender's
    members: Mapping[str, InterfacePlan]  # where each receiver joins, if the sender can reach it
    # The outgoing and the incoming interface of each branch that FRR's pimd is expected to make.
    frr_branches: tuple[tuple[InterfacePlan, InterfacePlan], ...]


@frozen
class PimPlan:
    streams: tuple[StreamPlan, ...]
    routers: tuple[str, ...]  # those that run our PIM
    election_s: float | None  # the time to elect DRs; None if no LAN has several routers
