"""The statements for static entries and label ranges. See docs/reference/label-engine.md."""

from functools import partial

from graftlab.router.config import values
from graftlab.router.config.grammar import Grammar, Stage
from graftlab.router.config.static.model import FILTER, LABEL, MARK, PREFIX, RANGE, read
from graftlab.router.config.values import StatementError
from graftlab.router.forwarding.table import MAX_STACK
from graftlab.router.protocols import labels

_NULLS = {
    "explicit-null": labels.EXPLICIT_NULL,
    "ipv6-explicit-null": labels.IPV6_EXPLICIT_NULL,
    "implicit-null": labels.IMPLICIT_NULL,
}

# A branch's setting is named after the fields of StaticBranch that its values fill.
_ACTIONS = {
    "next_hop": "next-hop NEXT_HOP",
    "next_hop labels": "next-hop NEXT_HOP out-label LABEL...",
    "interface next_hop": "interface NAME next-hop NEXT_HOP",
    "interface next_hop labels": "interface NAME next-hop NEXT_HOP out-label LABEL...",
    "tunnel": "tunnel TUNNEL",
    "tunnel labels": "tunnel TUNNEL out-label LABEL...",
    "via": "via-label LABEL",
    "lookup": "lookup",
    "drop": "drop",
}
_HEADS = {
    LABEL: "mpls static in-label LABEL",
    MARK: "mpls static mark MARK",
    FILTER: "mpls static filter NAME",
    PREFIX: "mpls static prefix PREFIX",
}


def _out_label(word: str) -> int:
    nulls = _NULLS | {str(number): number for number in _NULLS.values()}
    if word.lower() in nulls:
        return nulls[word.lower()]
    return values.number("a label", labels.UNRESERVED, word, otherwise=", ".join(_NULLS))


def _stack(words: str) -> tuple[int, ...]:
    stack = tuple(map(_out_label, words.split()))
    if len(stack) > MAX_STACK:
        raise StatementError(f"the stack has {len(stack)} labels; use at most {MAX_STACK}")
    return stack


GRAMMAR = Grammar(
    "static",
    {
        **{kind: (head, _ACTIONS) for kind, head in _HEADS.items()},
        RANGE: ("mpls label range NAME", {"range": "LABEL LABEL"}),
    },
    values={
        "LABEL...": _stack,
        "MARK": partial(values.number, "a socket's mark", range(1, 1 << 32)),
        "NEXT_HOP": partial(values.any_address, "10.1.0.2"),
    },
    lists=frozenset((kind, setting) for kind in _HEADS for setting in _ACTIONS),
    topics={"label-ranges": "the ranges of labels that are set aside, and for whom"},
    check=read,
    stage=Stage.STATIC,
)
