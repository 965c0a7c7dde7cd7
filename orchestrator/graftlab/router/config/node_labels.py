"""The statements for node labels and tracked routes. See docs/reference/sr.md."""

from collections.abc import Sequence
from dataclasses import field
from ipaddress import IPv4Address

from graftlab.errors import Location, Problem, SpecError
from graftlab.frozen import frozen
from graftlab.router.config.grammar import Grammar, Stage, Statement, objects

NAME = "node-labels"
_LABEL, _TRACKED = "node label", "tracked routes"


@frozen
class NodeLabel:
    """A prefix SID (RFC 8660 §2.2) for one router's loopback."""

    address: IPv4Address
    last_hops: frozenset[IPv4Address]  # that router's own addresses on our links
    where: Location = field(compare=False)


def node_labels(statements: Sequence[Statement]) -> dict[int, NodeLabel]:
    """Leaves out a label that has no address yet."""
    return {
        label: NodeLabel(each.one("address"), frozenset(each.all("pop-to")), each.where())
        for label, each in objects(statements, _LABEL).items()
        if "address" in each
    }


def tracked_addresses(statements: Sequence[Statement]) -> list[IPv4Address]:
    return [each.value for each in statements if each.kind == _TRACKED]


def _check(statements: Sequence[Statement]) -> None:
    fix = 'add "mpls node-label {} address ADDRESS"'
    if problems := [
        Problem(each.where(), f"node label {label} has no address; {fix.format(label)}")
        for label, each in objects(statements, _LABEL).items()
        if "address" not in each
    ]:
        raise SpecError(problems)


GRAMMAR = Grammar(
    NAME,
    {
        _LABEL: (
            "mpls node-label LABEL",
            {"address": "address ADDRESS", "pop-to": "pop-to ADDRESS"},
        ),
        _TRACKED: ("ip track", {"route": "route ADDRESS"}),
    },
    lists=frozenset({(_LABEL, "pop-to"), (_TRACKED, "route")}),
    topics={
        "node-labels": "each node label, with the next hop that it follows",
        "tracked-routes": "the next hop to each address whose route is tracked",
    },
    check=_check,
    stage=Stage.STATIC,
)
