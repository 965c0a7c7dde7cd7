"""Gives FRR a range of labels on each router where it may hand some out."""

import re
from collections.abc import Iterator

from graftlab.errors import Location, Problem, SpecError
from graftlab.plan.case import FrrRouter
from graftlab.plan.draft import CaseDraft
from graftlab.plan.ldp import statements
from graftlab.plan.ldp.domain import LdpDomain
from graftlab.plan.model import NodePlan
from graftlab.router.config.ldp import FRR
from graftlab.router.config.static import model as static
from graftlab.router.config.static.syntax import GRAMMAR as STATIC
from graftlab.spec.model import ConfigFile
from graftlab.spec.model.ldp import LdpImplementation

LABELS = range(0xC000, 0x10000)  # FRR's range, on a router where it hands out labels

# With these FRR would use a label that it was not given, or could move its range.
_PICKS_LABELS = re.compile(
    r"\s*(no\s+)?(mpls\s+(ls|la)|segment-r|label\s+vpn\s+export\s+\d|.*\slabel-index\s+\d)"
)
_LDPD = re.compile(r"\s*mpls\s+ld")


def finish(draft: CaseDraft) -> None:
    domain, problems = LdpDomain(draft.network, draft.case), list[Problem]()
    for name, node in draft.network.nodes.items():
        own, ldpd = node.spec.frr, domain.speaker(name) is LdpImplementation.FRR
        if own:
            problems += _faults(node, own)
        if own or ldpd:
            problems += _static_labels_in_the_way(node)
            lines = tuple(statements.for_ldpd(domain, name)) if ldpd else ()
            draft.frr_routers.append(FrrRouter(name, lines, own))
            draft.configure(name, [f"mpls label range {FRR} {LABELS[0]} {LABELS[-1]}"])
    if problems:
        raise SpecError(problems)


def _static_labels_in_the_way(node: NodePlan) -> Iterator[Problem]:
    own = static.read(STATIC.own(node.config.service_statements))
    if own.ranges.get(FRR, LABELS) != LABELS:
        message = f"FRR's range is {LABELS[0]} to {LABELS[-1]}; remove this line"
        yield Problem(own.range_lines[FRR], message)
    yield from static.faulty_ranges(own, {**own.ranges, FRR: LABELS})


def _faults(node: NodePlan, own: ConfigFile) -> Iterator[Problem]:
    spec = node.spec
    if not spec.role.is_router:
        yield Problem(spec.where, f'"{spec.name}" is a {spec.role}, and only a router has `frr`')
    for number, line in enumerate(own.text.split("\n"), start=1):
        where = Location(own.path, number)
        if _PICKS_LABELS.match(line) and not line.lstrip().startswith(("!", "#")):
            yield Problem(
                where,
                "this picks labels by hand, which the router's other protocols might use too; "
                "let FRR choose them, or write static labels in the node's `config`",
            )
        elif _LDPD.match(line) and spec.ldp_speaker is not LdpImplementation.FRR:
            yield Problem(where, f'this is for ldpd; give "{spec.name}" the key `ldp: frr`')
