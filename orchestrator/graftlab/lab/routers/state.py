"""Counts a router's LSPs and label entries, and the control messages that it has sent."""

from graftlab.router.agent.control import RouterStatus

STATE_COLUMNS = ("lsps", "label_entries", "control_messages")


def state_of(status: RouterStatus) -> tuple[int, int, int]:
    services, table = status.services.values(), status.table
    return (
        sum(service.lsps for service in services),
        sum(map(len, (table.labels, table.filters, table.marks, table.routes)))
        + sum(service.entries for service in services),
        sum(count for service in services for count in service.sent.values()),
    )
