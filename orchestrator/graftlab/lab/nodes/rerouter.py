"""Replaces a running lab's static routes after a failure or a repair."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing

from graftlab.errors import HostError
from graftlab.lab.context import BuildContext
from graftlab.lab.nodes.routes import route_requests
from graftlab.linux.netlink import Netlink, NetlinkRequest, requests
from graftlab.linux.netns import entered
from graftlab.plan.model import NodePlan
from graftlab.plan.reroutes import Reroute, RouteChange, plan_reroutes


class Rerouter:
    """Prepares every request before the traffic starts, so that `apply` only has to send them."""

    def __init__(self, context: BuildContext, namespaces: Mapping[str, int]) -> None:
        network, case, nodes = context.network, context.case, context.local_nodes
        after_ns = context.engines.reroute_after_ns
        planned = () if after_ns is None else plan_reroutes(network, case, after_ns, nodes)
        self.reroutes = tuple(planned)
        versions = (4, 6) if case.ipv6 else (4,)
        self._requests = {
            reroute.at_ns: {
                name: list(_requests(nodes[name], changes, versions))
                for name, changes in reroute.changes.items()
            }
            for reroute in self.reroutes
        }
        self._kernels: dict[str, Netlink] = {}
        for name in {name for reroute in self.reroutes for name in reroute.changes}:
            with entered(namespaces[name]):
                self._kernels[name] = context.stack.enter_context(closing(Netlink()))

    def apply(self, reroute: Reroute) -> None:
        for name, changes in self._requests[reroute.at_ns].items():
            try:
                self._kernels[name].change_all(changes)
            except OSError as error:
                raise HostError(
                    f"cannot reroute {name}: {error.strerror}; if the node's `run` commands "
                    "change its routes or interfaces, remove them or reroute_after"
                ) from None


def _requests(
    node: NodePlan, changes: Sequence[RouteChange], versions: Sequence[int]
) -> Iterator[NetlinkRequest]:
    for version in versions:
        additions = route_requests(node, (change.route for change in changes), version)
        for change, addition in zip(changes, additions, strict=True):
            yield requests.deletion(addition) if change.withdrawn else addition
