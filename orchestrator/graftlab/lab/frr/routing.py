"""Runs FRR on a lab's routers, and waits until their routes are final."""

import json
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv4Address

from graftlab.errors import HostError, SpecError
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.frr import daemons
from graftlab.lab.frr.convergence import ExpectedRoutes
from graftlab.lab.frr.route_fixer import PlannedNextHop
from graftlab.lab.host.programs import own_module
from graftlab.lab.nodes import frr_settings
from graftlab.plan import Network, ipv6
from graftlab.plan.failures import planned_failures
from graftlab.runtime.watchdog import Watchdog, pause

CONVERGENCE_S = 60.0  # how long to wait for one more router, beyond what the links' timers add
_POLL_S = 0.05
_LSP_INTERVAL_S = 1.0  # the least that isisd allows between two of its LSPs
_IPV6_PREFIX = ipv6.address(IPv4Address(0)).packed[:-4]  # of every IPv6 counterpart


def check(network: Network, protocol: str, *, in_containers: bool) -> None:
    """Raises an error if this network or this host cannot run the protocol. It builds nothing."""
    if protocol == "static":
        return
    if problems := list(frr_settings.problems(network, protocol)):
        raise SpecError(problems)
    if not in_containers:
        daemons.check_installed(("zebra", daemons.DAEMONS[protocol]), f"routing: {protocol}")


class FrrRouting:
    def __init__(self, context: BuildContext, nodes: Nodes) -> None:
        """The routers' interfaces must be up, with their addresses."""
        self._context, self._nodes = context, nodes
        self._protocol = context.engines.routing
        self._routers = [name for name, n in context.local_nodes.items() if n.spec.role.is_router]
        self._daemon = daemons.DAEMONS[self._protocol]
        self._roster = daemons.DaemonSet(context)

        namespaces = [nodes.namespaces[name] for name in self._routers]
        argv = own_module("graftlab.lab.frr.route_fixer")
        self._fixer = context.sandbox.start(
            context.link_namespace, "the fixer of FRR's routes", argv, namespaces
        )
        with ThreadPoolExecutor(daemons.AT_ONCE) as pool:
            list(pool.map(self._start, self._routers))
            listed = [*zip(namespaces, map(self._next_hops, self._routers), strict=True)]
            ipv6_prefix = list(_IPV6_PREFIX if context.case.ipv6 else b"")
            full_mtu = list(map(str, context.case.full_mtu_prefixes))
            network = context.network
            unshared = [str(network.loopback(each)) for each in network.routers]
            ecmp = unshared if network.spec.ecmp else None
            chosen = [list(map(str, pair)) for pair in network.chosen_ipv6.pairs]
            self._fixer.ask(json.dumps([listed, ipv6_prefix, full_mtu, ecmp, chosen]))
            list(pool.map(self._configure, self._routers))

    def await_routes(self) -> None:
        context = self._context
        network, setups = context.network, context.case.setups
        goals = {name: ExpectedRoutes(network, name, setups[name]) for name in self._routers}
        limit_s = CONVERGENCE_S + self._allowance_s()
        fewest, watchdog = len(goals), Watchdog(limit_s)
        while missing := self._missing(goals):
            context.sandbox.check()
            if len(missing) < fewest:
                fewest, watchdog = len(missing), Watchdog(limit_s)
            if watchdog.expired:
                self._roster.suspects = list(missing)
                router, what = next(iter(missing.items()))
                raise HostError(
                    f"{self._daemon} on {router} has {what} after "
                    f"{limit_s:.0f} s; {len(missing)} of {len(goals)} routers have not converged"
                    + (f"; their logs are in {context.logs}" if context.logs else "")
                )
            pause(_POLL_S * (1 + len(goals) / 10))
        if self._protocol == "isis" and network.has_multihomed_hosts:
            self._await_quiet_lsps()
        self._fixer.ask("null")  # for the routes that came during the last check

    def _await_quiet_lsps(self) -> None:
        """Keeps an early failure of an uplink from waiting behind the LSPs of the start-up."""
        context = self._context
        if planned_failures(context.network, context.case.spec).failures:
            pause(2 * _LSP_INTERVAL_S)  # one may still be due

    def _start(self, router: str) -> None:
        self._roster.running[router] = {
            "zebra": daemons.start_zebra(self._nodes, router),
            self._daemon: daemons.start_daemon(self._nodes, router, self._daemon),
        }

    def _configure(self, router: str) -> None:
        config = self._nodes.config(router, "frr")
        try:
            daemons.configure(self._nodes, router, [self._daemon], config, "frr.conf")
        except HostError:
            self._roster.suspect(router)
            raise

    def _next_hops(self, router: str) -> list[PlannedNextHop]:
        """isisd 8.4 may mix up the metrics of parallel links, so those can be `mistaken_for`."""
        adjacencies = self._context.network.paths.adjacencies(router)
        parallel = defaultdict(list)
        for rank, adjacency in sorted(enumerate(adjacencies), key=lambda each: each[1].cost):
            parallel[adjacency.peer.node].append(rank)
        hops = []
        for adjacency in adjacencies:
            ranks, port = parallel[adjacency.peer.node], adjacency.interface
            unequal = adjacencies[ranks[0]].cost != adjacencies[ranks[-1]].cost
            mistaken_for = ranks if unequal and self._protocol == "isis" else []
            address = str(adjacency.peer.addresses[0].ip)
            hops.append(
                PlannedNextHop(
                    port.name, port.index, address, port.mtu, adjacency.cost, mistaken_for
                )
            )
        return hops

    def _missing(self, goals: dict[str, ExpectedRoutes]) -> dict[str, str]:
        choices = json.loads(self._fixer.ask("null"))
        return {
            name: what
            for (name, goal), found in zip(goals.items(), choices, strict=True)
            if (what := goal.missing(self._nodes.namespaces[name], found))
        }

    def _allowance_s(self) -> int:
        """An adjacency takes about ten exchanges, and is then flooded over the other links."""
        network = self._context.network
        waits = [
            each.hello_s + each.retransmit_s - 2
            for router, node in network.nodes.items()
            if node.spec.role.is_router
            for each in frr_settings.circuits(network, router)
            if each.neighbours
        ]
        return 10 * max(waits, default=0) + sum(waits)
