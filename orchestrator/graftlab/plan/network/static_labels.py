"""Checks the static label entries of a router's own configuration against the planned network."""

from collections.abc import Iterator

from graftlab.errors import Problem
from graftlab.plan import ipv6
from graftlab.plan.model import NodePlan
from graftlab.router.config.static import fit, model
from graftlab.router.config.static.model import FILTER
from graftlab.router.config.static.syntax import GRAMMAR


def check_static(node: NodePlan) -> Iterator[Problem]:
    if not (statements := GRAMMAR.own(node.config.service_statements)):
        return
    static = model.read(statements)
    links: fit.Links = {
        each.name: (
            *each.addresses,
            *map(ipv6.interface, each.addresses),
            ipv6.link_local(each.addresses[0].ip),
        )
        for each in node.interfaces
    }
    misfits = list(fit.find_problems(static, node.config, links))
    yield from misfits
    yield from _undefined(node, static)
    if not misfits:
        yield from _absent_neighbours(node, static, links)
    if not node.spec.role.replicates:
        yield from (
            Problem(
                rule.where,
                f'"{node.spec.name}" has the role {node.spec.role}, which cannot copy packets as '
                f"{rule} does; give it the role graft or router",
            )
            for rule in static.rules
            if len(rule.branches) + rule.lookup > 1
        )


def _undefined(node: NodePlan, static: model.StaticConfig) -> Iterator[Problem]:
    filters = {each.name for each in node.config.filters}
    tunnels = {None, *(each.number for each in node.config.tunnels)}
    for rule in static.rules:
        if rule.kind == FILTER and rule.key not in filters:
            yield Problem(
                rule.where,
                f"there is no filter {rule.key} in this file; "
                f'define it with "ip filter {rule.key} ..."',
            )
        yield from (
            Problem(
                output.where,
                f"there is no tunnel {output.tunnel} in this file; "
                f'define it with "interface tunnel {output.tunnel} ..."',
            )
            for output in rule.branches
            if output.tunnel not in tunnels
        )


def _absent_neighbours(
    node: NodePlan, static: model.StaticConfig, links: fit.Links
) -> Iterator[Problem]:
    """Finds next hops that nobody has. The agent can only check that they are on its subnets."""
    present = {port.name: [each.address for each in port.neighbours] for port in node.interfaces}
    for output in (each for rule in static.rules for each in rule.branches):
        if output.next_hop and not output.next_hop.is_multicast:
            neighbours = present[fit.interfaces_for(output, links)[0]]
            if ipv6.to_ipv4(output.next_hop) not in neighbours:
                choices = ", ".join(map(str, neighbours[:8])) or "another link"
                yield Problem(
                    output.where,
                    f'next hop {output.next_hop} is not a neighbour of "{node.spec.name}"; '
                    f"use {choices}",
                )
