"""MRT's statements."""

import re
from collections.abc import Sequence
from functools import partial

from graftlab.errors import Problem, SpecError
from graftlab.router.config.grammar import Grammar, Statement, objects
from graftlab.router.config.groups import routed_group
from graftlab.router.config.values import StatementError

ROOT, GROUP = "mrt root", "mrt group"


def _credential(word: str) -> bytes:
    if not re.fullmatch(r"([0-9a-fA-F]{2}){1,32}", word):
        raise StatementError(f'"{word}" is not a credential; write 1 to 32 bytes in hexadecimal')
    return bytes.fromhex(word)


def _check(statements: Sequence[Statement]) -> None:
    if problems := [
        Problem(each.where(), f'group {group} has no root; add "mrt group {group} root ADDRESS"')
        for group, each in objects(statements, GROUP).items()
        if "root" not in each
    ]:
        raise SpecError(problems)


GRAMMAR = Grammar(
    "mrt",
    {
        "mrt": ("mrt", {"retry-interval": "retry-interval SECONDS"}),
        ROOT: ("mrt root ADDRESS", {"parents": "parents ADDRESS..."}),
        GROUP: (
            "mrt group GROUP",
            {
                "root": "root ADDRESS",
                "credential": "credential HEX",
                "sender": "sender NAME",
                "gateway": "gateway NAME",
            },
        ),
    },
    values={"GROUP": partial(routed_group, "239.1.0.1"), "HEX": _credential},
    lists=frozenset({(GROUP, "sender"), (GROUP, "gateway")}),
    topics={
        "groups": "each MRT group, with this router's parent and leaves",
        "circuits": "MRT's circuits that start, pass or end here, with their parties",
    },
    check=_check,
)
