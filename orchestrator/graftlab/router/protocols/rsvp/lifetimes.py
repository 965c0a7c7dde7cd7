"""How long soft state lasts, and what counts as refreshing it (RFC 2205 §3.7)."""

from enum import IntEnum, auto

from graftlab.router.protocols.rsvp.state import LspState, PathState, PreviousHop

K = 3
SOONEST, LATEST = 0.5, 1.5  # of a refresh, in periods


class Lifetime(IntEnum):
    PATH = auto()
    RESV = auto()
    BACKUP = auto()  # of the Path that comes through a bypass


def lifetime(refresh_s: float) -> float:
    """Returns how long state lasts without a refresh (item 2)."""
    return (K + 0.5) * LATEST * refresh_s


def is_refresh(lsp: LspState, path: PathState, hop: PreviousHop, now: float) -> bool:
    """Whether a Path needs no answer, as the Resv has a timer of its own.

    One that comes too soon for a refresh is a retry, which means that our Resv was lost.
    """
    same = lsp.path == path and lsp.previous == hop
    return same and now >= lsp.refresh_from and not (lsp.orphaned or lsp.unconfirmed)
