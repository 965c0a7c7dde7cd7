"""Writes the mobility configuration of each router's agent and of its FRR."""

from collections.abc import Iterator
from ipaddress import collapse_addresses

from graftlab.features.mobility.plan.model import MobilityPlan
from graftlab.features.mobility.protocol import MARKERS
from graftlab.features.mobility.protocol.registry import DfpOptions
from graftlab.plan.network.network import Network


def agent_lines(network: Network, plan: MobilityPlan, router: str) -> Iterator[str]:
    """Each router is told which addresses may move, but not where to."""
    for host in plan.hosts.values():
        yield f"mobility host {host.address}"
        if router in host.ports:
            yield f"mobility port {host.ports[router].name}"
    if router not in plan.markers:
        return
    spec = plan.spec
    usual_s = DfpOptions.retransmit_s + 2 * plan.crossing_s
    retransmit_s = spec.retransmit_ns / 1e9 if spec.retransmit_ns else usual_s
    yield f"mobility dfp address {plan.markers[router]}"
    yield f"mobility dfp mtu {min(link.spec.mtu for link in network.links)}"
    yield f"mobility dfp retransmit-interval {retransmit_s:.6f}"
    for adjacency in network.paths.gateways(router):
        yield f"mobility dfp circuit {adjacency.interface.name}"
    if spec.caching:
        yield "mobility dfp caching"
    if spec.interception:
        yield "mobility dfp interception"
    if spec.retries is not None:
        yield f"mobility dfp retries {spec.retries}"
    if spec.cache_size:
        yield f"mobility dfp cache-size {spec.cache_size}"


def frr_lines(plan: MobilityPlan, router: str) -> Iterator[str]:
    """The route maps `hosts` and `remote` are those of roles/frr."""
    homes = [host.ports[host.home] for host in plan.hosts.values()]
    subnets = collapse_addresses(each.addresses[0].network for each in homes)
    for number, subnet in enumerate((MARKERS, *subnets), start=1):
        yield f"ip prefix-list mobile seq {number} permit {subnet} ge 32"
    # `remote` would refuse the route to a host of this router's that is away.
    for name, number in (("hosts", 65000), ("mobile", 1)):
        yield from (f"route-map {name} permit {number}", " match ip address prefix-list mobile")
        yield "exit"
    if any(each.node == router for each in homes):
        yield from ("route-map mobile permit 2", " call remote", "exit")
        yield "ip protocol isis route-map mobile"
    for home in homes:
        if home.node == router:  # its subnet stays in the LSP, so that a move floods nothing else
            yield from (f"interface {home.name}", " no link-detect", "exit")
    yield "router isis lab"
    yield " redistribute ipv4 kernel level-2 route-map hosts"
    # By default the second LSP of a move would wait a second for its shortest paths.
    yield " spf-delay-ietf init-delay 0 short-delay 5 long-delay 20 holddown 100 time-to-learn 100"
    yield "exit"
