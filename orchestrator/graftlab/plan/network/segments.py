"""Layer 2: which links make up each LAN, and how frames cross it."""

from collections.abc import Iterator
from copy import copy

from graftlab.frozen import frozen
from graftlab.plan.model import Hop
from graftlab.spec.model import Role, Testbed


@frozen
class LanSegment:
    """A broadcast domain: one link, or all the links of some joined switches."""

    links: tuple[int, ...]
    members: tuple[Hop, ...]  # the interfaces of hosts and routers, each as the hop it sends on
    switched: bool


class Segments:
    """A testbed's broadcast domains, with loops of switches broken."""

    def __init__(self, testbed: Testbed) -> None:
        self._links = testbed.links
        self._switches = {node.name for node in testbed.nodes if node.role is Role.SWITCH}
        self.ports: dict[str, list[Hop]] = {node.name: [] for node in testbed.nodes}
        for index, link in enumerate(testbed.links):
            for end, name in enumerate(link.ends):
                self.ports[name].append(Hop(index, end))

        lans, self.blocked = self._spanning_forest(frozenset())
        self._has_loops = bool(self.blocked)
        groups: dict[str | int, list[int]] = {}
        for index, link in enumerate(testbed.links):
            switch = next((name for name in link.ends if name in lans), None)
            groups.setdefault(index if switch is None else lans[switch], []).append(index)
        self.all = tuple(self._segment(links) for links in groups.values())
        self._by_link = {link: segment for segment in self.all for link in segment.links}

    def without(self, failed: frozenset[int]) -> "Segments":
        """Returns these segments once the spanning trees have gone round the failed links."""
        return self.blocking(self.loop_closers(failed) | failed)

    def blocking(self, links: frozenset[int]) -> "Segments":
        """Returns these segments with just these links blocked. They must break every loop."""
        segments = copy(self)
        segments.blocked = links
        return segments

    def loop_closers(self, failed: frozenset[int]) -> frozenset[int]:
        """Returns the links to block. A failed link stays in its tree if none can replace it."""
        return self._spanning_forest(failed)[1] if self._has_loops else frozenset()

    def of(self, hop: Hop) -> LanSegment:
        return self._by_link[hop.link]

    def sender(self, hop: Hop) -> str:
        return self._links[hop.link].ends[hop.end]

    def receiver(self, hop: Hop) -> str:
        return self._links[hop.link].ends[1 - hop.end]

    def flood(self, first: Hop) -> Iterator[tuple[Hop, ...]]:
        """Yields the path to every port that a broadcast on `first` reaches, shortest first."""
        paths: list[tuple[Hop, ...]] = [] if first.link in self.blocked else [(first,)]
        for path in paths:
            yield path
            node = self.receiver(path[-1])
            if node in self._switches:
                paths.extend(
                    (*path, port)
                    for port in self.ports[node]
                    if port.link != path[-1].link and port.link not in self.blocked
                )

    def reach(self, first: Hop) -> dict[Hop, tuple[Hop, ...]]:
        """Returns the members that a frame sent on `first` can reach, with the path to each."""
        return {
            path[-1].reverse: path
            for path in self.flood(first)
            if self.receiver(path[-1]) not in self._switches
        }

    def _segment(self, links: list[int]) -> LanSegment:
        ends = [Hop(link, end) for link in links for end in (0, 1)]
        members = tuple(hop for hop in ends if self.sender(hop) not in self._switches)
        return LanSegment(tuple(links), members, switched=len(members) < len(ends))

    def _spanning_forest(self, failed: frozenset[int]) -> tuple[dict[str, str], frozenset[int]]:
        """Names each switch's LAN, and finds the links that close loops (Kruskal's algorithm)."""
        parent = {name: name for name in self._switches}

        def root(name: str) -> str:
            while parent[name] != name:
                parent[name] = parent[parent[name]]
                name = parent[name]
            return name

        def rank(index: int) -> tuple[bool, int]:
            return index in failed, max(way.metric for way in self._links[index].ways)

        trunks = (n for n, link in enumerate(self._links) if self._switches.issuperset(link.ends))
        blocked = set()
        for index in sorted(trunks, key=rank):
            near, far = map(root, self._links[index].ends)
            if near == far:
                blocked.add(index)
            parent[far] = near
        return {name: root(name) for name in self._switches}, frozenset(blocked)
