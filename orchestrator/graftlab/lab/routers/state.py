"""Counts what a router holds, and what it has said to set that up."""

from graftlab.router.agent.control import RouterStatus

STATE_COLUMNS = ("lsps", "label_entries", "control_messages")


def state_of(status: RouterStatus) -> tuple[int, int, int]:
    services, table = status.services.values(), status.table
    return (
        sum(service.lsps for service in services),
        sum(map(len, (table.labels, table.filters, table.marks, table.routes))),
        sum(count for service in services for count in service.sent.values()),
    )
