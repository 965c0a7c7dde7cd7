"""Checks the configuration that a user wrote for a router against the planned network."""

from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address, IPv6Address

from graftlab.errors import Problem, SpecError
from graftlab.plan import ipv6
from graftlab.plan.model import NodePlan
from graftlab.plan.network.paths import Paths
from graftlab.router.config.conflicts import unknown_interfaces
from graftlab.router.config.language import parse
from graftlab.router.config.model import RouterConfig, TunnelLeaf
from graftlab.router.config.static import fit, model
from graftlab.router.config.static.model import FILTER
from graftlab.router.config.static.syntax import GRAMMAR
from graftlab.spec.model import Node, Role


def parse_own_config(node: Node, problems: list[Problem]) -> RouterConfig:
    if node.config:
        try:
            return parse(node.config.text, node.config.path)
        except SpecError as error:
            problems.extend(error.problems)
    return RouterConfig()


def check_own_configs(
    nodes: Mapping[str, NodePlan],
    owners: Mapping[IPv4Address, str],
    paths: Paths,
    problems: list[Problem],
    warnings: list[Problem],
) -> None:
    lsps = {
        (tunnel.source, end.address, tunnel.number)
        for node in nodes.values()
        for tunnel in node.config.tunnels
        if tunnel.enabled
        for end in tunnel.ends
    }
    for node in nodes.values():
        problems.extend(_beyond_role(node))
        problems.extend(_check_static(node, nodes))
        problems.extend(_foreign_addresses(node, owners))
        problems.extend(unknown_interfaces(node.config, [each.name for each in node.interfaces]))
        for tunnel in node.config.tunnels:
            for end in tunnel.ends:
                if fault := _unusable_path(node.spec.name, end, tunnel.p2mp, nodes, owners, paths):
                    problems.append(Problem(tunnel.where, f"tunnel {tunnel.number} {fault}"))
        for graft in node.config.grafts:
            if graft.enabled and (graft.source, graft.destination, graft.tunnel_id) not in lsps:
                message = (
                    f"graft {graft.name} will carry nothing, as no router has an enabled tunnel "
                    f"{graft.tunnel_id} from {graft.source} to {graft.destination}; "
                    "check its incoming-lsp lines"
                )
                warnings.append(Problem(graft.where, message))


def _beyond_role(node: NodePlan) -> Iterator[Problem]:
    name, role = node.spec.name, node.spec.role
    if node.config.filters and not role.classifies:
        yield Problem(
            node.config.filters[0].where,
            f'"{name}" has the role {role}, which cannot filter packets; '
            "give it the role ingress or router",
        )
    trees = [each for each in node.config.tunnels if each.p2mp]
    if trees and role is not Role.ROUTER:
        yield Problem(
            trees[0].where,
            f'"{name}" has the role {role}, which does not speak RFC 4875; give it the role router',
        )
    if node.config.grafts and not role.replicates:
        yield Problem(
            node.config.grafts[0].where,
            f'"{name}" has the role {role}, which cannot graft LSPs; '
            "give it the role graft or router",
        )


def _foreign_addresses(node: NodePlan, owners: Mapping[IPv4Address, str]) -> Iterator[Problem]:
    name, config = node.spec.name, node.config
    claims = [
        *((each.where, f"tunnel {each.number}'s source", each.source) for each in config.tunnels),
        *((g.where, f"graft {g.name}'s destination", g.destination) for g in config.grafts),
        *((each.where, "egress address", each.address) for each in config.bindings),
    ]
    for where, what, address in claims:
        if owners.get(address) != name:
            yield Problem(
                where,
                f'{what} {address} is not an address of "{name}"; use its loopback, '
                f"{node.loopback}, or give the node `loopback: {address}`",
            )
    next_hops = [(each.where, each.next_hop) for each in config.bindings]
    next_hops += [(each.where, each.bypass) for each in config.tunnels if each.bypass]
    for where, next_hop in next_hops:
        neighbours = [each.address for port in node.interfaces for each in port.neighbours]
        if next_hop not in neighbours:
            choices = ", ".join(map(str, neighbours[:8])) or "an address on one of its links"
            message = f'next hop {next_hop} is not a neighbour of "{name}"; use {choices}'
            yield Problem(where, message)


