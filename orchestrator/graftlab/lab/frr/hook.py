"""Starts ldpd, and what a router's own FRR configuration needs, within FRR's range of labels."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from graftlab.errors import HostError, Location, SpecError
from graftlab.lab.backends.netns import NetnsNodes
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.frr import daemons, label_guard
from graftlab.lab.hook import Hook, LabControls
from graftlab.lab.host.process import Process
from graftlab.plan.case import FrrRouter
from graftlab.plan.finish.frr_labels import LABELS
from graftlab.router.config.ldp import LDPD_PORT
from graftlab.spec.model import ConfigFile

# vtysh passes over the lines for a daemon that is not running, so each must be known here.
_BY_LINE = {
    "bgpd": r"router bgp|bgp ",
    "ospfd": r"router ospf\b",
    "ospf6d": r"router ospf6",
    "isisd": r"router isis",
    "ripd": r"router rip\b",
    "ripngd": r"router ripng",
    "staticd": r"ip route |ipv6 route ",
    "bfdd": r"bfd$",
}
_PYTHON = 'exec "$(command -v "$0" || echo python3)" -I -S -c "$@"'  # ours, or a container's
_REFUSED_LINE = re.compile(r"line (\d+):? *(.*)")


class LabelDaemonsHook(Hook):
    def __init__(self, context: BuildContext, nodes: Nodes, routers: list[FrrRouter]) -> None:
        self._nodes, self._routers = nodes, routers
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
        nodes, name, wanted = self._nodes, router.name, _needed(router)
        if "zebra" not in self._others:
            running["zebra"] = daemons.start_zebra(nodes, name)
        source = Path(label_guard.__file__).read_text(encoding="utf-8")
        argv = ["sh", "-c", _PYTHON, sys.executable, source, str(LABELS[0]), str(LABELS[-1])]
        if (done := nodes.run(name, argv)).returncode:
            raise HostError(f"cannot give FRR on {name} its range of labels: {done.stderr.strip()}")
        for daemon in wanted[1:]:
            if daemon not in self._others:
                port = LDPD_PORT if daemon == "ldpd" else 0
                running[daemon] = daemons.start_daemon(nodes, name, daemon, port)
        if router.ldpd:
            daemons.configure(nodes, name, ["ldpd"], "\n".join(router.ldpd), "ldpd.conf")
        if router.own:
            _configure_own(nodes, name, wanted, router.own)


def attach(context: BuildContext, nodes: Nodes) -> Hook | None:
    routers = [each for each in context.case.frr_routers if each.name in context.local_nodes]
    for router in routers if isinstance(nodes, NetnsNodes) else ():  # an image brings its own
        daemons.check_installed(_needed(router), f'"{router.name}"')
    return LabelDaemonsHook(context, nodes, routers) if routers else None


def _needed(router: FrrRouter) -> list[str]:
    lines = [" ".join(line.split()) for line in router.own.text.split("\n")] if router.own else []
    own = (name for name, start in _BY_LINE.items() if any(re.match(start, n) for n in lines))
    return ["zebra", *(["ldpd"] if router.ldpd else []), *own]


def _configure_own(nodes: Nodes, router: str, wanted: list[str], own: ConfigFile) -> None:
    try:
        daemons.configure(nodes, router, wanted, own.text, "own.conf")
    except HostError as error:
        if refused := _REFUSED_LINE.search(str(error)):
            where = Location(own.path, int(refused[1]))
            raise SpecError.at(where, f'FRR on "{router}" refuses this: {refused[2]}') from None
        raise
