"""state.csv: what each router holds once traffic has ended, and what it cost to set that up."""

from collections.abc import Mapping

from graftlab.lab.findings import Findings
from graftlab.plan import Network
from graftlab.router.agent.control import RouterStatus


def router_state(network: Network, routers: Mapping[str, RouterStatus]) -> Findings:
    rows = tuple((name, *_counts(routers[name])) for name in network.nodes if name in routers)
    return Findings("state", ("node", "lsps", "label_entries", "control_messages"), rows)


def _counts(status: RouterStatus) -> tuple[int, int, int]:
    services, table = status.services.values(), status.table
    return (
        sum(service.lsps for service in services),
        sum(map(len, (table.labels, table.filters, table.marks, table.routes))),
        sum(count for service in services for count in service.sent.values()),
    )
