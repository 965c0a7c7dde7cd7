"""The plan of a point-to-multipoint LSP."""

from collections.abc import Mapping

from graftlab.frozen import frozen
from graftlab.plan.te.graph import Path
from graftlab.plan.te.legs import Leg, Routes


@frozen
class P2mpLsp:
    flow: str
    root: str
    tunnel: int
    receivers: tuple[str, ...]
    adjacencies: Mapping[str, Path]  # by router: the adjacencies that it may use
    routes: Routes  # of the receivers that it starts with
    leg: Leg | None = None  # of a redundant stream: it chooses the routes
