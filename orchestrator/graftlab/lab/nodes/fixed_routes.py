"""The routes that the lab installs in a node, as opposed to those that it learns from FRR."""

from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import PlannedRoute
from graftlab.plan.static_routes import static_routes


def fixed_routes(
    network: Network, case: CasePlan, node: str, routing: str
) -> tuple[PlannedRoute, ...]:
    learns = routing != "static" and network.nodes[node].spec.role.is_router
    return (*(() if learns else static_routes(network, case, node)), *case.setups[node].routes)
