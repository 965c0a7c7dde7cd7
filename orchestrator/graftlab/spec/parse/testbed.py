"""Builds a Testbed from a file's sections, checking them against each other."""

import os
from dataclasses import replace
from ipaddress import IPv4Address

from graftlab.spec import limits
from graftlab.spec.model import Node, Position, Role, Testbed
from graftlab.spec.parse.configs import read_config
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.lookup import default_name, folder_of
from graftlab.spec.parse.keys.groups import Level, Scope
from graftlab.spec.parse.keys.levels import read_groups
from graftlab.spec.parse.links import build_links
from graftlab.spec.parse.names import DeclaredNodes, expand
from graftlab.spec.parse.private import read_private
from graftlab.spec.parse.shapes import NodeShape, PositionShape, TestbedShape
from graftlab.spec.problems import ProblemLog, quote, refer


def build_testbed(shape: TestbedShape, problems: ProblemLog) -> tuple[Testbed, DeclaredNodes]:
    if shape.nodes == {}:
        problems.error(shape.lines["nodes"], "nodes is empty; declare some, as in 'h1: host'")
    nodes, declared = _nodes(shape.nodes or {}, problems)
    _check_loopbacks(nodes, problems)
    links, warnings = build_links(shape, declared, problems)
    if shape.reroute_after is not None and shape.routing in ("ospf", "isis"):
        problems.error(
            shape.lines["reroute_after"],
            f"reroute_after is for static routes, but with routing: {shape.routing} the routers "
            "find their own; remove it, or use routing: static",
        )
    testbed = Testbed(
        name=shape.name or default_name(shape.where),
        where=shape.where,
        nodes=tuple(nodes),
        links=tuple(links),
        description=shape.description or "",
        routing=shape.routing or "auto",
        forwarding=shape.forwarding or "auto",
        reroute_after_ns=shape.reroute_after,
        ecmp=bool(shape.ecmp),
        warnings=warnings,
        **read_groups(Level.TESTBED, shape, Scope(problems, declared, tuple(links))),
    )
    return testbed, declared


def _nodes(
    entries: dict[Text, NodeShape], problems: ProblemLog
) -> tuple[list[Node], DeclaredNodes]:
    nodes: dict[str, Node] = {}
    roles: dict[str, Role | None] = {}
    complete = bool(entries)
    scope = Scope(problems, DeclaredNodes({}, problems, complete=False))
    for text, shape in entries.items():
        names = expand(text, problems)
        complete = complete and bool(names)
        problems.spend(limits.NODES, len(names), text.where)
        commands = sum(map(limits.weight, shape.run or ()))
        problems.spend(limits.NAMES, commands * len(names), text.where)
        _check_role_keys(shape, problems)
        config = read_config(shape.config, problems, len(names)) if shape.config else None
        if twice := next((nodes[name] for name in names if name in nodes), None):
            problems.error(
                text.where,
                f"node {quote(twice.name)} is already declared, on "
                f"{refer(twice.where, text.where)}; declare each node once",
            )
        template = Node(
            name="",
            role=shape.role or Role.ROUTER,
            where=text.where,
            loopback=shape.loopback,
            forwarding_delay_ns=shape.forwarding_delay or 0,
            control_delay_ns=shape.control_delay or 0,
            config=config,
            image=str(shape.image) if shape.image else None,
            run=tuple(map(str, shape.run or ())),
            roles=tuple(_find_role(name, problems) for name in shape.roles or ()),
            private=read_private(shape.private or (), problems),
            position=_position(shape.position, problems) if shape.position else None,
            **read_groups(Level.NODE, shape, replace(scope, copies=len(names))),
        )
        for name in names:
            roles.setdefault(name, shape.role)
            nodes.setdefault(name, replace(template, name=name))
    return list(nodes.values()), DeclaredNodes(roles, problems, complete=complete)


def _position(shape: PositionShape, problems: ProblemLog) -> Position | None:
    match sorted(shape.lines):
        case ["lat", "lon"]:
            return Position(shape.lon or 0, shape.lat or 0, on_globe=True)
        case ["x", "y"]:
            return Position(shape.x or 0, shape.y or 0, on_globe=False)
    problems.error(shape.where, "a position needs two numbers; give lat and lon, or x and y")
    return None


def _find_role(name: Text, problems: ProblemLog) -> str:
    """Finds an Ansible role: under roles/ beside or above the file, or by a path from the file."""
    folder = folder_of(name.where)
    for path in (folder / "roles" / name, folder / ".." / "roles" / name, folder / name):
        if os.path.isdir(path / "tasks"):  # noqa: PTH112 (Path.is_dir raises on a long name)
            return str(path.resolve())
    problems.error(
        name.where,
        f"there is no Ansible role {quote(name)}; it needs a folder {folder / 'roles'}/NAME/tasks",
    )
    return ""


def _check_role_keys(shape: NodeShape, problems: ProblemLog) -> None:
    if shape.config and shape.role and not shape.role.is_router:
        problems.error(shape.lines["config"], f"a {shape.role} runs no router config; remove it")
    if shape.loopback and shape.role is Role.SWITCH:
        problems.error(shape.lines["loopback"], "a switch has no address; remove its loopback")
    if shape.forwarding_delay is not None and shape.role is Role.HOST:
        problems.error(
            shape.lines["forwarding_delay"],
            "a host forwards nothing, so forwarding_delay has no effect; remove it, or give its "
            "link a delay",
        )
    if shape.control_delay is not None and shape.role is Role.SWITCH:
        problems.error(
            shape.lines["control_delay"],
            "a switch treats all frames alike, so control_delay has no effect; use "
            "forwarding_delay",
        )


def _check_loopbacks(nodes: list[Node], problems: ProblemLog) -> None:
    owners: dict[IPv4Address, Node] = {}
    for node in nodes:
        if node.loopback and (owner := owners.setdefault(node.loopback, node)) is not node:
            problems.error(
                node.where,
                f"loopback {node.loopback} already belongs to {quote(owner.name)}, on "
                f"{refer(owner.where, node.where)}; give each node its own",
            )
