"""LDP's statements. docs/reference/ldp.md describes them."""

from functools import partial
from ipaddress import IPv4Address, IPv6Address

from graftlab.errors import Problem
from graftlab.router.config import values
from graftlab.router.config.grammar import Grammar, Statement
from graftlab.router.config.hints import no_interface

# The settings that take one of a few words. The first is the default.
MODES = {
    "distribution": ("unsolicited", "on-demand"),
    "control": ("independent", "ordered"),
    "retention": ("liberal", "conservative"),
    "egress-label": ("own", "implicit-null", "explicit-null"),
    "transport": ("ipv6", "ipv4"),
}
FRR = "frr"  # the owner of FRR's range of labels
LDPD_PORT = 2612  # where ldpd takes commands, on the router's own 127.0.0.1

_SINGLE = {
    "enable": "enable",
    **{name: f"{name} {name.upper()}" for name in MODES},
    "loop-detection": "loop-detection",
    "hello-interval": "hello-interval SECONDS",
    "hold-time": "hold-time TIME",
    "keepalive-time": "keepalive-time TIME",
    "accept-targeted": "accept-targeted",
    "no fecs": "fec none",
    "ldpd": "ldpd enable",
}
_LISTS = {
    "passive": "interface NAME passive",
    "neighbour": "neighbour IP targeted",
    "fec": "fec PREFIX",
    "tunnel": "tunnel TUNNEL fec PREFIX",
    "impose": "impose PREFIX",
    "exempt": "exempt PROTOCOL from IP port PORT to IP port PORT",
    "await fec": "await fec PREFIX",
    "await neighbour": "await neighbour ADDRESS",
    "ldpd peer": "ldpd peer ADDRESS address IP",
}


def _ip(word: str) -> IPv4Address | IPv6Address:
    if ":" not in word:
        return values.address(word)
    address = values.any_address("fd00::1", word)
    if address.is_multicast or address.is_unspecified or address.is_loopback:
        raise values.not_a_node(word)
    return address


def problem_with(
    statement: Statement, interfaces: list[str], unable_to_classify: bool
) -> Problem | None:
    """Returns the problem with a statement that this router cannot obey, if there is one."""
    setting, value = statement.setting, statement.value
    if setting == "passive" and value not in interfaces:
        return Problem(statement.where, no_interface(value, interfaces))
    if setting in ("impose", "exempt") and unable_to_classify:
        message = "this router cannot put packets on an LSP; give it the role ingress or router"
        return Problem(statement.where, message)
    if setting == "exempt" and value[1].version != value[3].version:
        return Problem(statement.where, "one address is IPv4 and one IPv6; use the same family")
    return None


GRAMMAR = Grammar(
    "ldp",
    {"ldp": ("mpls ldp", _SINGLE | _LISTS)},
    values={
        **{name.upper(): partial(values.choice, name, words) for name, words in MODES.items()},
        "TIME": partial(values.number, "a time for LDP, in seconds", range(3, 1 << 16)),
        "IP": _ip,
    },
    lists=frozenset(("ldp", name) for name in _LISTS),
    topics={
        "ldp-neighbours": "each LSR that LDP has heard, with the state of its session",
        "ldp-bindings": "each FEC's own label, and those that LDP's peers gave it",
    },
)
