"""Brings one demand's LSPs to the shape of its trees, with no packet lost or doubled.

An LSP that carries packets is kept only if the same receivers stay behind it. Any other is built
anew beside the old one. The graft or filter above the two then changes over in one edit, so each
packet takes one or the other, whatever their delays, and the old one goes once it has drained.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from graftlab.nims.config import NimsConfig
from graftlab.nims.mirror import GRAFT_PREFIX, Mirror
from graftlab.plan.te.demand import Demand
from graftlab.plan.te.graph import Path, Step, TeGraph, step_of
from graftlab.plan.te.tree import LspTree
from graftlab.plan.te.tree_lsps import TreeLsp, lsps_of, steered
from graftlab.router.config.model import EgressBinding, Graft, Tunnel

DRAIN_MARGIN_S = 0.1  # beyond what the links' queues and delays can hold
ANSWER_TIMEOUT_S = 2.0  # for a router's answer

Ends = tuple[str | None, str, str, Step | None]
_Identity = tuple[Ends, frozenset[str] | None]


@dataclass(eq=False)
class SignalledLsp:
    """One LSP that the NIMS manages, with the graft that passes its packets on."""

    plan: TreeLsp
    tunnel: Tunnel
    graft: Graft  # at its tail; configured only while it feeds something
    feeds: list["SignalledLsp"] = field(default_factory=list)  # as configured
    next_feeds: list["SignalledLsp"] = field(default_factory=list)  # to feed, once those are ready
    carried: bool = False  # packets may have entered it
    awaited: bool = False  # it leads to receivers that are being served, and must lose nothing
    broken: bool = False
    former_paths: list[Path] = field(default_factory=list)  # kept until its latest path is up
    expires: float | None = None

    @property
    def receiver(self) -> str | None:
        return self.plan.exit.peer.node if self.plan.exit else None

    @property
    def whole_path(self) -> Path:
        return (*self.plan.path, self.plan.exit) if self.plan.exit else self.plan.path


def ends_of(plan: TreeLsp) -> Ends:
    return plan.sender, plan.head, plan.tail, step_of(plan.exit) if plan.exit else None


def closure(
    starts: Iterable[SignalledLsp],
    onward: Callable[[SignalledLsp], Iterable[SignalledLsp]] = lambda lsp: lsp.feeds,
    passes: Callable[[SignalledLsp], bool] = lambda lsp: True,
) -> list[SignalledLsp]:
    """Returns `starts` and all the LSPs that they lead to, each once."""
    found = list(dict.fromkeys(filter(passes, starts)))
    seen = set(found)
    for lsp in found:
        for each in onward(lsp):
            if each not in seen and passes(each):
                seen.add(each)
                found.append(each)
    return found


class Reconciler:
    def __init__(self, demand: Demand, config: NimsConfig, mirrors: Mapping[str, Mirror]) -> None:
        self.demand = demand
        self.trees: tuple[LspTree, ...] = ()
        self.lsps: dict[SignalledLsp, None] = {}
        self.firsts: dict[str, SignalledLsp] = {}  # what each sender's filter feeds
        self._next_firsts: dict[str, SignalledLsp] = {}
        self._config = config
        self._mirrors = mirrors

    def reshape(self, trees: Sequence[LspTree], topology: TeGraph) -> tuple[int, int]:
        """Starts a change, replacing any under way. Returns the counts of new and moved LSPs."""
        self.trees = tuple(trees)
        plans = lsps_of(trees, self.demand.rules)
        dead = {lsp for lsp in self.lsps if self._is_dead(lsp, topology)}
        served = closure(self.firsts.values(), passes=lambda lsp: lsp not in dead)
        wanted = {plan.exit.peer.node for plan in plans if plan.exit}
        staying = {lsp.receiver for lsp in served} & wanted
        spare = self._by_identity(staying)
        chosen: dict[TreeLsp, SignalledLsp] = {}
        made = moved = 0
        for plan in plans:
            behind = plan.reach & staying
            if fit := spare[ends_of(plan), behind] or spare[ends_of(plan), None]:
                lsp = fit.pop()
                moved += self._follow(lsp, plan, topology)
            else:
                lsp = self._make(plan)
                made += 1
            lsp.awaited, chosen[plan] = bool(behind), lsp
        for lsp in self.lsps:
            lsp.next_feeds, lsp.broken = lsp.feeds, not topology.has(lsp.whole_path)
        for plan, lsp in chosen.items():
            lsp.next_feeds = [chosen[each] for each in plan.feeds]
            if not lsp.carried:
                self._feed(lsp, lsp.next_feeds)
        self._next_firsts = {plan.sender: lsp for plan, lsp in chosen.items() if plan.sender}
        # A dead LSP goes at once: if its link came back, it would serve receivers that have moved.
        self._remove(dead.difference(chosen.values()))
        return made, moved

    def is_affected_by(self, topology: TeGraph) -> bool:
        if self.demand.leg:  # it may have to make way for the other leg, or move back
            return True
        return any(lsp.broken == topology.has(lsp.whole_path) for lsp in self.lsps)

    def unserved(self, members: Sequence[str], topology: TeGraph) -> list[str]:
        """Lists the members that no working tree reaches, unless the other leg serves them."""
        if self.demand.rules.shared and len(members) < 2:
            return []
        whole = (t for t in self.trees if all(topology.has(b.path) for b in t.branches.values()))
        served = {vertex.node for tree in whole for vertex in (tree.root, *tree.branches)}
        if leg := self.demand.leg:
            served.update(leg.other_routes(topology).keys() - leg.routes(topology))
        return [each for each in members if each not in served]

    def resignal(self, lsp: SignalledLsp, path: Path) -> None:
        lsp.former_paths.append(lsp.plan.path)
        lsp.tunnel = self._mirrors[lsp.plan.head].resignal(lsp.tunnel, path)

    def advance(self, now: float) -> bool:
        """Takes each step that has become safe, and says whether any is left."""
        for lsp in self.lsps:
            if lsp.feeds is not lsp.next_feeds and self._are_ready(lsp.next_feeds):
                self._feed(lsp, lsp.next_feeds)
            if lsp.former_paths and self._mirrors[lsp.plan.head].is_up(lsp.tunnel):
                lsp.former_paths = []
        for sender in self.demand.filters:
            first = self._next_firsts.get(sender)
            if first is not self.firsts.get(sender) and self._are_ready([first] if first else []):
                self._filter(sender, first)
        for lsp in closure(self.firsts.values()):
            lsp.carried = True
        while drained := [lsp for lsp in self._unfed() if self._has_drained(lsp, now)]:
            self._remove(drained)
        return self.firsts != self._next_firsts or any(
            lsp.feeds is not lsp.next_feeds or lsp.former_paths or lsp.expires for lsp in self.lsps
        )

    def next_deadline(self) -> float | None:
        return min((lsp.expires for lsp in self.lsps if lsp.expires), default=None)

    def _is_dead(self, lsp: SignalledLsp, topology: TeGraph) -> bool:
        plan = lsp.plan
        if topology.has(lsp.whole_path):
            return False
        exits = [plan.exit] if plan.exit else []
        may_be_bypassed = self.demand.rules.protect and topology.has(exits)
        return not (may_be_bypassed and plan.head in topology.costs_to(plan.tail))

    def _by_identity(self, staying: set[str | None]) -> defaultdict[_Identity, list[SignalledLsp]]:
        """Groups the LSPs that may be kept. One that has carried nothing may serve any receiver."""
        live = closure(self.firsts.values())
        feeders = defaultdict(list)
        for lsp in live:
            for each in lsp.feeds:
                feeders[each].append(lsp)
        behind = defaultdict(set)
        for last in live:
            if last.receiver and last.receiver in staying:
                for lsp in closure([last], feeders.__getitem__):
                    behind[lsp].add(last.receiver)
        found: defaultdict[_Identity, list[SignalledLsp]] = defaultdict(list)
        for lsp in live:
            lsp.carried, lsp.awaited = True, bool(behind[lsp])
            found[ends_of(lsp.plan), frozenset(behind[lsp])].append(lsp)
        for lsp in self.lsps:
            if not lsp.carried:
                found[ends_of(lsp.plan), None].append(lsp)
        return found

    def _make(self, plan: TreeLsp) -> SignalledLsp:
        head, config = self._mirrors[plan.head], self._config
        end = config.lsp_ends[step_of(plan.exit)] if plan.exit else config.loopbacks[plan.tail]
        head.put(tunnel := steered(head.new_tunnel(end, plan.path), self.demand.rules))
        if plan.exit:
            self._mirrors[plan.tail].put(EgressBinding(end, plan.exit.next_hop))
        self.lsps[lsp := SignalledLsp(plan, tunnel, graft_for(tunnel))] = None
        return lsp

    def _follow(self, lsp: SignalledLsp, plan: TreeLsp, topology: TeGraph) -> bool:
        """Signals the LSP again if its path has changed or been restored, and says if it did."""
        moves = [*map(step_of, plan.path)] != [*map(step_of, lsp.plan.path)]
        if again := bool(plan.path) and (moves or (lsp.broken and topology.has(lsp.whole_path))):
            self.resignal(lsp, plan.path)
        lsp.plan = plan
        return again

    def _are_ready(self, lsps: Iterable[SignalledLsp]) -> bool:
        new = closure(lsps, passes=lambda lsp: lsp.awaited and not lsp.carried)
        mirrors = self._mirrors
        # Where the old LSPs hold the bandwidth that the new ones need, the old must go first.
        if any(lsp.tunnel.number in mirrors[lsp.plan.head].short_of_bandwidth for lsp in new):
            return True
        return all(
            mirrors[lsp.plan.head].is_up(lsp.tunnel) and mirrors[lsp.plan.tail].is_current
            for lsp in new
        )

    def _feed(self, lsp: SignalledLsp, feeds: list[SignalledLsp]) -> None:
        unchanged = {*feeds} == {*lsp.feeds}
        lsp.feeds = feeds
        if unchanged:
            return
        lsp.graft = replace(lsp.graft, outgoing=tuple(each.tunnel.number for each in feeds))
        if feeds:
            self._mirrors[lsp.plan.tail].put(lsp.graft)
        else:
            self._mirrors[lsp.plan.tail].drop(lsp.graft.name)

    def _filter(self, sender: str, first: SignalledLsp | None) -> None:
        name = self.demand.filters[sender]
        for lsp, filters in ((self.firsts.pop(sender, None), ()), (first, (name,))):
            if lsp:
                lsp.tunnel = replace(lsp.tunnel, filters=filters)
                self._mirrors[lsp.plan.head].put(lsp.tunnel)
        if first:
            self.firsts[sender] = first

    def _unfed(self) -> list[SignalledLsp]:
        fed = {each for lsp in self.lsps for each in (*lsp.feeds, *lsp.next_feeds)}
        fed.update(self.firsts.values(), self._next_firsts.values())
        return [lsp for lsp in self.lsps if lsp not in fed]

    def _has_drained(self, lsp: SignalledLsp, now: float) -> bool:
        """The time to drain runs from when its head is known to have stopped feeding the LSP."""
        if not lsp.carried:
            return True
        paths = (lsp.plan.path, *lsp.former_paths)
        crossing_s = max(self._config.crossing_s(each, queued=lsp.awaited) for each in paths)
        drained = now + DRAIN_MARGIN_S + crossing_s
        latest = drained if self._mirrors[lsp.plan.head].is_current else drained + ANSWER_TIMEOUT_S
        lsp.expires = min(lsp.expires or latest, latest)
        return now >= lsp.expires

    def _remove(self, lsps: Iterable[SignalledLsp]) -> None:
        gone = set(lsps)
        for lsp in [each for each in self.lsps if each in gone]:
            if lsp.plan.sender and self.firsts.get(lsp.plan.sender) is lsp:
                del self.firsts[lsp.plan.sender]
            self._mirrors[lsp.plan.head].drop(lsp.tunnel.number)
            self._mirrors[lsp.plan.tail].drop(lsp.graft.name)
            del self.lsps[lsp]
        for lsp in self.lsps if gone else ():
            if not gone.isdisjoint(lsp.feeds):
                self._feed(lsp, [each for each in lsp.feeds if each not in gone])
                lsp.next_feeds = [each for each in lsp.next_feeds if each not in gone]


def graft_for(tunnel: Tunnel) -> Graft:
    name = f"{GRAFT_PREFIX}{tunnel.source}-{tunnel.number}"
    return Graft(name, tunnel.source, tunnel.destination, tunnel.number, ())
