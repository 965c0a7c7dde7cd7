"""MRP-MC's statements. docs/papers/mrp-mc.md describes them."""

import re
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from ipaddress import ip_address
from typing import TYPE_CHECKING

from graftlab.router.agent.grammar import Dialect, either
from graftlab.router.agent.services.mrp import config
from graftlab.router.agent.values import StatementError
from graftlab.router.protocols.labels import UNRESERVED
from graftlab.router.protocols.mrp.settings import UNLIMITED, Metric, Trigger
from graftlab.router.protocols.prefixes import Address

if TYPE_CHECKING:
    from graftlab.router.agent.service import Context, Service

_PLANE = {
    "metric": "metric METRIC",
    "trigger": "trigger TRIGGER",
    "label-range": "label-range LABEL LABEL",
    "stacked-label": "stacked-label LABEL",
    "fallback": "fallback PLANE",
    "domain": "domain NUMBER",
    "shutdown": "shutdown",
}
_PLANE_LISTS = {
    "carries": "carries PLANE",
    "neighbour": "neighbour ADDRESS cost COST",
    "member": "member ADDRESS source IP group IP",
    "await route": "await source IP via ADDRESS",
    "await label": "await source IP group IP to ADDRESS",
}
_CLASS = {
    "plane": "plane PLANE",
    "source": "source PREFIX",
    "group": "group PREFIX",
    "protocol": "protocol PROTOCOL",
    "source-port": "source-port PORT",
    "port": "port PORT",
    "dscp": "dscp DSCP",
}


def _number(what: str, allowed: range, word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,19}", word) or int(word) not in allowed:
        raise StatementError(
            f'"{word}" is not {what}; use a whole number from {allowed[0]} to {allowed[-1]}'
        )
    return int(word)


def _choice(kind: type[StrEnum], word: str) -> StrEnum:
    if word.lower() not in (choices := [each.value for each in kind]):
        raise StatementError(f'{kind.__name__.lower()} "{word}" is unknown; use {either(choices)}')
    return kind(word.lower())


def _ip(word: str) -> Address:
    try:
        return ip_address(word.replace("%", " "))  # a scope means nothing to other routers
    except ValueError:
        raise StatementError(f'"{word}" is not an IP address; write one like 239.1.0.1') from None


def _start(context: "Context") -> "Service":
    from graftlab.router.agent.services.mrp.service import MrpService

    return MrpService(context)


_VALUES: dict[str, Callable[[str], object]] = {
    "PLANE": partial(_number, "a plane's number", range(1, 1 << 16)),
    "NUMBER": partial(_number, "a class's or a domain's number", range(1, 1 << 24)),
    "LABEL": partial(_number, "a label that a router can give out", UNRESERVED),
    "COST": partial(_number, "a cost", range(UNLIMITED + 1)),
    "DSCP": partial(_number, "a DSCP", range(64)),
    "METRIC": partial(_choice, Metric),
    "TRIGGER": partial(_choice, Trigger),
    "IP": _ip,
}

DIALECT = Dialect(
    "mrp",
    {
        config.PLANE: ("mpls mrp plane PLANE", _PLANE | _PLANE_LISTS),
        config.CLASS: ("mpls mrp class NUMBER", _CLASS),
        config.CHANNEL: ("mpls mrp channel IP IP", {"interface": "interface NAME"}),
    },
    values=_VALUES,
    lists=frozenset((config.PLANE, name) for name in _PLANE_LISTS),
    topics={
        "planes": "each of MRP-MC's planes, with its metric, labels and trees",
        "plane-routes": "the way to each source on each plane",
        "plane-mappings": "the kinds of packet that each source's ingress has put on each plane",
        "plane-trees": "each tree's labels and branches",
    },
    check=config.read,
    start=_start,
)
