"""Parses the multicast groups in statements."""

from contextlib import suppress
from ipaddress import IPv4Address

from graftlab.router.config.values import StatementError
from graftlab.router.protocols.igmp.codec import is_routed


def routed_group(example: str, word: str) -> IPv4Address:
    with suppress(ValueError):
        if is_routed(group := IPv4Address(word)):
            return group
    raise StatementError(f'"{word}" is not a group that is routed; write one like {example}')
