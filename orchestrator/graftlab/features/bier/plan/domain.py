"""Decides which of a case's routers have BIER, and numbers those at its edge."""

from collections.abc import Iterable, Mapping
from itertools import count

from graftlab.errors import SpecError
from graftlab.features.bier.plan.model import BierStream, SubDomain
from graftlab.features.bier.plan.routes import Neighbour, birts
from graftlab.features.bier.protocol.header import DEFAULT_LENGTH, MOST_SETS, SUB_DOMAINS
from graftlab.features.bier.protocol.tables import Bift, place_of
from graftlab.features.bier.spec.model import BFR_ID, BIT_STRING_LENGTH
from graftlab.plan.draft import CaseDraft
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import te_graph_of
from graftlab.spec import limits
from graftlab.spec.model import Flow

_LABELS = range(40000, 0xC000)  # above the node labels, and below those of FRR


def length_of(flow: Flow) -> int:
    return BIT_STRING_LENGTH.of(flow) or DEFAULT_LENGTH


def edge_routers(network: Network, flows: Iterable[Flow]) -> set[str]:
    """Gives all the routers of the flows' hosts, as after a failure any of them may serve."""
    hosts = {host for flow in flows for host in (*flow.senders, *flow.receivers)}
    return {each.peer.node for host in hosts for each in network.paths.gateways(host)}


def number_routers(network: Network, edge: set[str]) -> dict[str, int]:
    """Gives each its `bfr_id`, or else the lowest that is free, in the testbed's order."""
    owners: dict[int, str] = {}
    for name, node in network.nodes.items():
        if given := BFR_ID.of(node.spec):
            if not node.spec.role.is_router:
                message = f'"{name}" is no router, so bfr_id has no effect; remove it'
                raise SpecError.at(node.spec.where, message)
            if (owner := owners.setdefault(given, name)) != name:
                message = f'"{owner}" has bfr_id {given} too; give each router its own'
                raise SpecError.at(node.spec.where, message)
    free = (number for number in count(1) if number not in owners)
    names = (name for name in network.routers if name in edge)
    return {name: BFR_ID.of(network.nodes[name].spec) or next(free) for name in names}


class DomainDraft:
    """What a case's BIER flows share while they are being planned."""

    def __init__(self, draft: CaseDraft) -> None:
        self._network, self._budget = draft.network, draft.budget
        flows = (each for each in draft.case.flows if each.delivery == "bier")
        self.bfr_ids = number_routers(draft.network, edge_routers(draft.network, flows))
        self.streams: dict[int, BierStream] = {}  # by the id of the case's stream
        self.sub_domains: dict[tuple[int, frozenset[str]], SubDomain] = {}
        self.bifts: dict[int, Mapping[str, Bift[Neighbour]]] = {}  # by sub-domain and router
        nodes = draft.network.nodes
        self._able = frozenset(name for name in nodes if nodes[name].spec.role.replicates)
        self._next_label = _LABELS.start

    def sub_domain(self, flow: Flow) -> SubDomain:
        key = length_of(flow), frozenset(flow.grafts or self._able).union(self.bfr_ids)
        if key not in self.sub_domains:
            self.sub_domains[key] = self._new_sub_domain(flow, *key)
        return self.sub_domains[key]

    def _new_sub_domain(self, flow: Flow, length: int, members: frozenset[str]) -> SubDomain:
        highest = max(self.bfr_ids.values())
        if (sets := place_of(highest, length)[0] + 1) > MOST_SETS:
            raise SpecError.at(
                flow.where,
                f"with {length} bits, bfr_id {highest} needs {sets} sets, and the most is "
                f"{MOST_SETS}; use a lower bfr_id, or a greater bit_string_length",
            )
        number, labels = len(self.sub_domains), range(self._next_label, self._next_label + sets)
        if number not in SUB_DOMAINS or labels[-1] not in _LABELS:
            raise SpecError.at(
                flow.where,
                "BIER has no sub-domain or label left for this flow; "
                "give more flows the same grafts and bit_string_length",
            )
        self._next_label = labels.stop
        self._budget.spend(limits.DISTANCES, len(self._network.routers) * len(self.bfr_ids))
        routers = tuple(name for name in self._network.routers if name in members)
        tables = birts(te_graph_of(self._network), routers, self.bfr_ids)
        self.bifts[number] = {name: Bift(birt, length) for name, birt in tables.items()}
        return SubDomain(number, length, routers, labels)
