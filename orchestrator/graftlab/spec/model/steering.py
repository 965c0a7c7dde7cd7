"""How a flow's LSPs are to be routed."""

from enum import StrEnum

from graftlab.frozen import frozen


class Objective(StrEnum):
    SHORTEST_PATH = "shortest-path"
    LEAST_COST = "least-cost"


@frozen
class Steering:
    tree: Objective | None = None  # None leaves it to the scheme
    max_fanout: int | None = None
    reserve_bps: int = 0
    protect: bool = False
    paths: tuple[tuple[str, tuple[str, ...]], ...] = ()  # a receiver, and the routers on its path
    max_grafts: int | None = None  # the planner chooses the flow's `grafts`, at most so many
