"""`delivery: mrt`: a tree that receivers build with their joins, beneath the group's root."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice

from graftlab.errors import Problem, SpecError
from graftlab.features.mrt.plan.groups import Audience, digest, options_of, plan_group
from graftlab.features.mrt.plan.hierarchy import Hierarchy, speaks_mrt
from graftlab.features.mrt.plan.model import OPTION_BYTES, GroupPlan, Sender
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency, Hop, InterfacePlan
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import hops_of, routers_towards
from graftlab.plan.te.graph import reverse
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.router.protocols.igmp.codec import is_routed
from graftlab.spec import limits
from graftlab.spec.model import Flow

_MOST_PARENTS = 7  # beside the root, which is always the last resort


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    audiences = _sharing(draft, flow) if flow.address else [(flow, sender, receivers)]
    draft.budget.spend(limits.PLANNED, sum(len(names) for *_, names in audiences))
    group = _group(draft, flow, audiences)
    adjacency = group.senders[sender].adjacency
    hierarchy, credential = Hierarchy(network, group.root), digest(options_of(flow).credential)
    tracer = CopyTracer(network, flow, group, set(receivers))

    members = []
    for name in dict.fromkeys(name for _, _, names in audiences for name in names):
        if access := group.hosts.get(name):
            tracer.require(router := access.adjacencies[0].peer.node)
            if hierarchy.covers(router) and (access.plain or access.credential == credential):
                members.append(name)
    tracer.follow(group.senders[sender], members)
    _check_room(draft, flow, group, group.senders[sender])
    draft.add_stream(flow, sender, receivers, adjacency.interface, group.address, tracer.copies)

    reached = {copy.receiver for copy in tracer.copies.all}
    for name in (name for name in receivers if name not in reached):
        access = group.hosts.get(name)
        if not access or name in members or name not in network.paths.costs(group.root):
            draft.cut_off(flow, sender, name)
        elif hierarchy.covers(access.adjacencies[0].peer.node):
            draft.warn(flow, f'"{name}" has the wrong credential, so its Join will be refused')
        else:
            draft.warn(flow, f'"{name}" is not beneath "{group.root}", so its Join will be refused')


def _sharing(draft: CaseDraft, flow: Flow) -> list[Audience]:
    """Flows with one address are one group, with several senders."""
    assert flow.address
    if not is_routed(flow.address):
        raise SpecError.at(
            flow.where,
            f"address {flow.address} is not a group that hosts can join across routers; "
            "use one like 239.1.0.1, or leave it automatic",
        )
    flows = [each for each in draft.case.flows if each.address == flow.address]
    if other := next((each for each in flows if each.delivery != flow.delivery), None):
        raise SpecError.at(
            flow.where,
            f'flow "{other.name}" also uses {flow.address}, with delivery {other.delivery}; '
            "give each an address of its own",
        )
    return [(each, *audience) for each in flows for audience in each.receivers_by_sender()]


def _group(draft: CaseDraft, flow: Flow, audiences: Sequence[Audience]) -> GroupPlan:
    groups: list[GroupPlan] = draft.pending["mrt"]
    for known in groups:
        if known.address == flow.address:
            return known
    group = plan_group(draft.network, flow.address or draft.new_group(), audiences)
    draft.budget.spend(limits.PLANNED, len(group.hosts))
    groups.append(group)
    _configure_routers(draft, group, digest(options_of(flow).credential))
    # A program that names no interface joins on the one that the group's route has.
    for name, access in group.hosts.items():
        if name in group.senders:
            draft.add_route(flow, group.address, group.senders[name].adjacency.interface, None)
        elif len(draft.network.nodes[name].interfaces) > 1:
            draft.add_route(flow, group.address, access.adjacencies[0].interface, None)
    return group


def _check_room(draft: CaseDraft, flow: Flow, group: GroupPlan, sender: Sender) -> None:
    if sender.source_routed:
        first = sender.adjacency
        path = (first, *draft.network.paths.between(first.peer.node, group.root))
        room = min(draft.network.interface(hop).mtu for hop in hops_of(path)) - OPTION_BYTES
        if flow.size > room:
            raise SpecError.at(
                flow.where,
                f"the source route adds {OPTION_BYTES} bytes, so packets of {flow.size} would not "
                f'fit the links to "{group.root}"; use size: {room}, or to_root: circuit',
            )


def _configure_routers(draft: CaseDraft, group: GroupPlan, credential: bytes) -> None:
    """Writes each router's configuration for one group. The routers work out the circuits."""
    network = draft.network
    hierarchy = Hierarchy(network, group.root)
    root, head = network.nodes[group.root].loopback, f"mrt group {group.address}"
    for name in (name for name in network.nodes if speaks_mrt(network, name)):
        lines = [f"{head} root {root}"]
        if hierarchy.covers(name):
            lines += [f"{head} credential {credential.hex()}"] if credential else []
        if hierarchy.covers(name) and name != group.root:
            above = dict.fromkeys((*islice(hierarchy.above(name), _MOST_PARENTS), group.root))
            parents = (network.nodes[each].loopback for each in above if speaks_mrt(network, each))
            lines.append(f"mrt root {root} parents {' '.join(map(str, parents))}")
        draft.configure(name, lines)

    sender_ports = [s.adjacency.peer for s in group.senders.values() if not s.source_routed]
    for port in (each.peer for each in group.gateways if speaks_mrt(network, each.peer.node)):
        draft.configure(port.node, [f"{head} gateway {port.name}"])
        up = network.paths.between(port.node, group.root)
        if hierarchy.covers(port.node) and all(speaks_mrt(network, each.peer.node) for each in up):
            sender_ports.append(port)  # any host of the LAN may send, as on any other LAN
    for port in sender_ports:
        if port.node != group.root and port.node in network.paths.costs(group.root):
            draft.configure(port.node, [f"{head} sender {port.name}"])


