"""Finds each router's parent: as the testbed gives it, or else on the shortest path to the root."""

from collections import Counter
from collections.abc import Iterator, Sequence

from graftlab.errors import SpecError
from graftlab.features.mrt.spec.model import HIERARCHY
from graftlab.plan.network.network import Network
from graftlab.spec.model import Role


def speaks_mrt(network: Network, name: str) -> bool:
    return network.nodes[name].spec.role is Role.ROUTER


class Hierarchy:
    """The routers at and beneath one root, which are the scope of its groups (§3.2.1)."""

    def __init__(self, network: Network, root: str) -> None:
        self.root = root
        self._network = network
        self._parents = _given_parents(network)
        self._costs = network.paths.costs(root)

    def covers(self, router: str) -> bool:
        if self._parents is None:
            return router in self._costs
        return self.root in _ancestry(self._parents, router)

    def above(self, router: str) -> Iterator[str]:
        """Yields a covered router's ancestors, from its parent up to the root."""
        while router != self.root:
            if self._parents is None:
                adjacency = self._network.paths.step(router, self.root)
                assert adjacency
                router = adjacency.peer.node
            else:
                router = self._parents[router]
            yield router


def default_root(network: Network, sender: str, receivers: Sequence[str]) -> str | None:
    """Returns the lowest router above all the receivers, or above most. None if there is none."""
    paths = network.paths
    near = [adjacency.peer.node for adjacency in paths.gateways(sender)]
    near.sort(key=lambda n: not speaks_mrt(network, n))
    if (parents := _given_parents(network)) is None:
        return max(near, key=lambda n: sum(r in paths.costs(n) for r in receivers), default=None)

    def over(host: str) -> dict[str, None]:
        routers = (each.peer.node for each in paths.gateways(host))
        return dict.fromkeys(name for router in routers for name in _ancestry(parents, router))

    covered = Counter(name for host in receivers for name in over(host))
    over_sender = over(sender)
    return max(
        (name for name in (*near[:1], *covered) if name in paths.costs(sender)),
        key=lambda name: (covered[name], name in over_sender, len(_ancestry(parents, name))),
        default=None,
    )


def check_reach(network: Network) -> None:
    if given := HIERARCHY.of(network.spec):
        for child, parent in given.parents:
            if child not in network.paths.costs(parent):
                raise SpecError.at(
                    given.where,
                    f'"{child}" cannot reach its parent, "{parent}"; link them through routers',
                )


def _given_parents(network: Network) -> dict[str, str] | None:
    given = HIERARCHY.of(network.spec)
    return dict(given.parents) if given else None


def _ancestry(parents: dict[str, str], router: str) -> list[str]:
    ancestry = [router]
    while ancestry[-1] in parents:
        ancestry.append(parents[ancestry[-1]])
    return ancestry
