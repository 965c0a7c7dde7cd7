"""Finds what keeps a case off the virtual clock."""

from collections.abc import Iterator

from graftlab.errors import Location, Problem
from graftlab.frozen import frozen
from graftlab.plan.case import CasePlan
from graftlab.plan.experiment import Plan
from graftlab.plan.network.network import Network
from graftlab.registry import features
from graftlab.spec.model import Action, Tool
from graftlab.spec.model.actions import LinkDown, LinkUp, NodeDown, NodeUp, SetLink


@frozen
class _Obstacle:
    where: Location
    name: str
    cause: str
    fix: str


def refusals(plan: Plan) -> list[Problem]:
    """Returns a problem for each thing in the plan that the virtual clock cannot make exact."""
    return [
        Problem(
            each.where,
            f"the virtual clock cannot run {each.name}: {each.cause}; {each.fix}, or use "
            "--clock real",
        )
        for case in plan.cases
        for each in _obstacles(plan.network, case)
    ]


def real_time_need(network: Network, case: CasePlan) -> str | None:
    """Names something for which `clock: auto` keeps the case in real time, on any back end."""
    for obstacle in _obstacles(network, case):
        return obstacle.name
    for node in network.spec.nodes:  # these may start programs, which would keep real time
        for key, value in (("run", node.run), ("roles", node.roles), ("image", node.image)):
            if value:
                return f"a node's `{key}`"
    return None


def _obstacles(network: Network, case: CasePlan) -> Iterator[_Obstacle]:
    for flow in case.spec.flows:
        if flow.tool is Tool.IPERF3:
            cause = f'it keeps real time, and sends flow "{flow.name}"'
            yield _Obstacle(flow.where, "iperf3", cause, "send UDP with `tool: probe`")
        elif flow.programs:
            cause = f'the programs of flow "{flow.name}" keep real time'
            yield _Obstacle(flow.where, "`tool: command`", cause, "send with `tool: probe`")
    for name in case.features:
        if cause := features()[name].real_time_only:
            fix = f'leave out case "{case.spec.name}"'
            yield _Obstacle(case.spec.where, name, cause, fix)
    if (routing := network.spec.routing) in ("ospf", "isis"):
        for event in case.spec.events:
            if _changes_topology(network, event.action):
                yield _Obstacle(
                    event.where,
                    "FRR reacting to an event",
                    f"with `routing: {routing}`, FRR would answer this {event.action.verb} in "
                    "real time",
                    "write `routing: static` with `reroute_after`",
                )
    for router in case.frr_routers:
        where = network.nodes[router.name].spec.where
        cause = f'FRR would hand out labels on "{router.name}" in real time'
        if router.ldpd:
            yield _Obstacle(where, "`ldp: frr`", cause, "write `ldp: graftlab`")
        if router.own:
            yield _Obstacle(where, "a node's own `frr`", cause, "remove that key")


def _changes_topology(network: Network, action: Action) -> bool:
    """Whether the action cuts or restores a link or a node. A loss of 100 % is a cut."""
    if isinstance(action, SetLink) and action.losses:
        ways = (way for each in action.links for way in network.spec.links[each].ways)
        return 1 in (*action.losses, *(way.loss for way in ways))
    return isinstance(action, LinkDown | LinkUp | NodeDown | NodeUp)
