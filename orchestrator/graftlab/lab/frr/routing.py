"""Runs FRR on a lab's routers, and waits until their routes are final."""

import json
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv4Address

from graftlab.errors import HostError, SpecError
from graftlab.lab.backends.base import BuildContext, Nodes
from graftlab.lab.frr import daemons, settings
from graftlab.lab.frr.convergence import Goal
from graftlab.lab.frr.route_fixer import Way
from graftlab.lab.host.programs import own_module
from graftlab.plan import Network
from graftlab.plan.network import ipv6

CONVERGENCE_S = 60.0  # without any router finishing, and beyond what the links' timers add
_POLL_S = 0.05
_TWIN_STEM = ipv6.address(IPv4Address(0)).packed[:-4]


def check(network: Network, protocol: str, *, in_containers: bool) -> None:
    """Raises if the routing cannot be had. It makes nothing."""
    if protocol == "static":
        return
    if problems := list(settings.problems(network, protocol)):
        raise SpecError(problems)
    if not in_containers:
        daemons.check_installed(("zebra", daemons.DAEMONS[protocol]), f"routing: {protocol}")


class Routing:
    def __init__(self, context: BuildContext, nodes: Nodes) -> None:
        """The routers' interfaces must be up, with their addresses."""
        self._context, self._nodes = context, nodes
        self._protocol = context.engines.routing
        self._routers = [
            name for name, node in context.local_nodes.items() if node.spec.role.is_router
        ]
        self._daemon = daemons.DAEMONS[self._protocol]
        self._roster = daemons.Roster(context)

        for router in self._routers if context.case.ipv6 else ():
            self._add_twins_of_exports(router)
        held = [nodes.namespaces[name] for name in self._routers]
        argv = own_module("graftlab.lab.frr.route_fixer")
        self._follower = context.sandbox.start(
            context.link_namespace, "the follower of FRR's routes", argv, held
        )
        with ThreadPoolExecutor(daemons.AT_ONCE) as pool:
            list(pool.map(self._start, self._routers))
            listed = [*zip(held, map(self._ways, self._routers), strict=True)]
            stem = list(_TWIN_STEM if context.case.ipv6 else b"")
            full_mtu = list(map(str, context.case.full_mtu_prefixes))
            self._follower.ask(json.dumps([listed, stem, full_mtu]))
            list(pool.map(self._configure, self._routers))

    def await_routes(self) -> None:
        context = self._context
        goals = {
            name: Goal(context.network, name, context.case.setups[name]) for name in self._routers
        }
        patience_s = CONVERGENCE_S + self._allowance_s()
        fewest, deadline = len(goals), time.monotonic() + patience_s
        while missing := self._missing(goals):
            context.sandbox.check()
            if len(missing) < fewest:
                fewest, deadline = len(missing), time.monotonic() + patience_s
            if time.monotonic() > deadline:
                self._roster.suspects = list(missing)
                router, what = next(iter(missing.items()))
                raise HostError(
                    f"{self._daemon} on {router} has {what} after "
                    f"{patience_s:.0f} s; {len(missing)} of {len(goals)} routers have not converged"
                    + (f"; their logs are in {context.logs}" if context.logs else "")
                )
            time.sleep(_POLL_S * (1 + len(goals) / 10))
        self._follower.ask("")  # for the routes that came during the last look

    def _start(self, router: str) -> None:
        self._roster.running[router] = {
            "zebra": daemons.start_zebra(self._nodes, router),
            self._daemon: daemons.start_daemon(self._nodes, router, self._daemon),
        }

    def _add_twins_of_exports(self, router: str) -> None:
        context = self._context
        mtus = {each.name: each.mtu for each in context.network.nodes[router].interfaces}
        commands = []
        for each in settings.exports(context.network, router):
            target = f"{ipv6.address(each.address)} dev {each.interface}"
            commands.append(f"neighbour replace {target} lladdr {each.mac} nud permanent")
            commands.append(f"route replace {target} mtu {mtus[each.interface]}")
        context.sandbox.batch(self._nodes.namespaces[router], "ip", commands, f"give {router} IPv6")

    def _configure(self, router: str) -> None:
        config = self._nodes.config(router, "frr")
        try:
            daemons.configure(self._nodes, router, [self._daemon], config, "frr.conf")
        except HostError:
            self._roster.suspect(router)
            raise

    def _ways(self, router: str) -> list[Way]:
        """isisd 8.4 pairs its links to one neighbour with their metrics in no fixed order."""
        adjacencies = self._context.network.paths.adjacencies(router)
        parallel = defaultdict(list)
        for rank, way in sorted(enumerate(adjacencies), key=lambda each: each[1].cost):
            parallel[way.peer.node].append(rank)
        ways = []
        for way in adjacencies:
            ranks, port = parallel[way.peer.node], way.interface
            unequal = adjacencies[ranks[0]].cost != adjacencies[ranks[-1]].cost
            mistaken_for = ranks if unequal and self._protocol == "isis" else []
            address = str(way.peer.addresses[0].ip)
            ways.append(Way(port.name, port.index, address, port.mtu, mistaken_for))
        return ways

    def _missing(self, goals: dict[str, Goal]) -> dict[str, str]:
        choices = json.loads(self._follower.ask(""))
        return {
            name: what
            for (name, goal), found in zip(goals.items(), choices, strict=True)
            if (what := goal.missing(self._nodes.namespaces[name], found))
        }

    def _allowance_s(self) -> int:
        """An adjacency takes about ten exchanges, and its news then crosses the other links."""
        network = self._context.network
        waits = [
            each.hello_s + each.retransmit_s - 2
            for router, node in network.nodes.items()
            if node.spec.role.is_router
            for each in settings.circuits(network, router)
            if each.neighbours
        ]
        return 10 * max(waits, default=0) + sum(waits)
