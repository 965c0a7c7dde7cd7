"""Says what `routing: auto` means for a case. It asks nothing of the host."""

from graftlab.plan.case import CasePlan
from graftlab.spec.model import Testbed

AUTO_REROUTE_NS = 50_000_000  # the `reroute_after` that `routing: auto` gives static routes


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


def reroute_after_ns(testbed: Testbed, case: CasePlan | None, *, in_containers: bool) -> int | None:
    """Gives the time after which static routes follow a failure in real time, if they do."""
    is_static = real_time_routing(testbed, case, in_containers=in_containers) == "static"
    if testbed.reroute_after_ns is None and testbed.routing == "auto" and is_static:
        return AUTO_REROUTE_NS if case and case.follows_routes else None
    return testbed.reroute_after_ns
