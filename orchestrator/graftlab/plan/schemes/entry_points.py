"""Delivery schemes from other packages, which build a tree of grafted LSPs by naming routers."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from ipaddress import IPv4Address
from itertools import filterfalse, pairwise
from typing import NoReturn

from graftlab.errors import HostError, SpecError
from graftlab.frozen import frozen
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency
from graftlab.plan.schemes.base import hops_of
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.plan.te.graph import TeGraph, te_graph_of
from graftlab.registry import Scheme
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.spec.model import Flow

GROUP = "graftlab.schemes"  # of the entry points


@dataclass(eq=False)
class Branch:
    """A point of the tree, at `router`, from which the stream can be sent on."""

    router: str
    _copy: int | None = field(repr=False)
    _lsps: list["_Lsp"] = field(default_factory=list, repr=False)


@frozen
class Link:
    """A link of the testbed. Its figures are for the way from its first end to its second."""

    name: str  # as in links.csv, and so unique
    ends: tuple[str, str]
    metric: int
    delay_s: float
    rate_bps: float | None  # None if it has no limit


_Avoided = Collection[Link | str]  # links, and routers or switches by name


@frozen
class _Lsp:
    adjacencies: tuple[Adjacency, ...]
    end: IPv4Address
    grafted_at: Branch | None = None


class TreeBuilder:
    """One sender's tree, while a scheme lays it out. Each step signals one RSVP-TE LSP."""

    def __init__(self, draft: CaseDraft, flow: Flow, sender: str, stream: TreeStream) -> None:
        assert stream.attachment
        self._draft, self._flow, self._stream = draft, flow, stream
        self._network = network = draft.network
        self.sender = sender
        self.receivers: tuple[str, ...] = tuple(stream.attachment.beyond)
        self.roles: Mapping[str, str] = {each.name: str(each.role) for each in network.spec.nodes}
        ingress = stream.attachment.access.peer.node
        self.root = Branch(ingress, stream.parent)
        self._branches = {self.root}
        self.second: TreeBuilder | None = None  # the other tree of a redundant flow

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """All the testbed's links, in the order of its spec."""
        ways = ((each, each.spec.way(0)) for each in self._network.links)
        return tuple(
            Link(
                link.title,
                link.spec.ends,
                way.metric,
                way.delay_ns / 1e9,
                way.mean_rate_bps or None,
            )
            for link, way in ways
        )

    def path(self, source: str, target: str, avoid: _Avoided = ()) -> tuple[str, ...]:
        """Returns the nodes of the shortest path with both ends, or none if there is no path.

        The path crosses no link in `avoid`, and passes through no node in it.
        """
        paths, source, target = self._network.paths, self._known(source), self._known(target)
        if avoid:
            graph = TeGraph(
                {**te_graph_of(self._network).adjacencies, source: paths.adjacencies(source)}
            )
            adjacencies = graph.detour(source, target, self._barrier(avoid, target)) or ()
        else:
            adjacencies = paths.between(source, target)
        if not adjacencies and source != target:
            return ()
        return (source, *(each.peer.node for each in adjacencies))

    def links_on(self, path: Sequence[str], avoid: _Avoided = ()) -> tuple[Link, ...]:
        """Returns the links that an LSP along `path` crosses, those between switches too."""
        return tuple(self.links[hop.link] for hop in hops_of(self._steps(path, avoid)))

    def extend(self, branch: Branch, path: Sequence[str], avoid: _Avoided = ()) -> Branch:
        """Adds an LSP along `path`, from the branch's router to one that can graft."""
        adjacencies, tail = self._adjacencies(branch, path, avoid), path[-1]
        if not self._network.nodes[tail].spec.role.replicates:
            self.refuse(f'"{tail}" cannot graft; give it the role graft or router')
        onward = Branch(tail, self._stream.copies.add(branch._copy, hops_of(adjacencies), labels=1))
        branch._lsps.append(_Lsp(adjacencies, self._draft.router(tail).loopback, onward))
        self._branches.add(onward)
        return onward

    def deliver(self, branch: Branch, path: Sequence[str], avoid: _Avoided = ()) -> None:
        """Adds an LSP along `path`, from the branch's router to a receiver."""
        if not path or path[-1] not in self.receivers:
            self.refuse(f"the path {' '.join(path)} ends at no receiver")
        *adjacencies, last = self._adjacencies(branch, path, avoid)
        end, copies = self._network.lsp_end(last), self._stream.copies
        self._draft.router(last.interface.node).bind(self._flow, end, last.next_hop)
        branch._lsps.append(_Lsp(tuple(adjacencies), end))
        labelled = copies.add(branch._copy, hops_of(adjacencies), labels=1)
        copies.add(labelled, last.hops, receiver=path[-1])

    def refuse(self, message: str) -> NoReturn:
        """Raises a SpecError at the flow's line. Say the cause, then the fix."""
        raise SpecError.at(self._flow.where, f"delivery {self._flow.delivery}: {message}")

    def _known(self, node: str) -> str:
        if node not in self.roles:
            self.refuse(f'there is no node "{node}"')
        return node

    def _barrier(self, avoid: _Avoided, end: str) -> Callable[[Adjacency], bool]:
        """Returns a test of whether an adjacency meets anything in `avoid` other than `end`."""
        if isinstance(avoid, str):
            self.refuse(f'avoid takes a list; write ["{avoid}"]')
        links = {each.name for each in avoid if isinstance(each, Link)}
        nodes = {self._known(each) for each in avoid if not isinstance(each, Link)} - {end}
        network = self._network
        return lambda adjacency: any(
            network.links[hop.link].title in links or network.segments.receiver(hop) in nodes
            for hop in adjacency.hops
        )

    def _adjacencies(
        self, branch: Branch, path: Sequence[str], avoid: _Avoided
    ) -> tuple[Adjacency, ...]:
        if branch not in self._branches:
            self.refuse(f'the branch at "{branch.router}" belongs to another tree')
        if not path or path[0] != branch.router:
            self.refuse(f'the path {" ".join(path)} does not begin at "{branch.router}"')
        return self._steps(path, avoid)

    def _steps(self, path: Sequence[str], avoid: _Avoided) -> tuple[Adjacency, ...]:
        """Of parallel links, it takes the cheapest that is not avoided."""
        routers, steps = te_graph_of(self._network).adjacencies, []
        for near, far in pairwise(map(self._known, path)):
            if not (ways := [each for each in routers.get(near, ()) if each.peer.node == far]):
                self.refuse(f'"{near}" is no router with a link to "{far}"')
            if not (ways := list(filterfalse(self._barrier(avoid, far), ways))):
                self.refuse(f'each link from "{near}" to "{far}" is among those to avoid')
            steps.append(min(ways, key=lambda each: each.cost))
        return tuple(steps)

    def _finish(self) -> None:
        reached = {copy.receiver for copy in self._stream.copies.all}
        if missed := [each for each in self.receivers if each not in reached]:
            self.refuse(f'nothing is delivered to "{missed[0]}"')
        stream, ingress = self._stream.finish(), self._draft.router(self.root.router)
        first, *others = self.root._lsps
        if others:  # a filter feeds one tunnel, so the ingress grafts one to itself
            if not self._network.nodes[self.root.router].spec.role.replicates:
                self.refuse(f'"{self.root.router}" cannot graft; give it the role router')
            first = _Lsp((), ingress.loopback, self.root)
        settings = partial(replace, filters=(ingress.add_filter(stream),))
        trunk = ingress.add_tunnel(self._flow, first.end, first.adjacencies, settings)
        pending = [(trunk, first.grafted_at)]
        for trunk, branch in pending:
            if branch and branch._lsps:
                if len(branch._lsps) > MAX_BRANCHES:
                    self.refuse(f'"{branch.router}" would make over {MAX_BRANCHES} copies')
                router = self._draft.router(branch.router)
                tunnels = [
                    router.add_tunnel(self._flow, lsp.end, lsp.adjacencies) for lsp in branch._lsps
                ]
                router.add_graft(trunk, tunnels)
                pending += zip(tunnels, (lsp.grafted_at for lsp in branch._lsps), strict=True)


