"""Decides which router delivers each LSP to each of its members. It does no IO."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from graftlab.features.mldp.plan.model import MldpLsp
from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import TeGraph
from graftlab.spec.model import Case
from graftlab.spec.model.actions import late_joiners


@dataclass(eq=False)
class _Receiver:
    """One host of one LSP. A last hop of None means that no router delivers to it."""

    lsp: MldpLsp
    host: str
    planned: Adjacency | None  # what a router has when it starts
    present: Adjacency | None


class Leaves:
    def __init__(self, case: Case, lsps: Sequence[MldpLsp]) -> None:
        flows = {each.flow.name: each.flow for each in lsps}
        self._absent = {name: set(late_joiners(case, flow)) for name, flow in flows.items()}
        # By flow and host: those whose delivery depends on that host's membership.
        self._depending: defaultdict[tuple[str, str], list[_Receiver]] = defaultdict(list)
        self._by_router: defaultdict[str, dict[_Receiver, None]] = defaultdict(dict)
        self._multihomed: list[_Receiver] = []
        self._topology: TeGraph | None = None
        self._stale: dict[_Receiver, None] = {}
        for lsp in lsps:
            for host in lsp.last_hops:
                self._add(lsp, host)

    @property
    def routers(self) -> list[str]:
        """Those that may be a leaf."""
        return list(self._by_router)

    @property
    def needs_topology(self) -> bool:
        """Whether a host has several last hops to choose from."""
        return bool(self._multihomed)

    def set_member(self, flow: str, host: str, *, member: bool) -> None:
        if flow in self._absent:
            (self._absent[flow].discard if member else self._absent[flow].add)(host)
            self._stale |= dict.fromkeys(self._depending[flow, host])

    def set_topology(self, topology: TeGraph) -> None:
        if topology is not self._topology:
            self._topology = topology
            self._stale |= dict.fromkeys(self._multihomed)

    def restore(self, router: str) -> Iterator[str]:
        """Gives the statements that bring a router from its planned receivers to its present."""
        for each in self._by_router.get(router, ()):
            changes = _changes(each.lsp, each.planned, each.present)
            yield from (line for at, line in changes if at == router)

    def take_edits(self) -> Iterator[tuple[str, str]]:
        """Gives each statement that the news calls for, with its router."""
        stale, self._stale = self._stale, {}
        for each in stale:
            before, each.present = each.present, self._choose(each)
            yield from _changes(each.lsp, before, each.present)

    def _add(self, lsp: MldpLsp, host: str) -> None:
        hops, flow = lsp.last_hops[host], lsp.flow
        planned = hops[0] if lsp.serves(host, self._absent[flow.name]) else None
        receiver = _Receiver(lsp, host, planned, planned)
        for end in (host, lsp.sender) if flow.many_to_many else (host,):
            self._depending[flow.name, end].append(receiver)
        for last in hops:
            self._by_router[last.interface.node][receiver] = None
        if hops[1:]:
            self._multihomed.append(receiver)

    def _choose(self, receiver: _Receiver) -> Adjacency | None:
        """A host stays with its router for as long as that one can serve it."""
        lsp, topology = receiver.lsp, self._topology
        if not lsp.serves(receiver.host, self._absent[lsp.flow.name]):
            return None
        hops = [*filter(None, [receiver.present]), *lsp.last_hops[receiver.host]]
        if topology is None:
            return hops[0]
        # A router that has died reports nothing, so only the others' routes tell of it.
        reached = topology.costs_from(lsp.root)
        working = (each for each in hops if each.interface.node in reached and topology.has([each]))
        return next(working, hops[0])


def _changes(
    lsp: MldpLsp, before: Adjacency | None, after: Adjacency | None
) -> Iterator[tuple[str, str]]:
    if before and before != after:
        yield before.interface.node, f"no {lsp.receiver_statement(before)}"
    if after and before != after:
        yield after.interface.node, lsp.receiver_statement(after)
