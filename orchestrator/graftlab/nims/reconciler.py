"""Brings one demand's LSPs to the shape of its trees, with no packet lost or doubled.

An LSP that carries packets is kept only if the same receivers stay behind it. Any other is built
anew beside the old one. The graft or filter above the two then changes over in one edit, so each
packet takes one or the other, whatever their delays, and the old one goes once it has drained.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from graftlab.nims.config import NimsConfig
from graftlab.nims.lsp import Ends, SignalledLsp, closure, ends_of
from graftlab.nims.mirror import GRAFT_PREFIX, Mirror
from graftlab.plan.te.demand import Demand
from graftlab.plan.te.graph import Path, TeGraph, step_of
from graftlab.plan.te.tree import LspTree
from graftlab.plan.te.tree_lsps import TreeLsp, lsps_of, steered
from graftlab.router.config.model import EgressBinding, Graft, Tunnel

DRAIN_MARGIN_S = 0.1  # beyond what the links' queues and delays can hold
ANSWER_TIMEOUT_S = 2.0  # for a router's answer

_Identity = tuple[Ends, frozenset[str] | None]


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
        wanted = {leg.exit.peer.node for leg in plans if leg.exit}
        staying = {lsp.receiver for lsp in served} & wanted
        spare = self._by_identity(staying)
        chosen: dict[TreeLsp, SignalledLsp] = {}
        made = moved = 0
        for leg in plans:
            behind = leg.reach & staying
            if fit := spare[ends_of(leg), behind] or spare[ends_of(leg), None]:
                lsp = fit.pop()
                moved += self._follow(lsp, leg, topology)
            else:
                lsp = self._make(leg)
                made += 1
            lsp.awaited, chosen[leg] = bool(behind), lsp
        for lsp in self.lsps:
            lsp.next_feeds, lsp.broken = lsp.feeds, not topology.has(lsp.whole_path)
        for leg, lsp in chosen.items():
            lsp.next_feeds = [chosen[each] for each in leg.feeds]
            if not lsp.carried:
                self._feed(lsp, lsp.next_feeds)
        self._next_firsts = {leg.sender: lsp for leg, lsp in chosen.items() if leg.sender}
        # A dead LSP goes at once: if its link came back, it would serve receivers that have moved.
        self._remove(dead.difference(chosen.values()))
        return made, moved

    def is_affected_by(self, topology: TeGraph) -> bool:
        return any(lsp.broken == topology.has(lsp.whole_path) for lsp in self.lsps)

    def resignal(self, lsp: SignalledLsp, path: Path) -> None:
        lsp.former_paths.append(lsp.leg.path)
        lsp.tunnel = self._mirrors[lsp.leg.head].resignal(lsp.tunnel, path)

    def advance(self, now: float) -> bool:
        """Takes each step that has become safe, and says whether any is left."""
        for lsp in self.lsps:
            if lsp.feeds is not lsp.next_feeds and self._are_ready(lsp.next_feeds):
                self._feed(lsp, lsp.next_feeds)
            if lsp.former_paths and self._mirrors[lsp.leg.head].is_up(lsp.tunnel):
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
        leg = lsp.leg
        if topology.has(lsp.whole_path):
            return False
        may_be_bypassed = self.demand.rules.protect and topology.has([leg.exit] if leg.exit else [])
        return not (may_be_bypassed and leg.head in topology.costs_to(leg.tail))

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
            found[ends_of(lsp.leg), frozenset(behind[lsp])].append(lsp)
        for lsp in self.lsps:
            if not lsp.carried:
                found[ends_of(lsp.leg), None].append(lsp)
        return found

    def _make(self, leg: TreeLsp) -> SignalledLsp:
        head, config = self._mirrors[leg.head], self._config
        end = config.lsp_ends[step_of(leg.exit)] if leg.exit else config.loopbacks[leg.tail]
        head.put(tunnel := steered(head.new_tunnel(end, leg.path), self.demand.rules))
        if leg.exit:
            self._mirrors[leg.tail].put(EgressBinding(end, leg.exit.next_hop))
        self.lsps[lsp := SignalledLsp(leg, tunnel, graft_for(tunnel))] = None
        return lsp

    def _follow(self, lsp: SignalledLsp, leg: TreeLsp, topology: TeGraph) -> bool:
        """Signals the LSP again if its path has changed or been restored, and says if it did."""
        moves = [*map(step_of, leg.path)] != [*map(step_of, lsp.leg.path)]
        if again := bool(leg.path) and (moves or (lsp.broken and topology.has(lsp.whole_path))):
            self.resignal(lsp, leg.path)
        lsp.leg = leg
        return again

    def _are_ready(self, lsps: Iterable[SignalledLsp]) -> bool:
        new = closure(lsps, passes=lambda lsp: lsp.awaited and not lsp.carried)
        mirrors = self._mirrors
        # Where the old LSPs hold the bandwidth that the new ones need, the old must go first.
        return any(
            lsp.tunnel.number in mirrors[lsp.leg.head].short_of_bandwidth for lsp in new
        ) or all(
            mirrors[lsp.leg.head].is_up(lsp.tunnel) and mirrors[lsp.leg.tail].is_current
            for lsp in new
        )

    def _feed(self, lsp: SignalledLsp, feeds: list[SignalledLsp]) -> None:
        unchanged = {*feeds} == {*lsp.feeds}
        lsp.feeds = feeds
        if unchanged:
            return
        lsp.graft = replace(lsp.graft, outgoing=tuple(each.tunnel.number for each in feeds))
        if feeds:
            self._mirrors[lsp.leg.tail].put(lsp.graft)
        else:
            self._mirrors[lsp.leg.tail].drop(lsp.graft.name)

    def _filter(self, sender: str, first: SignalledLsp | None) -> None:
        name = self.demand.filters[sender]
        for lsp, filters in ((self.firsts.pop(sender, None), ()), (first, (name,))):
            if lsp:
                lsp.tunnel = replace(lsp.tunnel, filters=filters)
                self._mirrors[lsp.leg.head].put(lsp.tunnel)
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
        paths = (lsp.leg.path, *lsp.former_paths)
        crossing_s = max(self._config.crossing_s(each, queued=lsp.awaited) for each in paths)
        drained = now + DRAIN_MARGIN_S + crossing_s
        latest = drained if self._mirrors[lsp.leg.head].is_current else drained + ANSWER_TIMEOUT_S
        lsp.expires = min(lsp.expires or latest, latest)
        return now >= lsp.expires

    def _remove(self, lsps: Iterable[SignalledLsp]) -> None:
        gone = set(lsps)
        for lsp in [each for each in self.lsps if each in gone]:
            if lsp.leg.sender and self.firsts.get(lsp.leg.sender) is lsp:
                del self.firsts[lsp.leg.sender]
            self._mirrors[lsp.leg.head].drop(lsp.tunnel.number)
            self._mirrors[lsp.leg.tail].drop(lsp.graft.name)
            del self.lsps[lsp]
        for lsp in self.lsps if gone else ():
            if not gone.isdisjoint(lsp.feeds):
                self._feed(lsp, [each for each in lsp.feeds if each not in gone])
                lsp.next_feeds = [each for each in lsp.next_feeds if each not in gone]


def graft_for(tunnel: Tunnel) -> Graft:
    name = f"{GRAFT_PREFIX}{tunnel.source}-{tunnel.number}"
    return Graft(name, tunnel.source, tunnel.destination, tunnel.number, ())
