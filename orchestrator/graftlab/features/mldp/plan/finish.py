"""Turns mLDP on in each router that speaks it, and hands the case's LSPs to the lab."""

from collections.abc import Iterator, Sequence

from graftlab.errors import Problem, SpecError
from graftlab.features.mldp.agent.language import GRAMMAR
from graftlab.features.mldp.plan import routes
from graftlab.features.mldp.plan.model import MldpLsp
from graftlab.plan.draft import CaseDraft
from graftlab.plan.failures import planned_failures
from graftlab.plan.network.network import Network


def finish(draft: CaseDraft) -> tuple[MldpLsp, ...]:
    network, lsps = draft.network, tuple(draft.pending["mldp"])
    if problems := list(_misplaced(network)):
        raise SpecError(problems)
    for router in routes.speakers(network) if lsps else ():
        draft.configure(router, ["mpls mldp enable", "mpls mldp await"])
    if lsps and len(routes.speakers(network)) < len(network.routers):
        draft.warnings += _blocked_detours(draft, lsps)
    return lsps


def _misplaced(network: Network) -> Iterator[Problem]:
    for router in network.routers:
        own = GRAMMAR.own(network.nodes[router].config.service_statements)
        if own and (objection := routes.objection_to(network, router)):
            yield Problem(own[0].where, f'"{router}" cannot obey this: {objection}')


def _blocked_detours(draft: CaseDraft, lsps: Sequence[MldpLsp]) -> Iterator[Problem]:
    """Warns of each router that a failure puts on a leaf's route, and that cannot take a tree."""
    network, named = draft.network, set[str]()
    ends = {(hops[0].interface.node, lsp.root) for lsp in lsps for hops in lsp.last_hops.values()}
    failures = planned_failures(network, draft.case).failures
    for links, event in {each.links: each.event for each in reversed(failures)}.items():
        remaining = network.without(links)
        for leaf, root in sorted(ends):
            for router in routes.blockers(remaining, leaf, root):
                if router not in named:
                    named.add(router)
                    yield Problem(
                        draft.case.events[event].where,
                        f'after this event, the route from "{leaf}" to "{root}" crosses '
                        f'"{router}", and no tree can follow it: '
                        f"{routes.objection_to(network, router)}",
                    )