class CopyTracer:
    """Traces a sender's copies once all have joined, refusing routers that cannot make them."""

    def __init__(
        self, network: Network, flow: Flow, group: GroupPlan, receivers: Collection[str]
    ) -> None:
        self.copies = Copies()
        self._network = network
        self._flow = flow
        self._group = group
        self._receivers = receivers
        self._branches: Counter[str] = Counter()

    def follow(self, sender: Sender, members: Iterable[str]) -> None:
        """`members` are the hosts whose joins will be accepted, of this flow or of another."""
        network, root, first = self._network, self._group.root, sender.adjacency.peer.node
        self.require(root)
        if sender.plain:
            at = self._flood(None, sender.adjacency.interface)[sender.adjacency.hops[-1]]
        else:
            at = self.copies.add(None, sender.adjacency.hops)
        if first not in network.paths.costs(root):
            return
        path = network.paths.between(first, root)
        if not sender.source_routed:
            self.require(first, *(adjacency.peer.node for adjacency in path))
        at = self.copies.add(at, hops_of(path), labels=0 if sender.source_routed else 1)

        hierarchy = Hierarchy(network, root)
        children: defaultdict[str, dict[str, None]] = defaultdict(dict)
        hosts: defaultdict[str, list[str]] = defaultdict(list)
        for host in members:
            child = self._group.hosts[host].adjacencies[0].peer.node
            hosts[child].append(host)
            for parent in hierarchy.above(child):
                children[parent][child] = None
                child = parent
        routers = [(root, at)]
        for router, at in routers:
            routers += self._to_children(router, at, children[router])
            self._to_hosts(router, at, hosts[router], sender)

    def require(self, *routers: str) -> None:
        """Refuses routers that lack MRT. The error also names any on the paths to the receivers."""
        network = self._network
        if all(speaks_mrt(network, name) for name in routers):
            return
        others = routers_towards(network, self._group.root, sorted(self._receivers))
        raise SpecError(
            Problem(
                self._flow.where,
                f'flow "{self._flow.name}" needs MRT at "{name}", whose role, '
                f"{network.nodes[name].spec.role}, does not speak it; give it the role router",
            )
            for name in dict.fromkeys((*routers, *others))
            if not speaks_mrt(network, name)
        )

    def _to_children(
        self, router: str, start: int | None, children: Iterable[str]
    ) -> list[tuple[str, int | None]]:
        made: dict[tuple[int | None, tuple[Hop, ...]], int | None] = {}
        ends = []
        for child in children:
            at = start
            for adjacency in self._network.paths.between(router, child):
                self.require(adjacency.peer.node)
                if (key := (at, adjacency.hops)) not in made:
                    self._branch(adjacency.interface.node)
                    made[key] = self.copies.add(at, adjacency.hops, labels=1)
                at = made[key]
            ends.append((child, at))
        return ends

    def _to_hosts(self, router: str, at: int | None, hosts: Iterable[str], sender: Sender) -> None:
        lans: dict[int, Adjacency] = {}
        for host in hosts:
            access = self._group.hosts[host]
            (adjacency,) = reverse(access.adjacencies[:1])
            if access.plain:
                lans[adjacency.interface.index] = adjacency
            else:
                self._branch(router)
                receiver = host if host in self._receivers else None
                self.copies.add(at, adjacency.hops, receiver=receiver)
        for index, adjacency in lans.items():
            self._branch(router)
            if index != sender.adjacency.peer.index:  # its own LAN has heard the sender
                self._flood(at, adjacency.interface)

    def _flood(self, start: int | None, interface: InterfacePlan) -> Mapping[Hop, int | None]:
        accesses = ((name, self._group.hosts.get(name)) for name in self._receivers)
        listeners = {
            each.adjacencies[0].interface.hop.reverse: name
            for name, each in accesses
            if each and each.plain
        }
        return self.copies.flood(start, self._network.segments, interface.hop, listeners)

    def _branch(self, router: str) -> None:
        self._branches[router] += 1
        if self._branches[router] > MAX_BRANCHES:
            raise SpecError.at(
                self._flow.where,
                f'"{router}" would copy each packet of flow "{self._flow.name}" more than '
                f"{MAX_BRANCHES} times; share its leaves among several routers",
            )