def _unusable_path(
    head: str,
    end: TunnelLeaf,
    p2mp: bool,
    nodes: Mapping[str, NodePlan],
    owners: Mapping[IPv4Address, str],
    paths: Paths,
) -> str | None:
    for address in (*end.explicit_route, end.address):
        owner = owners.get(address)
        if owner is None or not nodes[owner].spec.role.is_router:
            return (
                f"goes to {address}, which is no router's address; "
                f"correct it, or give a router `loopback: {address}`"
            )
    tail = owners[end.address]
    if tail not in paths.costs(head):
        return f'goes to "{tail}", which "{head}" cannot reach; link them through routers'
    previous = head
    for address in end.explicit_route:
        router = owners[address]
        if router not in (previous, *(each.peer.node for each in paths.adjacencies(previous))):
            return (
                f'steps from "{previous}" to {address} on "{router}", which is not its neighbour; '
                "list every router on the way in explicit-route"
            )
        previous = router
    onward = [adjacency.peer.node for adjacency in paths.between(previous, tail)] if p2mp else []
    for router in (*(owners[each] for each in end.explicit_route if p2mp), *onward):
        if (role := nodes[router].spec.role) is not Role.ROUTER:
            return (
                f'crosses "{router}", whose role, {role}, does not speak RFC 4875; '
                "give it the role router"
            )
    return None


def _check_static(node: NodePlan, nodes: Mapping[str, NodePlan]) -> Iterator[Problem]:
    if not (statements := GRAMMAR.own(node.config.service_statements)):
        return
    static = model.read(statements)
    links: fit.Links = {each.name: (*each.addresses, *each.addresses6) for each in node.interfaces}
    misfits = list(fit.find_problems(static, node.config, links))
    yield from misfits
    yield from _undefined(node, static)
    if not misfits:
        yield from _absent_neighbours(node, static, links, nodes)
    for rule in static.rules:
        if len(rule.branches) + rule.lookup > 1 and not node.spec.role.replicates:
            yield Problem(
                rule.where,
                f'"{node.spec.name}" has the role {node.spec.role}, which cannot copy packets as '
                f"{rule} does; give it the role graft or router",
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
        for output in rule.branches:
            if output.tunnel not in tunnels:
                yield Problem(
                    output.where,
                    f"there is no tunnel {output.tunnel} in this file; "
                    f'define it with "interface tunnel {output.tunnel} ..."',
                )


def _absent_neighbours(
    node: NodePlan, static: model.StaticConfig, links: fit.Links, nodes: Mapping[str, NodePlan]
) -> Iterator[Problem]:
    """Finds next hops that nobody has. The agent can only check that they are on its subnets."""
    present = {port.name: [each.address for each in port.neighbours] for port in node.interfaces}
    for output in (each for rule in static.rules for each in rule.branches):
        if output.next_hop and not output.next_hop.is_multicast:
            neighbours = present[fit.interfaces_for(output, links)[0]]
            if _as_ipv4(output.next_hop, nodes) not in neighbours:
                choices = ", ".join(map(str, neighbours[:8])) or "another link"
                yield Problem(
                    output.where,
                    f'next hop {output.next_hop} is not a neighbour of "{node.spec.name}"; '
                    f"use {choices}",
                )


def _as_ipv4(address: IPv4Address | IPv6Address, nodes: Mapping[str, NodePlan]) -> IPv4Address:
    """Returns the IPv4 address of the interface that has this one, which may be a chosen one."""
    if address.version == 6:
        for each in (each for node in nodes.values() for each in node.interfaces):
            if each.address6 and each.address6.ip == address:
                return each.addresses[0].ip
    return ipv6.to_ipv4(address)
