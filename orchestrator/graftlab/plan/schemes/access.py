"""Chooses the ingress router of a tree, and finds the receivers that hear the sender directly."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from graftlab.errors import SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.model import Adjacency, InterfacePlan
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import not_an_ingress
from graftlab.spec.model import Flow


@dataclass(frozen=True)
class Attachment:
    access: Adjacency  # from the sender to the ingress router, or with no LSP to a receiver
    on_link: Mapping[str, InterfacePlan]  # receivers that hear the sender itself, and where
    beyond: tuple[str, ...] = ()  # the other receivers that the ingress router can reach
    cost: int = 0

    @property
    def reached(self) -> int:
        return len(self.on_link) + len(self.beyond)


def choose_attachment(
    network: Network,
    flow: Flow,
    sender: str,
    receivers: Sequence[str],
    floods: bool,
    objection: Callable[[str], SpecError | None],
) -> Attachment | None:
    """Chooses the nearest attachment of those that reach most receivers, if any reaches one.

    `objection` says what else keeps a router from being the ingress.
    """
    paths = network.paths
    wanted = set(receivers)
    direct = [each for each in paths.adjacencies(sender) if floods and each.peer.node in wanted]

    def on_link(access: Adjacency) -> dict[str, InterfacePlan]:
        return {each.peer.node: each.peer for each in direct if each.interface is access.interface}

    firsts = {adjacency.interface.name: adjacency for adjacency in reversed(direct)}
    attachments = [Attachment(each, on_link(each), cost=each.cost) for each in firsts.values()]
    obstacles: list[tuple[int, SpecError]] = []
    gateways = paths.gateways(sender)
    ports = Counter((adjacency.interface.name, adjacency.peer.node) for adjacency in gateways)
    for access in gateways:
        ingress, heard = access.peer.node, on_link(access)
        costs = paths.costs(ingress)
        beyond = tuple(each for each in receivers if each in costs and each not in heard)
        if not beyond:
            continue
        cost = access.cost + sum(costs[each] for each in beyond)
        attachment = Attachment(access, heard, beyond, cost)
        if not network.nodes[ingress].spec.role.classifies:
            obstacles.append((attachment.reached, not_an_ingress(network, flow, sender, ingress)))
        elif floods and ports[access.interface.name, ingress] > 1:
            obstacles.append((attachment.reached, _hears_twice(flow, sender, ingress)))
        elif error := objection(ingress):
            obstacles.append((attachment.reached, error))
        else:
            attachments.append(attachment)

    best = min(attachments, key=lambda each: (-each.reached, each.cost), default=None)
    for reach, obstacle in obstacles:
        if best is None or reach > best.reached:
            raise obstacle
    return best


def add_flood(network: Network, attachment: Attachment, copies: Copies) -> int | None:
    """Floods the sender's link or LAN, and returns the copy that the ingress gets."""
    heard = {interface.hop.reverse: name for name, interface in attachment.on_link.items()}
    hops = attachment.access.hops
    return copies.flood(None, network.segments, hops[0], heard)[hops[-1]]


def _hears_twice(flow: Flow, sender: str, ingress: str) -> SpecError:
    return SpecError.at(
        flow.where,
        f'"{ingress}" has several links to the LAN of "{sender}", so it would put each multicast '
        "packet on the tree more than once; keep one link, or give the flow a unicast address",
    )
