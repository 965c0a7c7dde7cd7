"""Parsers for the kinds of value that any statement may take, such as ADDRESS and LABEL."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_interface
from typing import Any, TypeVar

from graftlab.router.config.hints import either
from graftlab.router.protocols.labels import UNRESERVED

PROTOCOLS = {"udp": 17, "tcp": 6, "icmp": 1}
MAX_HOPS = 255  # a label's TTL allows no more

Word = TypeVar("Word", bound=str)


class StatementError(Exception):
    """A line is not a valid statement. The message gives the cause, then the fix."""


def number(what: str, allowed: range, word: str, *, otherwise: str = "") -> int:
    """Parses a whole number. `otherwise` names the other valid words, for the error message."""
    if not re.fullmatch(r"[0-9]{1,19}", word) or int(word) not in allowed:
        fix = f"use a whole number from {allowed[0]} to {allowed[-1]}"
        raise StatementError(f'"{word}" is not {what}; {fix}' + (otherwise and f", or {otherwise}"))
    return int(word)


def choice(what: str, choices: Sequence[Word], word: str) -> Word:
    if word.lower() not in choices:
        raise StatementError(f'{what} "{word}" is unknown; use {either(choices)}')
    return choices[choices.index(word.lower())]


def _protocol(word: str) -> int:
    if word.lower() in PROTOCOLS:
        return PROTOCOLS[word.lower()]
    if not re.fullmatch(r"[0-9]{1,3}", word) or int(word) > 255:
        raise StatementError(f'protocol "{word}" is unknown; use udp, tcp, icmp or 0 to 255')
    return int(word)


def address(word: str) -> IPv4Address:
    try:
        parsed = IPv4Address(word)
    except ValueError:
        raise StatementError(f'"{word}" is not an IPv4 address; write one like 10.0.0.1') from None
    if parsed.is_multicast or parsed.is_unspecified or parsed.is_loopback or parsed.is_reserved:
        raise not_a_node(word)
    return parsed


def any_address(example: str, word: str) -> IPv4Address | IPv6Address:
    """Parses a unicast or multicast address of either family. Refuses a scope (fe80::1%eth0)."""
    with suppress(ValueError):
        if "%" not in word:
            return ip_address(word)
    raise StatementError(f'"{word}" is not an IP address; write one like {example}')


def not_a_node(word: str) -> StatementError:
    return StatementError(f"{word} cannot be the address of a node; use a unicast address")


def _prefix(word: str) -> IPv4Network | IPv6Network:
    try:
        parsed = ip_interface(word)
    except ValueError:
        message = f'"{word}" is not an IP prefix; write one like 192.168.1.0/24'
        raise StatementError(message) from None
    if parsed.ip != parsed.network.network_address:
        fix = f"use {parsed.network} or {parsed.ip}/{parsed.max_prefixlen}"
        raise StatementError(f"{word} has host bits set; {fix}")
    return parsed.network


def _route(words: str) -> tuple[IPv4Address, ...]:
    hops = tuple(map(address, words.split()))
    if len(hops) > MAX_HOPS:
        raise StatementError(f"the route has {len(hops)} hops; use at most {MAX_HOPS}")
    for index, hop in enumerate(hops):
        if hop in hops[:index]:
            raise StatementError(f"the route visits {hop} twice; an LSP cannot loop")
    return hops


def _seconds(word: str) -> float:
    if not re.fullmatch(r"[0-9]*\.?[0-9]+", word) or not 0.01 <= float(word) <= 86400:
        message = f'"{word}" is not an interval; use a number of seconds from 0.01 to 86400'
        raise StatementError(message)
    return float(word)


VALUES: dict[str, Callable[[str], Any]] = {
    "NAME": str,
    "TUNNEL": partial(number, "a tunnel number", range(1 << 16)),
    "ID": partial(number, "an LSP ID", range(1 << 16)),
    "PORT": partial(number, "a port", range(1 << 16)),
    "DSCP": partial(number, "a DSCP", range(64)),
    "LABEL": partial(number, "a label that a router can give out", UNRESERVED),
    "PROTOCOL": _protocol,
    "ADDRESS": address,
    "PREFIX": _prefix,
    "ADDRESS...": _route,
    "SECONDS": _seconds,
}
