"""Keeps a bypass tunnel round each link or router that a protected LSP crosses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from graftlab.nims.config import NimsConfig
from graftlab.nims.mirror import Mirror
from graftlab.plan.model import Adjacency
from graftlab.plan.te.bypasses import BypassRoutes, Facility
from graftlab.plan.te.graph import Path, TeGraph
from graftlab.router.config.model import Tunnel

# An LSP that has been replaced lingers in RSVP, and its last packets may be on their way here.
_LINGER_S = 2.0


@dataclass
class ManagedBypass:
    adjacency: Adjacency  # the one that it protects
    path: Path
    tunnel: Tunnel
    expires: float | None = None


class BypassManager:
    def __init__(self, config: NimsConfig, mirrors: Mapping[str, Mirror]) -> None:
        self.bypasses: dict[Facility, ManagedBypass] = {}
        self._config = config
        self._mirrors = mirrors
        self._routes: tuple[TeGraph, BypassRoutes] | None = None

    def review(self, paths: Iterable[Path], topology: TeGraph, now: float) -> None:
        """Adds and removes bypasses to suit `paths`, on which protected LSPs may have packets."""
        if self._routes is None or self._routes[0] is not topology:
            self._routes = topology, BypassRoutes(topology)
        routes = self._routes[1]
        intact = {key for key, each in self.bypasses.items() if topology.has(each.path)}
        needed = {
            key: adjacency for path in paths for adjacency, key in routes.protecting(path, intact)
        }
        for facility, adjacency in needed.items():
            if facility not in intact and (route := routes.route(adjacency, facility)):
                self._signal(facility, adjacency, route)
        for facility, bypass in list(self.bypasses.items()):
            if facility in needed:
                bypass.expires = None
                continue
            crossing_s = self._config.crossing_s(bypass.path)
            bypass.expires = bypass.expires or now + _LINGER_S + crossing_s
            if now >= bypass.expires or facility not in intact:
                self._mirrors[bypass.adjacency.interface.node].drop(bypass.tunnel.number)
                del self.bypasses[facility]

    def resignal(self, bypass: ManagedBypass, path: Path) -> None:
        bypass.path = path
        bypass.tunnel = self._mirrors[bypass.adjacency.interface.node].resignal(bypass.tunnel, path)

    def next_deadline(self) -> float | None:
        return min((each.expires for each in self.bypasses.values() if each.expires), default=None)

    def _signal(self, facility: Facility, adjacency: Adjacency, path: Path) -> None:
        if bypass := self.bypasses.get(facility):
            self.resignal(bypass, path)
            return
        head = self._mirrors[adjacency.interface.node]
        tunnel = head.new_tunnel(self._config.loopbacks[facility.merge_point], path)
        head.put(tunnel := replace(tunnel, bypass=adjacency.next_hop))
        self.bypasses[facility] = ManagedBypass(adjacency, path, tunnel)
