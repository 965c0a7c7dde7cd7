"""Hands the case's redundant streams to the lab."""

from graftlab.plan.draft import CaseDraft


def finish(draft: CaseDraft) -> tuple[int, ...]:
    return tuple(stream.id for stream in draft.streams if stream.second_leg)
