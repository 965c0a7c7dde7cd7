"""The statements for filters, tunnels and grafts, from the graft paper, and for RSVP itself."""

import re
from functools import partial

from graftlab.router.config.grammar import Grammar, Stage
from graftlab.router.config.values import StatementError, number

MAX_BANDWIDTH_BPS = 10**13

# For each kind of object: the words that name one, then the words of each of its settings.
SYNTAX = {
    "filter": (
        "ip filter NAME",
        {
            "enable": "enable",
            "source": "address source PREFIX",
            "destination": "address destination PREFIX",
            "source port": "port source PORT",
            "destination port": "port destination PORT",
            "protocol": "protocol PROTOCOL",
            "dscp": "dscp DSCP",
            "interface": "interface NAME",
        },
    ),
    "tunnel": (
        "interface tunnel TUNNEL",
        {
            "enable": "enable",
            "source": "tunnel mpls address source ADDRESS",
            "destination": "tunnel mpls address destination ADDRESS",
            "lsp-id": "tunnel mpls lsp-id ID",
            "explicit-route": "tunnel mpls explicit-route ADDRESS...",
            "filter": "tunnel mpls traffic-eng filter NAME",
            "bandwidth": "tunnel mpls bandwidth BITS_PER_SECOND",
            "fast-reroute": "tunnel mpls fast-reroute",
            "bypass": "tunnel mpls bypass ADDRESS",
            "p2mp": "tunnel mpls p2mp",
        },
    ),
    "leaf": (
        "interface tunnel TUNNEL tunnel mpls leaf ADDRESS",
        {"enable": "", "explicit-route": "explicit-route ADDRESS..."},
    ),
    "graft": (
        "mpls multicast NAME",
        {
            "enable": "enable",
            "source": "incoming-lsp source ADDRESS",
            "destination": "incoming-lsp destination ADDRESS",
            "tunnel-id": "incoming-lsp tunnel-id TUNNEL",
            "outgoing": "outgoing-lsp interface tunnel TUNNEL",
        },
    ),
    "egress": ("mpls egress ADDRESS", {"next-hop": "next-hop ADDRESS"}),
    "rsvp": (
        "ip rsvp",
        {
            "refresh-interval": "refresh-interval SECONDS",
            "hello-interval": "hello-interval SECONDS",
            "leaves-per-path": "p2mp leaves-per-path COUNT",
            "route-pinning": "route-pinning",
        },
    ),
    "rsvp interface": ("ip rsvp interface NAME", {"bandwidth": "bandwidth BITS_PER_SECOND"}),
}


def _bandwidth(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,14}", word) or int(word) > MAX_BANDWIDTH_BPS:
        fix = f"use a whole number of bits per second, such as 30000000, up to {MAX_BANDWIDTH_BPS}"
        raise StatementError(f'"{word}" is not a bandwidth; {fix}')
    return int(word)


GRAMMAR = Grammar(
    "rsvp",
    SYNTAX,
    values={
        "BITS_PER_SECOND": _bandwidth,
        "COUNT": partial(number, "a number of leaves", range(1, 1 << 16)),
    },
    lists=frozenset({("tunnel", "filter"), ("graft", "outgoing")}),
    topics={
        "lsps": "the LSPs that start, pass or end here",
        "neighbours": "each RSVP neighbour, and whether it can be reached",
        "bandwidth": "what may be booked on each interface, and what is",
        "grafts": "each graft, with its incoming LSP and its branches",
        "filters": "each filter, with the tunnel that it feeds",
    },
    stage=Stage.TUNNELS,
)
