"""The steps that several delivery schemes share."""

from collections import Counter
from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address, IPv4Network

from graftlab.errors import Problem, SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency, Hop
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import Path, step_of
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.spec.model import Flow

_SPARE = IPv4Network("198.18.0.0/15")  # RFC 2544's range for tests


def hops_of(path: Iterable[Adjacency]) -> list[Hop]:
    return [hop for adjacency in path for hop in adjacency.hops]


def routers_towards(network: Network, start: str, receivers: Iterable[str]) -> dict[str, str]:
    """Maps each router on the shortest paths from `start` to a receiver that lies beyond it."""
    routers: dict[str, str] = {}
    for receiver in (each for each in receivers if each in network.paths.costs(start)):
        for adjacency in network.paths.between(start, receiver):
            routers.setdefault(adjacency.interface.node, receiver)
    return routers


def nearest_address(network: Network, sender: str, receiver: str) -> IPv4Address | None:
    """Returns the receiver's address on the link by which the shortest path arrives, if any."""
    path = network.paths.between(sender, receiver)
    return path[-1].next_hop if path else None


def add_lost_stream(draft: CaseDraft, flow: Flow, sender: str, receiver: str) -> None:
    """Adds a stream to a receiver that cannot be reached, and may not even have an address."""
    network = draft.network
    draft.cut_off(flow, sender, receiver)
    if interfaces := network.nodes[receiver].interfaces:
        address = interfaces[0].addresses[0].ip
    else:
        address = next(each for each in _SPARE.hosts() if network.owner(each) is None)
        draft.listen(flow, receiver, address, ())
    draft.add_stream(flow, sender, [receiver], None, address, Copies())


def not_an_ingress(network: Network, flow: Flow, sender: str, router: str) -> SpecError:
    return SpecError.at(
        flow.where,
        f'the first router of "{sender}" is "{router}", whose role, '
        f"{network.nodes[router].spec.role}, cannot put packets on an LSP; "
        "give it the role ingress or router",
    )


def check_free(network: Network, flow: Flow, address: IPv4Address) -> None:
    """Refuses a flow's address if the testbed already has a use for it."""
    fix = "use one outside the testbed, such as 192.168.1.1, or a group, such as 239.0.0.1"
    if (owner := network.owner(address)) is not None:
        raise SpecError.at(flow.where, f'address {address} belongs to "{owner}"; {fix}')
    for link in network.links:
        for subnet in (each.network for end in link.interfaces for each in end.addresses[:1]):
            if address in (subnet.network_address, subnet.broadcast_address):
                message = f"address {address} is reserved in subnet {subnet} of {link.title}; {fix}"
                raise SpecError.at(flow.where, message)


def too_many_branches(flow: Flow, paths: Iterable[Path]) -> Iterator[Problem]:
    senders = {step_of(adjacency): adjacency.interface.node for path in paths for adjacency in path}
    for router, branches in Counter(senders.values()).items():
        if branches > MAX_BRANCHES:
            yield Problem(
                flow.where,
                f'the tree has {branches} branches at "{router}", but a router makes at most '
                f"{MAX_BRANCHES} copies; spread the receivers over more routers",
            )
