"""The delivery schemes. A new one is a module with a `SCHEME`, listed here."""

from collections.abc import Iterator
from difflib import get_close_matches

from graftlab.errors import Problem, SpecError
from graftlab.plan.schemes import ip, manual, p2mp, unicast
from graftlab.plan.schemes.base import OPTIONAL_KEYS, Scheme
from graftlab.spec.model import Flow, Tool

SCHEMES = {each.name: each for each in (ip.SCHEME, unicast.SCHEME, p2mp.SCHEME, manual.SCHEME)}
NOT_IN_THIS_VERSION = ("blast-cast", "rfc4875", "ldp", "mrp-mc", "mrt")


def scheme_for(flow: Flow) -> Scheme:
    """The flow's scheme, provided that it has a use for each of the flow's keys."""
    scheme = SCHEMES.get(flow.delivery)
    if scheme is None:
        raise SpecError.at(flow.delivery_where or flow.where, _unknown(flow.delivery))
    if scheme.is_tree and flow.tool is Tool.IPERF3:
        raise SpecError.at(
            flow.where,
            f"delivery {scheme.name} makes a tree, but iperf3 joins one sender to one receiver; "
            "use delivery ip or unicast, or tool: probe",
        )
    if problems := list(_ignored_keys(flow, scheme)):
        raise SpecError(problems)
    return scheme


def _unknown(name: str) -> str:
    *others, last = SCHEMES
    choices = f"use {', '.join(others)} or {last}"
    if name in NOT_IN_THIS_VERSION:
        return f'delivery "{name}" is not in this version; {choices}'
    close = get_close_matches(name.lower(), SCHEMES, n=1)
    return f'delivery "{name}" is unknown; ' + (f"did you mean {close[0]}?" if close else choices)


def _ignored_keys(flow: Flow, scheme: Scheme) -> Iterator[Problem]:
    for key in OPTIONAL_KEYS:
        if getattr(flow, key) and key not in scheme.keys:
            users = " or ".join(each.name for each in SCHEMES.values() if key in each.keys)
            yield Problem(
                flow.where,
                f'"{key}" has no effect with delivery {scheme.name}; '
                f"remove it, or use delivery {users}",
            )
