"""Keeps a bypass tunnel round each link or router that a protected LSP crosses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from graftlab.nims.charter import Charter
from graftlab.nims.mirror import Mirror
from graftlab.plan.model import Adjacency
from graftlab.plan.topology import Path, Topology
from graftlab.plan.trees.bypasses import Bypasses, Facility
from graftlab.router.agent.config import Tunnel

# An LSP that has been replaced lingers in RSVP, and its last packets may be on their way here.
_LINGER_S = 2.0


@dataclass
class Bypass:
    way: Adjacency  # that it protects
    path: Path
    tunnel: Tunnel
    expires: float | None = None


class Guard:
    def __init__(self, charter: Charter, mirrors: Mapping[str, Mirror]) -> None:
        self.bypasses: dict[Facility, Bypass] = {}
        self._charter = charter
        self._mirrors = mirrors
        self._routes: tuple[Topology, Bypasses] | None = None

    def review(self, paths: Iterable[Path], topology: Topology, now: float) -> None:
        """`paths` are all on which protected LSPs may have packets."""
        if self._routes is None or self._routes[0] is not topology:
            self._routes = topology, Bypasses(topology)
        routes = self._routes[1]
        sound = {key for key, each in self.bypasses.items() if topology.has(each.path)}
        needed = {key: way for path in paths for way, key in routes.guarding(path, sound)}
        for facility, way in needed.items():
            if facility not in sound and (route := routes.route(way, facility)):
                self._lay(facility, way, route)
        for facility, bypass in list(self.bypasses.items()):
            if facility in needed:
                bypass.expires = None
                continue
            bypass.expires = bypass.expires or now + _LINGER_S + self._charter.crossing_s(
                bypass.path
            )
            if now >= bypass.expires or facility not in sound:
                self._mirrors[bypass.way.interface.node].drop(bypass.tunnel.number)
                del self.bypasses[facility]

    def resignal(self, bypass: Bypass, path: Path) -> None:
        bypass.path = path
        bypass.tunnel = self._mirrors[bypass.way.interface.node].resignal(bypass.tunnel, path)

    def next_deadline(self) -> float | None:
        return min((each.expires for each in self.bypasses.values() if each.expires), default=None)

    def _lay(self, facility: Facility, way: Adjacency, path: Path) -> None:
        if bypass := self.bypasses.get(facility):
            self.resignal(bypass, path)
            return
        head = self._mirrors[way.interface.node]
        tunnel = head.new_tunnel(self._charter.loopbacks[facility.merge_point], path)
        head.put(tunnel := replace(tunnel, bypass=way.peer.addresses[0].ip))
        self.bypasses[facility] = Bypass(way, path, tunnel)
