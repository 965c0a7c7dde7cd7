"""`delivery: ip`: a stream for each receiver, routed without labels."""

from collections.abc import Sequence
from ipaddress import IPv4Address

from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.failures import planned_failures
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import add_lost_stream, nearest_address
from graftlab.registry import Scheme
from graftlab.spec.model import Flow, TransportProtocol


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    for receiver in receivers:
        address = nearest_address(network, sender, receiver)
        if address is None:
            add_lost_stream(draft, flow, sender, receiver)
            continue
        hops, copies = network.ip_hops(sender, address), Copies()
        copies.add(None, hops, receiver=receiver)
        # The seed chooses among equal paths, and each repeat has its own.
        known = None if network.spec.ecmp and _is_shared(network, sender, address) else copies
        draft.add_stream(flow, sender, [receiver], network.interface(hops[0]), address, known)
        _warn_of_idle_uplink(draft, flow, sender, receiver)
        if flow.protocol is TransportProtocol.TCP:  # for its acknowledgements
            _warn_of_idle_uplink(draft, flow, receiver, sender)


def _is_shared(network: Network, sender: str, address: IPv4Address) -> bool:
    """Whether a router on the way has several next hops to the address."""
    receiver = network.owner(address)
    routers = (node for node, _ in network.ip_path(sender, address) if node != sender)
    return any(receiver and network.paths.shared_steps(each, receiver)[1:] for each in routers)


def _warn_of_idle_uplink(draft: CaseDraft, flow: Flow, source: str, host: str) -> None:
    """Warns if an event fails the uplink by which routers reach a host that has another."""
    network, spec = draft.network, draft.network.spec
    if spec.reroute_after_ns is not None or spec.routing not in ("auto", "static"):
        return
    if not (draft.case.events and network.is_multihomed(host)):
        return
    *before, last = network.paths.between(source, host)
    for failure in planned_failures(network, draft.case).failures if before else ():
        remaining = network.without(failure.links)
        is_cut = not remaining.crossing(last.interface.node, last.interface.name, last.next_hop)
        if is_cut and host in remaining.paths.costs(source):
            draft.warn(
                flow,
                f'"{host}" loses its uplink to "{last.interface.node}" and sends by another, but '
                "routers with static routes keep to the failed one, so packets to the host are "
                "lost; give the testbed `reroute_after: 50ms`, or `routing: ospf`",
            )
            return


SCHEME = Scheme("ip", plan, is_plain_ip=True)
