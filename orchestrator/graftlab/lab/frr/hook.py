"""Starts FRR's label protocols on the routers that have `ldp: frr` or `frr`."""

from concurrent.futures import ThreadPoolExecutor

from graftlab.errors import HostError
from graftlab.lab.backends.netns import NetnsNodes
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.frr import daemons, label_daemons
from graftlab.lab.hook import Hook, LabControls
from graftlab.plan.case import FrrRouter


class LabelDaemonsHook(Hook):
    def __init__(self, context: BuildContext, nodes: Nodes, routers: list[FrrRouter]) -> None:
        self._nodes, self._routers = nodes, routers
        self._daemons = daemons.DaemonSet(context)
        routing = context.engines.routing
        self._others = set() if routing == "static" else {"zebra", daemons.DAEMONS[routing]}

    def start(self, controls: LabControls) -> None:
        with ThreadPoolExecutor(daemons.AT_ONCE) as pool:
            list(pool.map(self._start, self._routers))

    def _start(self, router: FrrRouter) -> None:
        running = self._daemons.running.setdefault(router.name, {})
        try:
            label_daemons.start(self._nodes, router, running, self._others)
        except HostError:
            self._daemons.suspect(router.name)
            raise


def attach(context: BuildContext, nodes: Nodes) -> Hook | None:
    routers = [each for each in context.case.frr_routers if each.name in context.local_nodes]
    for router in routers if isinstance(nodes, NetnsNodes) else ():  # an image brings its own
        daemons.check_installed(label_daemons.needed(router), f'"{router.name}"')
    return LabelDaemonsHook(context, nodes, routers) if routers else None
