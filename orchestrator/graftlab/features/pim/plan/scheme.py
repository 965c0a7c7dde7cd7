"""`delivery: pim-ssm`: each stream is a channel, whose tree its receivers build by joining."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from ipaddress import IPv4Address
from itertools import count

from graftlab.errors import Problem, SpecError
from graftlab.features.pim.plan.domain import Domain, Source, lan_of
from graftlab.features.pim.plan.model import StreamPlan
from graftlab.features.pim.plan.tree import Tree
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import InterfacePlan
from graftlab.router.forwarding.table import MAX_BRANCHES, MAX_FILTERS
from graftlab.router.protocols.igmp.codec import is_routed
from graftlab.spec.model import Flow

FIRST_GROUP = IPv4Address("232.1.0.1")  # RFC 4607 §1 sets 232/8 aside for source-specific use


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    if not draft.pending["pim"]:
        draft.pending["pim"].append(ChannelPlanner(draft))
    draft.pending["pim"][0].add(flow, sender, receivers)


class ChannelPlanner:
    """Plans a case's streams. Those with the same sender and members share the work of one tree."""

    def __init__(self, draft: CaseDraft) -> None:
        self.domain = Domain(draft.network)
        self.streams: list[StreamPlan] = []
        self.sources: dict[IPv4Address, Source] = {}
        self._draft, self._network = draft, draft.network
        self._sharing: defaultdict[IPv4Address | None, list[Flow]] = defaultdict(list)
        for flow in draft.case.flows:
            self._sharing[flow.address].append(flow)
        self._groups = (FIRST_GROUP + n for n in count() if FIRST_GROUP + n not in self._sharing)
        self._trees: dict[tuple[str, tuple[str, ...]], tuple[Tree, dict[str, InterfacePlan]]] = {}
        self._channels: defaultdict[str, set[tuple[str, IPv4Address]]] = defaultdict(set)

    def add(self, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
        draft = self._draft
        audience = tuple(dict.fromkeys(self._audience(flow, sender) if flow.address else receivers))
        group = flow.address or next(self._groups)
        if not (source := self._source(sender, audience)):
            for name in receivers:
                draft.cut_off(flow, sender, name)
            draft.add_stream(flow, sender, receivers, None, group, Copies())
            return
        if (sender, audience) not in self._trees:
            ports = {name: port for name in audience if (port := self._member_port(name, source))}
            self._trees[sender, audience] = Tree(self.domain, source, ports.values()), ports
        tree, ports = self._trees[sender, audience]
        self._check(flow, tree, (sender, group))

        copies = tree.copies({name: ports[name] for name in receivers if name in ports})
        reached = {each.receiver for each in copies.all}
        for name in (name for name in receivers if name not in reached):
            draft.cut_off(flow, sender, name)
        draft.add_route(flow, group, source.port, None)
        stream = draft.add_stream(flow, sender, receivers, source.port, group, copies)
        members = {name: ports[name] for name in receivers if name in reached}
        self.streams.append(
            StreamPlan(stream.id, source.port, members, tree.branches(self.domain.frr))
        )
        self.sources[source.address] = source

    def _audience(self, flow: Flow, sender: str) -> Iterator[str]:
        """Yields the receivers of all flows that have this sender and address: one channel."""
        assert flow.address
        if not is_routed(flow.address):
            raise SpecError.at(
                flow.where,
                f"address {flow.address} is not a group that hosts can join across routers; "
                f"use one like {FIRST_GROUP}, or leave it automatic",
            )
        for other in self._sharing[flow.address]:
            if other.delivery != flow.delivery:
                raise SpecError.at(
                    flow.where,
                    f'flow "{other.name}" also uses {flow.address}, with delivery '
                    f"{other.delivery}; give each an address of its own",
                )
            yield from dict(other.receivers_by_sender()).get(sender, ())

    def _source(self, sender: str, receivers: Collection[str]) -> Source | None:
        """Chooses the sender's interface: the nearest of those that reach most receivers."""
        paths, ports = self._network.paths, self._network.nodes[sender].interfaces
        if len(ports) < 2:
            return Source(ports[0], None) if ports else None
        gateways = {each.interface.name: each.peer.node for each in paths.gateways(sender)[::-1]}

        def rank(source: Source) -> tuple[int, int]:
            costs = paths.costs(source.gateway) if source.gateway else {}
            reached = [name for name in receivers if self._member_port(name, source)]
            return -len(reached), sum(costs.get(name, 0) for name in reached)

        return min((Source(each, gateways.get(each.name)) for each in ports), key=rank)

    def _member_port(self, host: str, source: Source) -> InterfacePlan | None:
        """Chooses where a host joins: beside the source if it can, or else nearest to it."""
        network = self._network
        for port in network.nodes[host].interfaces:
            if lan_of(network, port) == lan_of(network, source.port):
                return port
        if not source.gateway and len(network.nodes[source.root].interfaces) > 1:
            return None  # the sender's other links are not the source's
        costs = network.paths.costs_to(source.root)
        usable = [each for each in network.paths.gateways(host) if each.peer.node in costs]
        usable.sort(
            key=lambda a: (not self.domain.speaks(a.peer.node), a.cost + costs[a.peer.node])
        )
        return usable[0].interface if usable else None

    def _check(self, flow: Flow, tree: Tree, channel: tuple[str, IPv4Address]) -> None:
        if tree.lacking:
            raise SpecError(
                Problem(
                    flow.where,
                    f'"{router}" blocks the way to "{host}": its role, '
                    f"{self._network.nodes[router].spec.role}, does not speak PIM; "
                    "give it the role router, or use delivery p2mp",
                )
                for router, host in tree.lacking.items()
            )
        for router in (each for each in tree.incoming if each in self.domain.ours):
            if (branches := len(tree.outgoing.get(router, ()))) > MAX_BRANCHES:
                raise SpecError.at(
                    flow.where,
                    f'"{router}" would send each packet on {branches} links, but it makes at most '
                    f"{MAX_BRANCHES} copies; put the receivers on a switch, or on more routers",
                )
            self._channels[router].add(channel)
            if len(self._channels[router]) == MAX_FILTERS + 1:
                raise SpecError.at(
                    flow.where,
                    f'"{router}" would carry more than {MAX_FILTERS} channels, and each takes one '
                    "of its filters; use fewer flows, or give several the same address",
                )
