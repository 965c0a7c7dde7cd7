"""The kinds of value that any statement of the configuration language may take."""

import re
from collections.abc import Callable
from ipaddress import IPv4Address, IPv4Network, IPv6Network, ip_interface
from typing import Any

PROTOCOLS = {"udp": 17, "tcp": 6, "icmp": 1}
MAX_HOPS = 255  # a label's TTL allows no more


class StatementError(Exception):
    """A line is not a statement. The text gives the cause, then the fix."""


def _name(word: str) -> str:
    return word


def integer(word: str, what: str, most: int) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", word) or int(word) > most:
        raise StatementError(f'"{word}" is not {what}; use a whole number from 0 to {most}')
    return int(word)


def _tunnel(word: str) -> int:
    return integer(word, "a tunnel number", 0xFFFF)


def _lsp_id(word: str) -> int:
    return integer(word, "an LSP ID", 0xFFFF)


def _port(word: str) -> int:
    return integer(word, "a port", 0xFFFF)


def _protocol(word: str) -> int:
    if word.lower() in PROTOCOLS:
        return PROTOCOLS[word.lower()]
    if not re.fullmatch(r"[0-9]{1,3}", word) or int(word) > 255:
        raise StatementError(f'protocol "{word}" is unknown; use udp, tcp, icmp or 0 to 255')
    return int(word)


def address(word: str) -> IPv4Address:
    try:
        address = IPv4Address(word)
    except ValueError:
        raise StatementError(f'"{word}" is not an IPv4 address; write one like 10.0.0.1') from None
    if address.is_multicast or address.is_unspecified or address.is_loopback or address.is_reserved:
        raise StatementError(f"{word} cannot be the address of a node; use a unicast address")
    return address


def _prefix(word: str) -> IPv4Network | IPv6Network:
    try:
        given = ip_interface(word)
    except ValueError:
        raise StatementError(
            f'"{word}" is not an IP prefix; write one like 192.168.1.0/24'
        ) from None
    if given.ip != given.network.network_address:
        raise StatementError(
            f"{word} has host bits set; use {given.network} or {given.ip}/{given.max_prefixlen}"
        )
    return given.network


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
        raise StatementError(
            f'"{word}" is not a refresh interval; use a number of seconds from 0.01 to 86400'
        )
    return float(word)


VALUES: dict[str, Callable[[str], Any]] = {
    "NAME": _name,
    "TUNNEL": _tunnel,
    "ID": _lsp_id,
    "PORT": _port,
    "PROTOCOL": _protocol,
    "ADDRESS": address,
    "PREFIX": _prefix,
    "ADDRESS...": _route,
    "SECONDS": _seconds,
}
