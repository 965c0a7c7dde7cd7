"""Gives the routers their BIER statements, once all of a case's flows are planned."""

from collections.abc import Iterator

from graftlab.errors import Problem, SpecError
from graftlab.features.bier.plan.controller import Controller
from graftlab.features.bier.plan.domain import DomainDraft
from graftlab.features.bier.plan.model import BierPlan, SubDomain
from graftlab.features.bier.plan.statements import own_statements
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Stream
from graftlab.plan.network.network import Network
from graftlab.plan.node_labels import add_node_labels
from graftlab.spec.model.actions import late_joiners


def finish(draft: CaseDraft) -> BierPlan | None:
    if not draft.pending["bier"]:
        return None
    domain: DomainDraft = draft.pending["bier"][0]
    if problems := list(_shared_addresses(draft, domain)):
        raise SpecError(problems)
    flows = (each for each in draft.case.flows if each.delivery == "bier")
    absent = frozenset((f.name, host) for f in flows for host in late_joiners(draft.case, f))
    sub_domains = tuple(domain.sub_domains.values())
    plan = BierPlan(domain.bfr_ids, sub_domains, tuple(domain.streams.values()), absent)

    for each in sub_domains:
        for router in each.routers:
            draft.configure(router, own_statements(each, plan.bfr_ids.get(router)))
    for router, lines in Controller(draft.network, plan).take_edits().items():
        draft.configure(router, lines)
    add_node_labels(draft, (end for each in sub_domains for end in _ends(draft.network, each)))
    return plan


def _ends(network: Network, sub_domain: SubDomain) -> Iterator[str]:
    """Yields the routers at which a unicast LSP may end: those next to a router without BIER."""
    others = set(network.routers).difference(sub_domain.routers)
    for router in sub_domain.routers:
        if any(each.peer.node in others for each in network.paths.adjacencies(router)):
            yield router


def _shared_addresses(draft: CaseDraft, domain: DomainDraft) -> Iterator[Problem]:
    """The routers at BIER's edge know a flow only by its source and its group."""
    seen: dict[object, Stream] = {}
    for stream in draft.streams:
        first = seen.setdefault((stream.source, stream.destination, stream.flow.family), stream)
        if first is not stream and (first.id in domain.streams or stream.id in domain.streams):
            yield Problem(
                stream.flow.where,
                f'flows "{first.flow.name}" and "{stream.flow.name}" both send from '
                f'"{stream.sender}" to {stream.destination}, and BIER cannot tell them apart by '
                "their ports; give each an address of its own",
            )
