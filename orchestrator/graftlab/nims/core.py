"""The NIMS without IO: routers' messages and the time go in, and requests to routers come out."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from graftlab.nims.adoption import Adoption
from graftlab.nims.config import NimsConfig
from graftlab.nims.link_state import LinkState
from graftlab.nims.mirror import Key, Mirror
from graftlab.nims.protection import BypassManager
from graftlab.nims.reconciler import ANSWER_TIMEOUT_S, Reconciler
from graftlab.plan.te.bandwidth import Bandwidth
from graftlab.plan.te.demand import book, repair
from graftlab.plan.te.graph import Path, TeGraph
from graftlab.router.config.model import Tunnel
from graftlab.runtime.timers import earliest

Json = Mapping[str, Any]

_TOPICS = ("interfaces", "neighbours", "lsps", "running-config")  # asked in this order
_IS_FAULT = {"link-down": True, "link-up": False, "neighbour-down": True, "neighbour-up": False}


class JournalEntry(NamedTuple):
    """One line of the journal."""

    time: float
    what: str
    subject: str  # a router or a flow
    detail: str = ""


class Nims:
    """Pass in any number of messages, then call `advance` and send the requests that it returns."""

    def __init__(self, config: NimsConfig, absent: Iterable[tuple[str, str]], now: float) -> None:
        """`absent` has the flow and the name of each receiver that is not a member at present."""
        self.has_adopted = False
        self.journal: list[JournalEntry] = []
        self._config = config
        self._absent = set(absent)
        self._links = LinkState(config.adjacencies)
        self._topology = self._links.topology()
        self._bandwidth = Bandwidth(config.capacities)
        self._changed: dict[str, None] = {}
        self._mirrors = {name: Mirror(name, config, self._changed) for name in config.adjacencies}
        self._bypass_manager = BypassManager(config, self._mirrors)
        self._reconcilers = [
            Reconciler(each, config, self._mirrors) for each in config.managed_lsps.demands
        ]
        self._filters = defaultdict[str, frozenset[str]](frozenset)
        for demand in config.managed_lsps.demands:
            for adjacency in demand.accesses:
                self._filters[adjacency.peer.node] |= {demand.filters[adjacency.interface.node]}
        self._stale: dict[Reconciler, None] = {}
        self._busy: dict[Reconciler, None] = {}
        self._unserved: dict[Reconciler, list[str]] = {}
        self._shown: dict[str, dict[str, Sequence[Json]]] = {}  # of the routers being read
        self._orphans: Iterable[tuple[str, Key]] = ()
        self._deadline: float | None = now + ANSWER_TIMEOUT_S  # to adopt, then to drop the orphans
        self._requests: list[tuple[str, Json]] = []

    def connected(self, router: str) -> None:
        self._mirrors[router].forget()
        self._shown[router] = {}
        self._requests.append((router, {"request": "subscribe", "id": "subscribe"}))
        self._requests += [(router, {"request": "show", "topic": t, "id": t}) for t in _TOPICS]

    def disconnected(self, router: str) -> None:
        """Does not count as a failure, since a router may go on forwarding without its agent."""
        self._mirrors[router].forget()
        self._shown.pop(router, None)

    def receive(self, router: str, message: Json, now: float) -> None:
        if "event" in message:
            self._on_event(router, message, now)
        elif (topic := message.get("id")) in _TOPICS:
            self._on_answer(router, topic, message.get("rows", ()), now)
        elif topic is None:
            self._mirrors[router].unanswered -= 1
            if not message["ok"]:
                self.journal.append(JournalEntry(now, "edit-refused", router, message["error"]))

    def set_member(self, flow: str, host: str, *, member: bool, now: float) -> None:
        self.journal.append(JournalEntry(now, "join" if member else "leave", flow, host))
        (self._absent.discard if member else self._absent.add)((flow, host))
        for reconciler in self._reconcilers:
            if reconciler.demand.flow == flow and host in reconciler.demand.receivers:
                self._stale[reconciler] = None

    def advance(self, now: float) -> list[tuple[str, Json]]:
        is_due = self._deadline is not None and now >= self._deadline
        if not self.has_adopted and (is_due or not self._shown):
            self._adopt(now)
        elif is_due:
            for router, key in self._orphans:
                self._mirrors[router].drop(key)
            self._orphans, self._deadline = (), None
        if self.has_adopted:
            self._reconcile(now)
            for router in self._changed:
                if lines := self._mirrors[router].take_edits():
                    self._requests.append((router, {"request": "configure", "lines": lines}))
            self._changed.clear()
        requests, self._requests = self._requests, []
        return requests

    def next_deadline(self) -> float | None:
        draining = map(Reconciler.next_deadline, self._busy)
        return earliest((self._deadline, self._bypass_manager.next_deadline(), *draining))

    def _on_event(self, router: str, event: Json, now: float) -> None:
        kind, mirror = event["event"], self._mirrors[router]
        if kind in _IS_FAULT:
            fault = event["interface"], event.get("address")
            self._links.report(router, fault, lost=_IS_FAULT[kind])
            self.journal.append(JournalEntry(now, kind, router, " ".join(filter(None, fault))))
        elif (number := event.get("tunnel")) not in mirror.wanted:
            return
        elif kind == "lsp-up":
            mirror.up[number] = event["lsp_id"]
            mirror.short_of_bandwidth.discard(number)
        elif kind in ("lsp-down", "lsp-refused", "lsp-rerouted"):
            reason = event.get("reason") or "on a bypass"
            self.journal.append(JournalEntry(now, kind, router, f"tunnel {number}: {reason}"))
            if kind == "lsp-down":
                mirror.up.pop(number, None)
            if "bandwidth" in reason:
                mirror.short_of_bandwidth.add(number)

    def _on_answer(self, router: str, topic: str, rows: Sequence[Json], now: float) -> None:
        """Applies each answer as it comes, since events that follow it are newer."""
        shown, mirror = self._shown[router], self._mirrors[router]
        shown[topic] = rows
        if not self.has_adopted:
            self._deadline = now + ANSWER_TIMEOUT_S
        if topic == "interfaces":
            self._links.replace(router, [(row["name"], None) for row in rows if not row["carrier"]])
        elif topic == "neighbours":
            for row in rows:
                self._links.report(router, (row["interface"], row["address"]), lost=not row["up"])
        elif topic == "lsps":
            mirror.learn_lsps(rows)
        else:
            mirror.learn((row["line"] for row in rows), self._filters[router])
            del self._shown[router]
            if self.has_adopted:
                self.journal.append(JournalEntry(now, "resynchronised", router))
                self._resignal_lost(router, shown["lsps"])

    def _resignal_lost(self, router: str, lsps: Sequence[Json]) -> None:
        """Signals again each LSP that the router should have and has not, as after a restart."""
        present = {(row.get("source"), row.get("tunnel")) for row in lsps}

        def is_lost(tunnel: Tunnel, path: Path) -> bool:
            crosses = any(adjacency.peer.node == router for adjacency in path)
            return crosses and (str(tunnel.source), tunnel.number) not in present

        for reconciler in self._reconcilers:
            for lsp in reconciler.lsps:
                if not lsp.expires and is_lost(lsp.tunnel, lsp.plan.path):
                    reconciler.resignal(lsp, lsp.plan.path)
                    self._busy[reconciler] = None
        for bypass in self._bypass_manager.bypasses.values():
            if is_lost(bypass.tunnel, bypass.path):
                self._bypass_manager.resignal(bypass, bypass.path)

    def _adopt(self, now: float) -> None:
        adoption = Adoption(self._config, self._links.whole, self._mirrors)
        for reconciler in self._reconcilers:
            adoption.adopt_trees(reconciler)
            book(reconciler.trees, reconciler.demand.rules, self._bandwidth, release=False)
        adoption.adopt_bypasses(self._bypass_manager)
        self._stale = dict.fromkeys(self._reconcilers)
        self._orphans = adoption.orphans  # they may be draining
        self._deadline = now + ANSWER_TIMEOUT_S if adoption.orphans else None
        self.has_adopted = True
        bypasses = self._bypass_manager.bypasses
        count = sum(len(each.lsps) for each in self._reconcilers) + len(bypasses)
        self.journal.append(JournalEntry(now, "adopted", "", f"{count} LSPs"))

    def _reconcile(self, now: float) -> None:
        topology = self._links.topology()
        if is_new := topology is not self._topology:
            self._topology = topology
            affected = (k for k in self._reconcilers if k.is_affected_by(topology))
            self._stale.update(dict.fromkeys(affected))
        if is_new or self._stale:
            # Last come those that wait for a link, or for bandwidth that the others may give up.
            waiting = [k for k in self._unserved if is_new or k.demand.rules.reserve_bps]
            for reconciler in (*(k for k in self._stale if k not in waiting), *waiting):
                self._reshape(reconciler, topology, now)
            self._stale = {}
        protected = any(reconciler.demand.rules.protect for reconciler in self._busy)
        self._busy = {reconciler: None for reconciler in self._busy if reconciler.advance(now)}
        if is_new or protected or self._bypass_manager.next_deadline():
            lsps = (lsp for k in self._reconcilers if k.demand.rules.protect for lsp in k.lsps)
            paths = (path for lsp in lsps for path in (lsp.plan.path, *lsp.former_paths))
            self._bypass_manager.review(paths, topology, now)

    def _reshape(self, reconciler: Reconciler, topology: TeGraph, now: float) -> None:
        demand = reconciler.demand
        members = [each for each in demand.receivers if (demand.flow, each) not in self._absent]
        trees = repair(demand, reconciler.trees, set(members), topology, self._bandwidth)
        made, moved = reconciler.reshape(trees, topology)
        self._busy[reconciler] = None
        if made or moved:
            detail = f"{made} new, {moved} again"
            self.journal.append(JournalEntry(now, "signalled", demand.flow, detail))
        unserved = reconciler.unserved(members, topology)
        if unserved != self._unserved.pop(reconciler, []):
            what = "unserved" if unserved else "all-served"
            self.journal.append(JournalEntry(now, what, demand.flow, " ".join(unserved)))
        if unserved or trees[1:]:
            self._unserved[reconciler] = unserved
