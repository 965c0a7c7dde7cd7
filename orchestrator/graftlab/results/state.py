"""state.csv: what each router holds once traffic has ended, and what it cost to set that up."""

from collections.abc import Mapping

from graftlab.lab.findings import Findings
from graftlab.lab.router_state import STATE_COLUMNS, state_of
from graftlab.plan import Network
from graftlab.router.agent.control import RouterStatus


def router_state(network: Network, routers: Mapping[str, RouterStatus]) -> Findings:
    rows = tuple((name, *state_of(routers[name])) for name in network.nodes if name in routers)
    return Findings("state", ("node", *STATE_COLUMNS), rows)
