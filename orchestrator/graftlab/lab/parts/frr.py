"""FRR's label protocols, on the routers that have `ldp: frr` or `frr`."""

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from graftlab.errors import HostError
from graftlab.lab.backend import Nodes, Site
from graftlab.lab.frr import daemons, label_daemons
from graftlab.lab.netns_backend import NetnsNodes
from graftlab.lab.part import Part
from graftlab.plan.frr import FrrRouter

if TYPE_CHECKING:
    from graftlab.lab.lab import Lab


class LabelDaemons(Part):
    def __init__(self, site: Site, nodes: Nodes, routers: list[FrrRouter]) -> None:
        self._nodes, self._routers = nodes, routers
        self._roster = daemons.Roster(site)
        routing = site.engines.routing
        self._others = set() if routing == "static" else {"zebra", daemons.DAEMONS[routing]}

    def start(self, lab: "Lab") -> None:
        with ThreadPoolExecutor(daemons.AT_ONCE) as pool:
            list(pool.map(self._start, self._routers))

    def _start(self, router: FrrRouter) -> None:
        running = self._roster.running.setdefault(router.name, {})
        try:
            label_daemons.start(self._nodes, router, running, self._others)
        except HostError:
            self._roster.suspect(router.name)
            raise


def attach(site: Site, nodes: Nodes) -> Part | None:
    routers = [each for each in site.case.extras.all(FrrRouter) if each.name in site.here]
    for router in routers if isinstance(nodes, NetnsNodes) else ():  # an image brings its own
        daemons.check_installed(label_daemons.needed(router), f'"{router.name}"')
    return LabelDaemons(site, nodes, routers) if routers else None
