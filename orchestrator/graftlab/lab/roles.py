"""Renders a node's set-up straight from the Ansible-shaped roles that ship with graftlab."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

import yaml
from jinja2 import Environment, StrictUndefined, Template

from graftlab.plan.model import NodePlan, NodeSetup
from graftlab.shipped import ROLES
from graftlab.spec.model import Role


@cache
def sysctls(role: Role) -> Mapping[str, str]:
    """The role's settings by dotted name, in the order in which they must be written."""
    settings: dict[str, str] = {}
    for name in _lineage(role.value):
        own = _read(ROLES / name / "defaults" / "main.yml").get(f"{name}_sysctls", {})
        settings.update((key, str(value)) for key, value in own.items())
    return MappingProxyType(settings)


def agent_config(node: NodePlan, setup: NodeSetup) -> str:
    """The text that configures the node's agent; empty for a node that runs none."""
    own = node.spec.config.text.rstrip() if node.spec.config else ""
    return "".join(
        template.render(agent=setup.config, own_config=own)
        for template in _templates(node.spec.role)
    )


@cache
def _read(path: Path) -> Mapping[str, Any]:
    return yaml.safe_load(path.read_text(encoding="utf-8")) if path.exists() else {}


def _lineage(name: str) -> list[str]:
    """The role after all that it depends on, each once, as Ansible orders them."""
    dependencies = _read(ROLES / name / "meta" / "main.yml")["dependencies"]
    return [*dict.fromkeys(role for each in dependencies for role in _lineage(each)), name]


@cache
def _templates(role: Role) -> tuple[Template, ...]:
    """Each role brings fragments of the configuration, which join in the order of their names."""
    paths = [
        path for name in _lineage(role.value) for path in ROLES.glob(f"{name}/templates/*.conf.j2")
    ]
    return tuple(map(_compile, sorted(paths, key=lambda path: path.name)))


@cache
def _compile(path: Path) -> Template:
    # trim_blocks is Ansible's default.
    environment = Environment(undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string(path.read_text(encoding="utf-8"))
