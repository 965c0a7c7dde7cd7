"""MRT's statements."""

import re
from collections import defaultdict
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network
from typing import TYPE_CHECKING

from graftlab.errors import Problem, SpecError
from graftlab.router.agent.grammar import Dialect, Statement
from graftlab.router.agent.values import StatementError

if TYPE_CHECKING:
    from graftlab.router.agent.service import Context, Service

LINK_LOCAL = IPv4Network("224.0.0.0/24")


def _group(word: str) -> IPv4Address:
    try:
        group = IPv4Address(word)
    except ValueError:
        group = None
    if group is None or not group.is_multicast or group in LINK_LOCAL:
        raise StatementError(f'"{word}" is not a group that is routed; write one like 239.1.0.1')
    return group


def _credential(word: str) -> bytes:
    if not re.fullmatch(r"([0-9a-fA-F]{2}){1,32}", word):
        raise StatementError(f'"{word}" is not a credential; write 1 to 32 bytes in hexadecimal')
    return bytes.fromhex(word)


def _check(statements: Sequence[Statement]) -> None:
    groups = defaultdict(list)
    for each in statements:
        if each.kind == "mrt group":
            groups[each.key].append(each)
    if problems := [
        Problem(own[0].where, f'group {group} has no root; add "mrt group {group} root ADDRESS"')
        for group, own in groups.items()
        if all(each.setting != "root" for each in own)
    ]:
        raise SpecError(problems)


def _start(context: "Context") -> "Service":
    from graftlab.router.agent.services.mrt.service import MrtService

    return MrtService(context)


DIALECT = Dialect(
    "mrt",
    {
        "mrt": ("mrt", {"retry-interval": "retry-interval SECONDS"}),
        "mrt root": ("mrt root ADDRESS", {"parents": "parents ADDRESS..."}),
        "mrt group": (
            "mrt group GROUP",
            {
                "root": "root ADDRESS",
                "credential": "credential HEX",
                "sender": "sender NAME",
                "gateway": "gateway NAME",
            },
        ),
    },
    values={"GROUP": _group, "HEX": _credential},
    lists=frozenset({("mrt group", "sender"), ("mrt group", "gateway")}),
    topics={
        "groups": "each MRT group, with this router's parent and leaves",
        "circuits": "MRT's circuits that start, pass or end here, with their parties",
    },
    check=_check,
    start=_start,
)
