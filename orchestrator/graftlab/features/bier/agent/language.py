"""BIER's statements. See docs/reference/bier.md."""

from functools import partial

from graftlab.features.bier.agent.config import FLOW, NEIGHBOUR, SUB_DOMAIN, check
from graftlab.features.bier.protocol.header import BFR_IDS, SUB_DOMAINS, parse_length
from graftlab.router.config import values
from graftlab.router.config.grammar import Grammar
from graftlab.router.config.values import StatementError

_bfr_id = partial(values.number, "a BFR-id", BFR_IDS)


def _bfr_ids(word: str) -> tuple[int, ...]:
    """Parses a list such as 1-3,7."""
    found: set[int] = set()
    for part in word.split(","):
        first, dash, last = part.partition("-")
        if not (span := range(_bfr_id(first), _bfr_id(last if dash else first) + 1)):
            raise StatementError(f"{part} ends before it begins; swap its two numbers")
        if not found.isdisjoint(span):
            raise StatementError(f"{part} repeats a BFR-id; name each once")
        found.update(span)
    return tuple(sorted(found))


def _length(word: str) -> int:
    try:
        return parse_length(word)
    except ValueError as error:
        raise StatementError(str(error)) from None


GRAMMAR = Grammar(
    "bier",
    {
        SUB_DOMAIN: (
            "bier sub-domain SUB_DOMAIN",
            {
                "length": "bit-string-length BITS",
                "bfr-id": "bfr-id BFR_ID",
                "labels": "labels LABEL LABEL",
            },
        ),
        NEIGHBOUR: (
            "bier sub-domain SUB_DOMAIN neighbour ADDRESS",
            {
                "label": "label LABEL",
                "bfr-ids": "bfr-ids IDS",
                "interface": "interface NAME",
                "node-label": "node-label LABEL",
            },
        ),
        FLOW: (
            "bier flow SOURCE GROUP",
            {
                "egresses": "sub-domain SUB_DOMAIN bfr-ids IDS",
                "host": "next-hop ADDRESS",
                "host on": "interface NAME next-hop ADDRESS",
            },
        ),
    },
    values={
        "SUB_DOMAIN": partial(values.number, "a sub-domain", SUB_DOMAINS),
        "BITS": _length,
        "BFR_ID": _bfr_id,
        "IDS": _bfr_ids,
        "SOURCE": partial(values.any_address, "10.1.0.1"),
        "GROUP": partial(values.any_address, "239.1.0.1"),
    },
    lists=frozenset({(FLOW, "host"), (FLOW, "host on")}),
    topics={
        "bier-table": "BIER's forwarding table: each BFR-id, with its bit mask and neighbour",
        "bier-flows": "the flows that enter or leave BIER here",
        "bier-counters": "packets and copies by what BIER did with them",
    },
    check=check,
)
