"""Explains why a plane cannot serve a receiver, or serves it by a worse path than it might."""

from collections.abc import Iterable

from graftlab.features.mrp.plan.layout import PlaneLayout, speaks_mrp
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import Path
from graftlab.spec.model import Role


def blocks(network: Network, router: str, receiver: str) -> str:
    spec = network.nodes[router].spec
    cause = (
        f"it has `ldp: {spec.ldp_speaker}`, and only our LDP speaks MRP-MC; remove that"
        if spec.role is Role.ROUTER
        else f"its role, {spec.role}, does not speak MRP-MC; give it the role router"
    )
    return f'"{router}" blocks the way to "{receiver}": {cause}'


def obstacles(layout: PlaneLayout, plane: int, ingress: str, hosts: Iterable[str]) -> list[str]:
    """Explains why the plane misses these hosts: routers that block it, or missing links."""
    found: dict[str, str] = {}
    for host in hosts:
        if ideal := layout.ideal.delivery(plane, ingress, host):
            for router in _blockers(layout.network, ideal.path):
                found.setdefault(router, blocks(layout.network, router, host))
        else:
            found.setdefault(
                "",
                f'plane "{layout.specs[plane].name}" has no way from "{ingress}" to "{host}"; '
                'add to its "links", and keep each nested domain in one piece',
            )
    return list(found.values())


def detour(layout: PlaneLayout, plane: int, ingress: str, hosts: Iterable[str]) -> str | None:
    nodes = layout.network.nodes.values()
    if len(layout.routers) == sum(node.spec.role.is_router for node in nodes):
        return None
    for host in hosts:
        real, ideal = (each.delivery(plane, ingress, host) for each in (layout, layout.ideal))
        if real and ideal and ideal.rank[0] < real.rank[0]:
            for router in _blockers(layout.network, ideal.path):
                cause = blocks(layout.network, router, host)
                return f'plane "{layout.specs[plane].name}" takes a worse way, as {cause}'
    return None


def _blockers(network: Network, path: Path) -> list[str]:
    routers = (adjacency.interface.node for adjacency in path)
    return [name for name in routers if not speaks_mrp(network.nodes[name])]
