"""Plans the ends of a tree's stream: from the sender to the ingress, and at the receivers."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from graftlab.errors import SpecError
from graftlab.frozen import frozen
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency, InterfacePlan, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import check_free, not_an_ingress
from graftlab.plan.te.legs import Leg
from graftlab.spec.model import Flow


@frozen
class Attachment:
    access: Adjacency  # from the sender to the ingress router, or with no LSP to a receiver
    on_link: Mapping[str, InterfacePlan]  # receivers that hear the sender itself, and where
    beyond: tuple[str, ...] = ()  # the other receivers that the ingress router can reach
    cost: int = 0
    leg: Leg | None = None  # of a redundant stream

    @property
    def reached(self) -> int:
        return len(self.on_link) + len(self.beyond)


def _choose_attachment(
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


def _hears_twice(flow: Flow, sender: str, ingress: str) -> SpecError:
    return SpecError.at(
        flow.where,
        f'"{ingress}" has several links to the LAN of "{sender}", so it would put each multicast '
        "packet on the tree more than once; keep one link, or give the flow a unicast address",
    )


class TreeStream:
    """A scheme adds its tree's crossings to `copies`, after `parent`, and then calls `finish`."""

    def __init__(
        self,
        draft: CaseDraft,
        flow: Flow,
        sender: str,
        receivers: Sequence[str],
        objection: Callable[[str], SpecError | None] = lambda _: None,
        attachment: Attachment | None = None,
    ) -> None:
        """Without an `attachment`, it chooses the best."""
        network = draft.network
        if flow.address:
            check_free(network, flow, flow.address)
        self._draft, self.flow, self.sender, self._receivers = draft, flow, sender, receivers
        self._address = flow.address or draft.new_group()
        floods = self._address.is_multicast
        self.attachment = attachment or _choose_attachment(
            network, flow, sender, receivers, floods, objection
        )
        self.copies = Copies()
        self.parent: int | None = None
        if self.attachment:
            access = self.attachment.access
            draft.add_route(flow, self._address, access.interface, access.peer)
            if floods:
                heard = {port.hop.reverse: name for name, port in self.attachment.on_link.items()}
                flooded = self.copies.flood(None, network.segments, access.hops[0], heard)
                self.parent = flooded[access.hops[-1]]
            else:
                self.parent = self.copies.add(None, access.hops)

    def as_leg(self) -> tuple[Leg, Adjacency, tuple[str, ...]]:
        """For `Scheme.plan_legs`: the leg, its step to the ingress, and the receivers beyond."""
        assert self.attachment
        assert self.attachment.leg
        return self.attachment.leg, self.attachment.access, self.attachment.beyond

    def finish(self) -> Stream:
        draft, flow, address, attachment = self._draft, self.flow, self._address, self.attachment
        on_link, reached = (attachment.on_link, {*attachment.beyond}) if attachment else ({}, set())
        for receiver in self._receivers:
            if receiver in on_link:
                draft.listen(flow, receiver, address, [on_link[receiver]])
            elif receiver in reached:  # a repair may bring the tree to any of its links
                draft.listen(flow, receiver, address, draft.network.nodes[receiver].interfaces)
            else:
                draft.listen(flow, receiver, address, [])
                draft.cut_off(flow, self.sender, receiver)
        port = attachment.access.interface if attachment else None
        return draft.add_stream(flow, self.sender, self._receivers, port, address, self.copies)
