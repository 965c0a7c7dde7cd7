"""state.csv: what each router holds once traffic has ended, and what it cost to set that up."""

from collections.abc import Mapping

from graftlab.lab.routers.state import STATE_COLUMNS, state_of
from graftlab.lab.tables import ResultTable
from graftlab.plan import Network
from graftlab.router.agent.control import RouterStatus


def router_state(network: Network, routers: Mapping[str, RouterStatus]) -> ResultTable:
    rows = tuple((name, *state_of(routers[name])) for name in network.nodes if name in routers)
    return ResultTable("state", ("node", *STATE_COLUMNS), rows)
