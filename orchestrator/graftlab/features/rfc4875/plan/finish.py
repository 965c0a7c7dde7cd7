"""Hands the case's point-to-multipoint LSPs to the lab."""

from graftlab.features.rfc4875.plan.model import P2mpLsp
from graftlab.plan.draft import CaseDraft


def finish(draft: CaseDraft) -> tuple[P2mpLsp, ...]:
    return tuple(draft.pending["rfc4875"])
