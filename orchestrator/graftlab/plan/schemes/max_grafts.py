"""Turns a flow's `max_grafts` into its `grafts`."""

from dataclasses import replace

from graftlab.errors import SpecError
from graftlab.plan.network.network import Network
from graftlab.plan.te.upgrade import advise
from graftlab.registry import Scheme
from graftlab.spec.model import Flow


def with_chosen_grafts(network: Network, flow: Flow, scheme: Scheme) -> Flow:
    k = flow.steering.max_grafts
    if k is None:
        return flow
    if flow.grafts:
        raise SpecError.at(flow.where, "max_grafts chooses the routers that grafts names; keep one")
    reached = network.paths.costs(flow.senders[0])
    able = [name for name in reached if network.nodes[name].spec.role.replicates]
    if not able:
        return flow
    if scheme.best_grafts:
        chosen = scheme.best_grafts(network, flow, k)
    else:
        chosen = advise(network, [flow], k, (), able).routers
    # No `grafts` would mean any router. If none saves anything, the nearest does least harm.
    return replace(flow, grafts=chosen or (min(able, key=reached.__getitem__),))
