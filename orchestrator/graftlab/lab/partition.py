"""The nodes of a lab that one machine runs: all of them, unless an inventory spreads the lab."""

from collections.abc import Callable, Mapping

from graftlab.frozen import frozen


@frozen
class Partition:
    nodes: frozenset[str] | None = None  # None stands for all
    leads: bool = True  # this machine runs the controllers, and its clock is the lab's
    cut: frozenset[int] = frozenset()  # the links that have their ends on different machines
    # Gives a namespace with a proxy for the management socket of another machine's router.
    proxy_namespace: Callable[[str], int] | None = None

    @property
    def is_whole(self) -> bool:
        return self.nodes is None

    def has(self, node: str) -> bool:
        return self.nodes is None or node in self.nodes

    def management_namespace(self, router: str, namespaces: Mapping[str, int]) -> int:
        """The namespace in which to connect to a router's management socket."""
        if self.proxy_namespace and not self.has(router):
            return self.proxy_namespace(router)
        return namespaces[router]


WHOLE = Partition()
