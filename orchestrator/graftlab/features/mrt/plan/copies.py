"""Traces the copies of a sender's packets once every receiver has joined."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping

from graftlab.errors import Problem, SpecError
from graftlab.features.mrt.plan.hierarchy import Hierarchy, speaks_mrt
from graftlab.features.mrt.plan.model import GroupPlan, Sender
from graftlab.plan.copies import Copies
from graftlab.plan.model import Adjacency, Hop, InterfacePlan
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import hops_of, routers_towards
from graftlab.plan.te.graph import reverse
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.spec.model import Flow


class CopyTracer:
    """Raises SpecError where a router on the path lacks MRT, or would make too many copies."""

    def __init__(
        self, network: Network, flow: Flow, group: GroupPlan, receivers: Collection[str]
    ) -> None:
        self.copies = Copies()
        self._network = network
        self._flow = flow
        self._group = group
        self._receivers = receivers
        self._branches: Counter[str] = Counter()

    def follow(self, sender: Sender, members: Iterable[str]) -> None:
        """`members` are the hosts whose joins will be accepted, of this flow or of another."""
        network, root, first = self._network, self._group.root, sender.adjacency.peer.node
        self.require(root)
        if sender.plain:
            at = self._flood(None, sender.adjacency.interface)[sender.adjacency.hops[-1]]
        else:
            at = self.copies.add(None, sender.adjacency.hops)
        if first not in network.paths.costs(root):
            return
        path = network.paths.between(first, root)
        if not sender.source_routed:
            self.require(first, *(adjacency.peer.node for adjacency in path))
        at = self.copies.add(at, hops_of(path), labels=0 if sender.source_routed else 1)

        hierarchy = Hierarchy(network, root)
        children: defaultdict[str, dict[str, None]] = defaultdict(dict)
        hosts: defaultdict[str, list[str]] = defaultdict(list)
        for host in members:
            child = self._group.hosts[host].adjacencies[0].peer.node
            hosts[child].append(host)
            for parent in hierarchy.above(child):
                children[parent][child] = None
                child = parent
        routers = [(root, at)]
        for router, at in routers:
            routers += self._to_children(router, at, children[router])
            self._to_hosts(router, at, hosts[router], sender)

    def require(self, *routers: str) -> None:
        """Refuses routers that lack MRT. The error also names any on the paths to the receivers."""
        network = self._network
        if all(speaks_mrt(network, name) for name in routers):
            return
        others = routers_towards(network, self._group.root, sorted(self._receivers))
        raise SpecError(
            Problem(
                self._flow.where,
                f'flow "{self._flow.name}" needs MRT at "{name}", whose role, '
                f"{network.nodes[name].spec.role}, does not speak it; give it the role router",
            )
            for name in dict.fromkeys((*routers, *others))
            if not speaks_mrt(network, name)
        )

    def _to_children(
        self, router: str, start: int | None, children: Iterable[str]
    ) -> list[tuple[str, int | None]]:
        made: dict[tuple[int | None, tuple[Hop, ...]], int | None] = {}
        ends = []
        for child in children:
            at = start
            for adjacency in self._network.paths.between(router, child):
                self.require(adjacency.peer.node)
                if (key := (at, adjacency.hops)) not in made:
                    self._branch(adjacency.interface.node)
                    made[key] = self.copies.add(at, adjacency.hops, labels=1)
                at = made[key]
            ends.append((child, at))
        return ends

    def _to_hosts(self, router: str, at: int | None, hosts: Iterable[str], sender: Sender) -> None:
        lans: dict[int, Adjacency] = {}
        for host in hosts:
            access = self._group.hosts[host]
            (adjacency,) = reverse(access.adjacencies[:1])
            if access.plain:
                lans[adjacency.interface.index] = adjacency
            else:
                self._branch(router)
                receiver = host if host in self._receivers else None
                self.copies.add(at, adjacency.hops, receiver=receiver)
        for index, adjacency in lans.items():
            self._branch(router)
            if index != sender.adjacency.peer.index:  # its own LAN has heard the sender
                self._flood(at, adjacency.interface)

    def _flood(self, start: int | None, interface: InterfacePlan) -> Mapping[Hop, int | None]:
        accesses = ((name, self._group.hosts.get(name)) for name in self._receivers)
        listeners = {
            each.adjacencies[0].interface.hop.reverse: name
            for name, each in accesses
            if each and each.plain
        }
        return self.copies.flood(start, self._network.segments, interface.hop, listeners)

    def _branch(self, router: str) -> None:
        self._branches[router] += 1
        if self._branches[router] > MAX_BRANCHES:
            raise SpecError.at(
                self._flow.where,
                f'"{router}" would copy each packet of flow "{self._flow.name}" more than '
                f"{MAX_BRANCHES} times; share its leaves among several routers",
            )
