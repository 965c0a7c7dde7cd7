"""Tracks which routers the management network reaches. The lab uses this; the NIMS never does."""

from collections.abc import Iterable

from graftlab.plan.network.network import Network
from graftlab.spec.model import Action, Role
from graftlab.spec.model.actions import LinkDown, LinkUp, NodeDown, NodeUp


class ManagementNetwork:
    """The NIMS has a port on some routers, and reaches the others over the links that work."""

    def __init__(self, network: Network, ports: Iterable[str]) -> None:
        self._network = network
        self._ports = tuple(dict.fromkeys(ports))
        self._down: set[int | str] = set()  # links by number, and nodes
        self.reached = self._search()

    def note(self, action: Action) -> None:
        match action:
            case LinkDown(links=links):
                self._down.update(links)
            case LinkUp(links=links):
                self._down -= {*links}
            case NodeDown(node=node):
                self._down.add(node)
            case NodeUp(node=node):
                self._down.discard(node)
            case _:
                return
        self.reached = self._search()

    def _search(self) -> frozenset[str]:
        segments, nodes = self._network.segments, self._network.nodes
        found = [each for each in self._ports if each not in self._down]
        seen = set(found)
        for node in found:
            for hop in segments.ports[node]:
                peer = segments.receiver(hop)
                works = hop.link not in self._down and peer not in self._down
                if works and peer not in seen and nodes[peer].spec.role is not Role.HOST:
                    seen.add(peer)
                    found.append(peer)
        return frozenset(each for each in found if nodes[each].spec.role.is_router)
