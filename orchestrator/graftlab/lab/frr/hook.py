"""Starts ldpd, and what a router's own FRR configuration needs, within FRR's range of labels."""

from concurrent.futures import ThreadPoolExecutor

from graftlab.errors import HostError, Location, SpecError
from graftlab.lab.backends.netns import NetnsNodes
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.frr import daemons, label_guard
from graftlab.lab.frr.needs import needed_daemons
from graftlab.lab.hook import Hook, LabControls
from graftlab.lab.host.process import Process
from graftlab.plan.case import FrrRouter
from graftlab.plan.finish.frr_labels import LABELS
from graftlab.router.config.ldp import LDPD_PORT
from graftlab.spec.model import ConfigFile


class LabelDaemonsHook(Hook):
    def __init__(self, context: BuildContext, nodes: Nodes, routers: list[FrrRouter]) -> None:
        self._context, self._nodes, self._routers = context, nodes, routers
        self._daemons = daemons.DaemonSet(context)
        routing = context.engines.routing
        # These are running for the routing already.
        self._others = set() if routing == "static" else {"zebra", daemons.DAEMONS[routing]}

    def start(self, controls: LabControls) -> None:
        with ThreadPoolExecutor(daemons.AT_ONCE) as pool:
            list(pool.map(self._start, self._routers))

    def _start(self, router: FrrRouter) -> None:
        running = self._daemons.running.setdefault(router.name, {})
        try:
            self._start_daemons(router, running)
        except HostError:
            self._daemons.suspect(router.name)
            raise

    def _start_daemons(self, router: FrrRouter, running: dict[str, Process]) -> None:
        """Adds each daemon to `running` as it starts."""
        nodes, name, wanted = self._nodes, router.name, _always(router)
        if "zebra" not in self._others:
            running["zebra"] = daemons.start_zebra(nodes, name)
        if router.own:
            wanted += needed_daemons(
                self._context, nodes, name, router.own, {*wanted, *self._others}
            )
        ends, purpose = (LABELS[0], LABELS[-1]), f"give FRR on {name} its range of labels"
        daemons.run_program(nodes, name, label_guard, map(str, ends), purpose)
        for daemon in wanted[1:]:
            if daemon not in self._others:
                port = LDPD_PORT if daemon == "ldpd" and router.ldpd else 0
                running[daemon] = daemons.start_daemon(nodes, name, daemon, port)
        if router.ldpd:
            daemons.configure(nodes, name, ["ldpd"], "\n".join(router.ldpd), "ldpd.conf")
        if router.own:
            _configure_own(nodes, name, wanted, router.own)


def attach(context: BuildContext, nodes: Nodes) -> Hook | None:
    routers = [each for each in context.case.frr_routers if each.name in context.local_nodes]
    for router in routers if isinstance(nodes, NetnsNodes) else ():  # an image brings its own
        daemons.check_installed(_always(router), f'"{router.name}"')
    return LabelDaemonsHook(context, nodes, routers) if routers else None


def _always(router: FrrRouter) -> list[str]:
    return ["zebra", *(["ldpd"] if router.ldpd else [])]


def _configure_own(nodes: Nodes, router: str, wanted: list[str], own: ConfigFile) -> None:
    try:
        daemons.configure(nodes, router, wanted, own.text, "own.conf")
    except daemons.RefusedError as error:
        where = Location(own.path, error.refusal.number)
        raise SpecError.at(where, f'FRR on "{router}" refuses {error.refusal}') from None
