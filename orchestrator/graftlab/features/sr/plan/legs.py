"""Shapes one leg of a redundant stream, whose copies must keep to given links.

A node label would follow IP's routes. So each router on the leg that may replicate has a segment,
and the routers between those are crossed by their adjacency labels.
"""

from collections import defaultdict

from graftlab.features.sr.plan.model import Policy, Segment
from graftlab.features.sr.plan.statements import exit_by
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import Path
from graftlab.plan.te.legs import Routes
from graftlab.router.forwarding.table import MAX_STACK


def shape_along(network: Network, policy: Policy, routes: Routes) -> Segment:
    """Leaves out a receiver that would take too many labels, or one copy too many."""
    replicators = set(policy.rules.graft_routers)

    def segment(router: str, via: Path, onward: Routes) -> Segment:
        below: defaultdict[Path, dict[str, Path]] = defaultdict(dict)
        exits = []
        for host, path in onward.items():
            stops = (n for n, each in enumerate(path[:-1], 1) if each.peer.node in replicators)
            if stop := next(stops, 0):
                below[path[:stop]][host] = path[stop:]
            elif len(path) - 1 <= MAX_STACK:
                exits.append(exit_by(network, path[-1])._replace(via=path[:-1]))
        most = policy.rules.most_copies if router in replicators else 1
        ways = [each for each in below if len(each) <= MAX_STACK][:most]
        downstream = tuple(segment(each[-1].peer.node, each, below[each]) for each in ways)
        return Segment(router, downstream, tuple(exits[: most - len(downstream)]), via)

    return segment(policy.ingress, (), routes)
