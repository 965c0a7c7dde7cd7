"""The statements that define replication segments. docs/reference/sr.md describes them."""

from collections.abc import Iterator, Sequence
from dataclasses import field
from functools import partial
from ipaddress import IPv4Address

from graftlab.errors import Problem, SpecError
from graftlab.frozen import frozen
from graftlab.router.config import values
from graftlab.router.config.grammar import Grammar, ObjectSettings, Statement, objects
from graftlab.router.config.static import syntax as static

NAME = "sr"
PREFIX = "mpls replication-segment"
_KIND = "replication segment"


@frozen
class SegmentConfig:
    """One replication segment (RFC 9524 §2). Packets enter it by its SID, or by a filter."""

    sid: int | None
    filter: str | None
    branches: tuple[tuple[int, int], ...]  # a downstream router's node label, and a label of its
    # Branches that take a given link: an interface, a neighbour, and the labels to push.
    pinned: tuple[tuple[str, IPv4Address, tuple[int, ...]], ...]
    deliveries: tuple[tuple[str, IPv4Address], ...]  # off the tree: an interface and a neighbour
    settings: ObjectSettings = field(compare=False)  # for the lines of errors

    @property
    def copies(self) -> int:
        return len(self.branches) + len(self.pinned) + len(self.deliveries)

    @property
    def role(self) -> str:
        if self.filter is not None:
            return "root"
        if self.deliveries:
            return "bud" if self.branches or self.pinned else "leaf"
        return "transit"


def read(statements: Sequence[Statement]) -> dict[int, SegmentConfig]:
    """Gives the segments by Replication-ID, but for those that no packet can enter yet."""
    return {
        number: SegmentConfig(
            each.one("sid"),
            each.one("filter"),
            each.all("branch"),
            each.all("pinned"),
            each.all("deliver"),
            each,
        )
        for number, each in objects(statements, _KIND).items()
        if "sid" in each or "filter" in each
    }


def _without_entrance(statements: Sequence[Statement]) -> Iterator[Problem]:
    entered = {each.key for each in statements if not each.listed}
    for number, each in objects((s for s in statements if s.key not in entered), _KIND).items():
        fix = f'add "{PREFIX} {number} sid LABEL", or a filter'
        yield Problem(each.where(), f"no packet can enter replication segment {number}; {fix}")


def _check(statements: Sequence[Statement]) -> None:
    if problems := list(_without_entrance(statements)):
        raise SpecError(problems)


GRAMMAR = Grammar(
    NAME,
    {
        _KIND: (
            f"{PREFIX} NUMBER",
            {
                "sid": "sid LABEL",
                "filter": "filter NAME",
                "branch": "branch node-label LABEL out-label LABEL",
                "pinned": "branch interface NAME next-hop ADDRESS out-label LABEL...",
                "deliver": "deliver interface NAME next-hop ADDRESS",
            },
        )
    },
    values={
        "NUMBER": partial(values.number, "a Replication-ID", range(1 << 32)),
        "LABEL...": static.GRAMMAR.values["LABEL..."],
    },
    lists=frozenset({(_KIND, "branch"), (_KIND, "pinned"), (_KIND, "deliver")}),
    topics={"replication-segments": "each replication segment's role, and each copy that it makes"},
    check=_check,
)
