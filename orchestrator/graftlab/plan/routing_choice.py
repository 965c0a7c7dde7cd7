"""Says what `routing: auto` means for a case. It asks nothing of the host."""

from graftlab.plan.case import CasePlan
from graftlab.spec.model import Testbed


def real_time_routing(testbed: Testbed, case: CasePlan | None, *, in_containers: bool) -> str:
    if testbed.routing != "auto":
        return testbed.routing
    if testbed.reroute_after_ns is not None:
        return "static"
    return (case.routing if case else None) or ("ospf" if in_containers else "static")


def routing_depends_on_clock(
    testbed: Testbed, case: CasePlan | None, *, in_containers: bool
) -> bool:
    """Whether the routes come from FRR in real time, but are static on the virtual clock."""
    routing = real_time_routing(testbed, case, in_containers=in_containers)
    return testbed.routing == "auto" and routing != "static"
