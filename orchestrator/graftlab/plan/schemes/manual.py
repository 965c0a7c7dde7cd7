"""`delivery: manual`: the routers' own `config` carries the packets; we only set up the ends."""

from collections import Counter
from collections.abc import Sequence
from ipaddress import IPv4Address

from graftlab.errors import SpecError
from graftlab.plan.draft import CaseDraft
from graftlab.plan.schemes.base import check_free
from graftlab.registry import Scheme
from graftlab.spec.model import Flow


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network, address = draft.network, flow.address
    if address is None:
        raise SpecError.at(
            flow.where,
            'delivery manual needs "address"; give the destination that the ingress '
            "router's filter matches, such as 192.168.1.1",
        )
    # A lone receiver's own address is routed already.
    routed = {*flow.receivers} == {network.owner(address)}
    if not routed:
        check_free(network, flow, address)

    gateways = network.paths.gateways(sender)
    gateways.sort(key=lambda adjacency: not network.nodes[adjacency.peer.node].config.filters)
    out_interface = gateways[0].interface if gateways else None
    if routed:
        hops = network.forward(sender, address)
        out_interface = network.interface(hops[0]) if hops else None
    elif gateways:
        draft.add_route(flow, address, gateways[0].interface, gateways[0].peer)
    draft.add_stream(flow, sender, receivers, out_interface, address, None)

    reachable = []
    for receiver in receivers:
        if not routed:
            draft.listen(flow, receiver, address, network.nodes[receiver].interfaces)
        if receiver in network.paths.costs(sender):
            reachable.append(receiver)
        else:
            draft.cut_off(flow, sender, receiver)
    if not routed and not address.is_multicast:
        _route_from_last_routers(draft, flow, address, reachable)


def _route_from_last_routers(
    draft: CaseDraft, flow: Flow, address: IPv4Address, receivers: Sequence[str]
) -> None:
    """A host route has one next hop, so only a router beside just one receiver can have it."""
    paths = draft.network.paths
    served = Counter(
        router
        for each in {*flow.receivers}
        for router in {gateway.peer.node for gateway in paths.gateways(each)}
    )
    for receiver in receivers:
        adjacencies = paths.gateways(receiver)
        own = {a.peer.node: a for a in reversed(adjacencies) if served[a.peer.node] == 1}
        if not own:
            shared = adjacencies[0].peer.node if adjacencies else None
            cause = f'shares "{shared}" with another receiver' if shared else "has none"
            raise SpecError.at(
                flow.where,
                f"with delivery manual each receiver needs a router of its own for the host "
                f'route to {address}, but "{receiver}" {cause}; choose receivers behind '
                "different routers, or use delivery p2mp",
            )
        for adjacency in own.values():
            draft.add_route(flow, address, adjacency.peer, adjacency.interface)


SCHEME = Scheme("manual", plan, keys=("address",))
