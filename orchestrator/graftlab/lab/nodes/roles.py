"""Renders a node's configuration from graftlab's Ansible roles, without running Ansible."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import yaml

from graftlab.lab.context import BuildContext
from graftlab.lab.nodes import frr_settings
from graftlab.plan import Network
from graftlab.plan.model import NodePlan, NodeSetup
from graftlab.shipped import ROLES
from graftlab.spec.model import Role

if TYPE_CHECKING:
    from jinja2 import Template

_UNUSED = NodeSetup()


@cache
def sysctls(role: Role) -> Mapping[str, str]:
    """Returns the role's sysctls by dotted name, in the order in which they must be written."""
    found: dict[str, str] = {}
    for name in _run_order(role.value):
        own = _read(ROLES / name / "defaults" / "main.yml").get(f"{name}_sysctls", {})
        found.update((key, str(value)) for key, value in own.items())
    return MappingProxyType(found)


def variables(context: BuildContext, node: str) -> dict[str, Any]:
    """Returns the templates' variables as plain JSON values. Ansible is given the same ones.

    `lsr_own_config` is the user's text: whoever passes it on must keep it from being rendered.
    """
    plan = context.network.nodes[node]
    routing = context.engines.routing if plan.spec.role.is_router else "static"
    setup = context.case.setups[node]
    frr = _frr_variables(context.network, node, routing) | {"frr_lines": list(setup.frr_lines)}
    return _agent_variables(plan, setup) | frr


def agent_config(node: NodePlan, setup: NodeSetup) -> str:
    """Renders the configuration of the node's agent, which is empty if it runs none."""
    if setup == _UNUSED and not node.spec.config:  # as for most routers of a large lab
        return ""
    return "".join(agent_fragments(node, setup).values())


def agent_fragments(node: NodePlan, setup: NodeSetup) -> dict[str, str]:
    """Renders the files that make up the agent's configuration, by name."""
    known = _agent_variables(node, setup)
    return {path.stem: _compile(path).render(known) for path in _templates(node.spec.role)}


def frr_config(context: BuildContext, node: str) -> str:
    """Renders the node's frr.conf, which is empty if it does not run FRR."""
    return _compile(ROLES / "frr" / "templates" / "frr.conf.j2").render(variables(context, node))


def _agent_variables(node: NodePlan, setup: NodeSetup) -> dict[str, Any]:
    config = setup.config
    return {
        "lsr_refresh_s": config.refresh_s,
        "lsr_hello_s": config.hello_s,
        "lsr_bandwidths": _plain(config.bandwidths),
        "lsr_tunnels": _plain(config.tunnels),
        "lsr_bindings": _plain(config.bindings),
        "lsr_lines": list(setup.lines),
        "lsr_own_config": node.spec.config.text.rstrip() if node.spec.config else "",
        "graft_grafts": _plain(config.grafts),
        "ingress_filters": _plain(config.filters),
    }


def _frr_variables(network: Network, node: str, routing: str) -> dict[str, Any]:
    if routing == "static":
        return {"frr_protocol": routing}
    loopback = network.nodes[node].loopback
    assert loopback
    return {
        "frr_protocol": routing,
        "frr_quick_spf": network.has_multihomed_hosts,
        "frr_router_id": str(loopback),
        "frr_system_id": "0000." + loopback.packed.hex(".", 2),
        "frr_circuits": _plain(frr_settings.circuits(network, node)),
        "frr_exports": _plain(frr_settings.exports(network, node)),
        "frr_smallest_mtu": min((link.spec.mtu for link in network.links), default=1500),
    }


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        names = (field.name for field in fields(value) if field.name != "where")
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    return str(value) if isinstance(value, IPv4Address | IPv4Network | IPv6Network) else value


@cache
def _read(path: Path) -> Mapping[str, Any]:
    return yaml.safe_load(path.read_text(encoding="utf-8")) if path.exists() else {}


def _run_order(name: str) -> list[str]:
    """Lists the role after all that it depends on, each once, in Ansible's order."""
    dependencies = _read(ROLES / name / "meta" / "main.yml")["dependencies"]
    return [*dict.fromkeys(role for each in dependencies for role in _run_order(each)), name]


@cache
def _templates(role: Role) -> tuple[Path, ...]:
    """Each role brings fragments of the configuration, which join in the order of their names."""
    names = _run_order(role.value)
    paths = [path for name in names for path in ROLES.glob(f"{name}/templates/[0-9]*.j2")]
    return tuple(sorted(paths, key=lambda path: path.name))


@cache
def _compile(path: Path) -> "Template":
    from jinja2 import Environment, StrictUndefined  # slow to import, and not always needed

    # trim_blocks is Ansible's default.
    environment = Environment(undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string(path.read_text(encoding="utf-8"))
