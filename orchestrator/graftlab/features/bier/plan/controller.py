"""Works out the statements that follow from the routes and the members, without IO.

It does the work of BIER's extensions to the IGP, and of the multicast flow overlay (RFC 8279 §4).
"""

from collections import defaultdict

from graftlab.features.bier.plan.model import BierPlan
from graftlab.features.bier.plan.routes import birts, last_hop
from graftlab.features.bier.plan.statements import Statements, flow_statements, table_statements
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import TeGraph, te_graph_of

_TABLES = -1  # in place of a stream's index


class Controller:
    """Its first `take_edits` gives the planned statements, and each later one the changes."""

    def __init__(self, network: Network, plan: BierPlan) -> None:
        self._network, self._plan = network, plan
        self._absent = set(plan.absent)
        self._by_flow: defaultdict[str, list[int]] = defaultdict(list)
        self._by_ends: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        for index, stream in enumerate(plan.streams):
            self._by_flow[stream.flow].append(index)
            for host in stream.receivers:
                self._by_ends[stream.ingress, host].append(index)
        self._graph: TeGraph | None = None
        self._last_hops: dict[tuple[str, str], Adjacency | None] = {}
        self._stale: set[int] = set()
        self._wanted: dict[int, Statements] = {}
        self._unsent: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._since_start: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self.follow(te_graph_of(network))
        self._is_planning = True

    def follow(self, graph: TeGraph) -> None:
        if graph is self._graph:
            return
        self._graph, tables = graph, Statements()
        for each in self._plan.sub_domains:
            found = birts(graph, each.routers, self._plan.bfr_ids)
            tables |= table_statements(self._network, each, found)
        self._want(_TABLES, tables)
        for ends, streams in self._by_ends.items():
            if (last := last_hop(graph, *ends)) is not self._last_hops.get(ends):
                self._last_hops[ends] = last
                self._stale.update(streams)

    def set_member(self, flow: str, host: str, *, member: bool) -> None:
        (self._absent.discard if member else self._absent.add)((flow, host))
        self._stale.update(self._by_flow.get(flow, ()))

    def restart(self, router: str) -> None:
        """Repeats every change since the plan. That is right for any agent, new or not."""
        self._unsent[router] = self._since_start[router] | self._unsent[router]

    def take_edits(self) -> dict[str, list[str]]:
        """Gives the lines to send to each router."""
        for index in sorted(self._stale):
            self._want(index, self._for_stream(index))
        edits, self._unsent = self._unsent, defaultdict(dict)
        for router, lines in () if self._is_planning else edits.items():
            self._since_start[router] |= lines
        self._stale, self._is_planning = set(), False
        return {router: list(lines.values()) for router, lines in edits.items() if lines}

    def _for_stream(self, index: int) -> Statements:
        stream = self._plan.streams[index]
        if stream.many_to_many and (stream.flow, stream.sender) in self._absent:
            return {}
        members = (each for each in stream.receivers if (stream.flow, each) not in self._absent)
        last_hops = (self._last_hops.get((stream.ingress, each)) for each in members)
        return flow_statements(stream, filter(None, last_hops), self._plan.bfr_ids)

    def _want(self, owner: int, statements: Statements) -> None:
        before, self._wanted[owner] = self._wanted.get(owner, {}), statements
        for router, words in (each for each in before if each not in statements):
            self._unsent[router][words] = f"no {words}"
        for (router, words), line in statements.items():
            if before.get((router, words)) != line:
                self._unsent[router][words] = line