def _plan(
    lay_out: Callable[[TreeBuilder], None],
    draft: CaseDraft,
    flow: Flow,
    sender: str,
    receivers: Sequence[str],
) -> None:
    stream = TreeStream(draft, flow, sender, receivers)
    if stream.attachment and stream.attachment.beyond:
        lay_out(tree := TreeBuilder(draft, flow, sender, stream))
        tree._finish()
    else:
        stream.finish()


def _plan_legs(
    lay_out: Callable[[TreeBuilder], None], draft: CaseDraft, streams: Sequence[TreeStream]
) -> None:
    first, *others = (TreeBuilder(draft, each.flow, each.sender, each) for each in streams)
    first.second = next(iter(others), None)
    lay_out(first)
    if first.second and not first.second.root._lsps:
        first.refuse("it lays out no second tree; remove redundant, or have it fill `tree.second`")
    for tree in (first, *others):
        tree._finish()


def installed() -> Iterator[tuple[str, Callable[[], Scheme]]]:
    """Yields each installed scheme's name and loader. Its code runs only if a spec names it."""
    from importlib.metadata import EntryPoint, entry_points

    def load(point: EntryPoint) -> Scheme:
        try:
            lay_out = point.load()
        except (ImportError, AttributeError) as error:
            raise HostError(f"delivery {point.name} cannot be loaded: {error}") from None
        return Scheme(
            point.name,
            partial(_plan, lay_out),
            keys=("address", "redundant"),
            is_tree=True,
            plan_legs=partial(_plan_legs, lay_out),
        )

    for point in entry_points(group=GROUP):
        yield point.name.lower(), partial(load, point)
