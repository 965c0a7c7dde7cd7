"""The statements of the configuration language, read one line at a time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from typing import Any

PROTOCOLS = {"udp": 17, "tcp": 6, "icmp": 1}
MAX_HOPS = 255  # a label's TTL allows no more


class StatementError(Exception):
    """A line is not a statement. The text gives the cause, then the fix."""


@dataclass(frozen=True)
class Statement:
    """Gives `value` to one `setting` of the object that `kind` and `key` name."""

    kind: str
    key: Any
    setting: str
    value: Any


def suggestion(word: str, choices: Sequence[str]) -> str | None:
    """A question that offers the choice nearest to a mistyped word, if one is near."""
    from difflib import get_close_matches  # only a faulty configuration pays for the import

    close = get_close_matches(word, choices, n=1)
    return f"did you mean {close[0]}?" if close else None


def _name(word: str) -> str:
    return word


def _integer(word: str, what: str, most: int) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", word) or int(word) > most:
        raise StatementError(f'"{word}" is not {what}; use a whole number from 0 to {most}')
    return int(word)


def _tunnel(word: str) -> int:
    return _integer(word, "a tunnel number", 0xFFFF)


def _lsp_id(word: str) -> int:
    return _integer(word, "an LSP ID", 0xFFFF)


def _port(word: str) -> int:
    return _integer(word, "a port", 0xFFFF)


def _protocol(word: str) -> int:
    if word.lower() in PROTOCOLS:
        return PROTOCOLS[word.lower()]
    if not re.fullmatch(r"[0-9]{1,3}", word) or int(word) > 255:
        raise StatementError(f'protocol "{word}" is unknown; use udp, tcp, icmp or 0 to 255')
    return int(word)


def _address(word: str) -> IPv4Address:
    try:
        address = IPv4Address(word)
    except ValueError:
        raise StatementError(f'"{word}" is not an IPv4 address; write one like 10.0.0.1') from None
    if address.is_multicast or address.is_unspecified or address.is_loopback or address.is_reserved:
        raise StatementError(f"{word} cannot be the address of a node; use a unicast address")
    return address


def _prefix(word: str) -> IPv4Network:
    try:
        given = IPv4Interface(word)
    except ValueError:
        raise StatementError(
            f'"{word}" is not an IPv4 prefix; write one like 192.168.1.0/24'
        ) from None
    if given.ip != given.network.network_address:
        raise StatementError(f"{word} has host bits set; use {given.network} or {given.ip}/32")
    return given.network


def _route(words: str) -> tuple[IPv4Address, ...]:
    hops = tuple(map(_address, words.split()))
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


_VALUES: dict[str, Callable[[str], Any]] = {
    "NAME": _name,
    "TUNNEL": _tunnel,
    "ID": _lsp_id,
    "PORT": _port,
    "PROTOCOL": _protocol,
    "ADDRESS": _address,
    "PREFIX": _prefix,
    "ADDRESS...": _route,
    "SECONDS": _seconds,
}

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
        },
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
    "rsvp": ("ip rsvp", {"refresh-interval": "refresh-interval SECONDS"}),
}

_FORMS = [
    (f"{head} {tail}".split(), kind, setting)
    for kind, (head, settings) in SYNTAX.items()
    for setting, tail in settings.items()
]


def read(line: str) -> Statement | None:
    """The statement on a line, or None if it holds only space and comment."""
    words = re.split(r"(?:^|\s)[!#]", line, maxsplit=1)[0].split()
    if not words:
        return None
    forms = _FORMS
    values: list[Any] = []
    for place, word in enumerate(words):
        if place == len(forms[0][0]):  # no form is the beginning of another
            raise StatementError(
                f'"{word}" is left over after "{" ".join(words[:place])}"; '
                "write one statement a line, and begin a comment with !"
            )
        expected = forms[0][0][place]
        if expected.endswith("..."):
            values.append(_VALUES[expected](" ".join(words[place:])))
            break
        if expected in _VALUES:
            values.append(_VALUES[expected](word))
            continue
        keyword = word.lower()
        fitting = [form for form in forms if form[0][place] == keyword]
        if not fitting:
            choices = _choices(forms, place)
            after = f' after "{" ".join(words[:place])}"' if place else ""
            fix = suggestion(keyword, choices) or f"use {_either(choices)}"
            raise StatementError(f'"{word}" is unknown{after}; {fix}')
        forms = fitting
    pattern, kind, setting = forms[0]
    if len(words) < len(pattern):
        missing = _either(_choices(forms, len(words)))
        raise StatementError(f'"{" ".join(words)}" is incomplete; go on with {missing}')
    key = None if kind == "rsvp" else values.pop(0)
    return Statement(kind, key, setting, values[0] if values else True)


def _choices(forms: Sequence[tuple[list[str], str, str]], place: int) -> list[str]:
    return list(dict.fromkeys(pattern[place] for pattern, _, _ in forms))


def _either(choices: Sequence[str]) -> str:
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last
