"""The statements that begin with `mobility`."""

from functools import partial
from ipaddress import IPv4Address

from graftlab.features.mobility.protocol import MARKERS
from graftlab.router.config import values
from graftlab.router.config.grammar import Grammar

KIND = "mobility"


def _marker(word: str) -> IPv4Address:
    if (address := values.address(word)) not in MARKERS:
        raise values.StatementError(f"{word} cannot mark a router with DFP; use one in {MARKERS}")
    return address


GRAMMAR = Grammar(
    "mobility",
    {
        KIND: (
            "mobility",
            {
                "host": "host ADDRESS",
                "port": "port NAME",
                "circuit": "dfp circuit NAME",
                "address": "dfp address MARKER",
                "mtu": "dfp mtu COUNT",
                "caching": "dfp caching",
                "interception": "dfp interception",
                "retransmit-interval": "dfp retransmit-interval SECONDS",
                "retries": "dfp retries COUNT",
                "cache-size": "dfp cache-size COUNT",
            },
        )
    },
    values={"MARKER": _marker, "COUNT": partial(values.number, "a count", range(10**6 + 1))},
    lists=frozenset((KIND, setting) for setting in ("host", "port", "circuit")),
    topics={"mobility": "each mobile host, with this router's state for it"},
)
