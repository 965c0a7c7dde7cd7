"""The statements for static entries and label ranges. docs/label-engine.md describes them."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import TYPE_CHECKING

from graftlab.router.agent.grammar import Dialect, Stage
from graftlab.router.agent.services.static import model
from graftlab.router.agent.values import StatementError
from graftlab.router.forwarding.table import MAX_STACK
from graftlab.router.protocols import labels

if TYPE_CHECKING:
    from graftlab.router.agent.service import Context, Service

_NULLS = {
    "explicit-null": labels.EXPLICIT_NULL,
    "ipv6-explicit-null": labels.IPV6_EXPLICIT_NULL,
    "implicit-null": labels.IMPLICIT_NULL,
}
_MARKS = range(1, 1 << 32)

# A branch's setting is named after the fields of model.Way that its values fill.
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
    model.LABEL: "mpls static in-label LABEL",
    model.MARK: "mpls static mark MARK",
    model.FILTER: "mpls static filter NAME",
    model.PREFIX: "mpls static prefix PREFIX",
}


def _number(word: str, what: str, allowed: range, others: str = "") -> int:
    if not re.fullmatch(r"[0-9]{1,10}", word) or int(word) not in allowed:
        raise StatementError(
            f'"{word}" is not {what}; use a whole number from {allowed[0]} to {allowed[-1]}{others}'
        )
    return int(word)


def _label(word: str) -> int:
    return _number(word, "a label that a router can give out", labels.UNRESERVED)


def _out_label(word: str) -> int:
    nulls = _NULLS | {str(number): number for number in _NULLS.values()}
    if word.lower() in nulls:
        return nulls[word.lower()]
    return _number(word, "a label", labels.UNRESERVED, f", or {', '.join(_NULLS)}")


def _stack(words: str) -> tuple[int, ...]:
    stack = tuple(map(_out_label, words.split()))
    if len(stack) > MAX_STACK:
        raise StatementError(f"the stack has {len(stack)} labels; use at most {MAX_STACK}")
    return stack


def _mark(word: str) -> int:
    return _number(word, "a socket's mark", _MARKS)


def _next_hop(word: str) -> IPv4Address | IPv6Address:
    try:
        return ip_address(word)
    except ValueError:
        raise StatementError(f'"{word}" is not an IP address; write one like 10.1.0.2') from None


def _start(context: "Context") -> "Service":
    from graftlab.router.agent.services.static.service import StaticService

    return StaticService(context)


DIALECT = Dialect(
    "static",
    {
        **{kind: (head, _ACTIONS) for kind, head in _HEADS.items()},
        model.RANGE: ("mpls label range NAME", {"range": "LABEL LABEL"}),
    },
    values={"LABEL": _label, "LABEL...": _stack, "MARK": _mark, "NEXT_HOP": _next_hop},
    lists=frozenset((kind, setting) for kind in _HEADS for setting in _ACTIONS),
    topics={"label-ranges": "the ranges of labels that are set aside, and for whom"},
    check=model.read,
    start=_start,
    stage=Stage.STATIC,
)
