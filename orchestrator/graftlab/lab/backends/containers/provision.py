"""Applies each node's Ansible roles to its container, in one run of ansible-runner."""

import fcntl
import json
import os
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from typing import Any

import ansible_runner

from graftlab.lab.backends.containers import leftovers
from graftlab.lab.backends.containers.failures import StepError, abbreviated, last_line
from graftlab.lab.backends.containers.lab_containers import Container
from graftlab.lab.context import BuildContext
from graftlab.lab.nodes import roles
from graftlab.plan.model import NodePlan
from graftlab.shipped import ROLES

_TIMEOUT_S = 1800
_FAILURES = ("runner_on_failed", "runner_on_unreachable")
_COLLECTIONS = "~/.ansible/collections:/usr/share/ansible/collections"
_SETTINGS = {
    "ANSIBLE_CONNECTION_PLUGINS": str(ROLES / "node" / "connection_plugins"),
    "ANSIBLE_ROLES_PATH": str(ROLES),
    "ANSIBLE_FORKS": "8",
    "ANSIBLE_PIPELINING": "true",
    "ANSIBLE_NOCOLOR": "true",
    "ANSIBLE_INVENTORY_ENABLED": "yaml",
    "LC_ALL": "C.UTF-8",
}


class Provisioning:
    """Starts Ansible before the containers, as it takes as long to load as they do to start.

    Its first task then waits for the gate, a file that we keep locked until `apply`.
    """

    def __init__(self, context: BuildContext, commands: Mapping[str, Sequence[str]]) -> None:
        """`commands` has, for each node, the prefix that runs a command in its container."""
        self._nodes = {f"node{n}": node for n, node in enumerate(context.network.nodes.values())}
        self._folder = folder = context.stack.enter_context(leftovers.scratch_folder())
        hosts = {
            alias: roles.variables(context, node.spec.name)
            | {
                "node_facts": node.facts(),
                "ansible_connection": "graftlab_container",
                "ansible_python_interpreter": "python3",
                "graftlab_gate": str(folder / "gate"),
                "graftlab_root": str(folder / alias),
                "graftlab_command": list(commands[node.spec.name]),
            }
            for alias, node in self._nodes.items()
        }
        (folder / "hosts.json").write_text(json.dumps({"all": {"hosts": _literal(hosts)}}))
        (folder / "site.json").write_text(json.dumps(_plays(context, self._nodes)))
        (folder / "ansible.cfg").write_text("[defaults]\ninternal_poll_interval = 0.005\n")
        self._gate = context.stack.enter_context((folder / "gate").open("w"))
        fcntl.flock(self._gate, fcntl.LOCK_EX)
        self._events: list[dict[str, Any]] = []
        cancelled = Event()
        pool = context.stack.enter_context(ThreadPoolExecutor(1))
        context.stack.callback(cancelled.set)
        self._outcome = pool.submit(_run, folder, self._events, cancelled)

    def apply(self, containers: Mapping[str, Container]) -> None:
        for alias, node in self._nodes.items():
            (self._folder / alias).symlink_to(containers[node.spec.name].root)
        fcntl.flock(self._gate, fcntl.LOCK_UN)
        succeeded, log = self._outcome.result()
        if not succeeded:
            raise _failure(self._events, log, self._nodes)


def _literal(value: object) -> object:
    """Marks every string as one that Ansible must never take for a template."""
    if isinstance(value, dict):
        return {key: _literal(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_literal(each) for each in value]
    return {"__ansible_unsafe": value} if isinstance(value, str) else value


def _plays(context: BuildContext, nodes: Mapping[str, NodePlan]) -> list[dict[str, object]]:
    """Makes one play for all nodes with the same roles, since even a skipped task costs a fork."""
    alike: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for alias, node in nodes.items():
        routes = node.spec.role.is_router and context.engines.routing != "static"
        shipped = [node.spec.role.value, *(["frr"] if routes else [])]
        alike[*(str(ROLES / name) for name in shipped), *node.spec.roles].append(alias)
    return [
        {"hosts": aliases, "gather_facts": False, "roles": _literal(list(paths))}
        for paths, aliases in alike.items()
    ]


def _run(folder: Path, events: list[dict[str, Any]], cancelled: Event) -> tuple[bool, str]:
    settings = _SETTINGS | {
        "ANSIBLE_CONFIG": str(folder / "ansible.cfg"),
        "ANSIBLE_LOCAL_TEMP": str(folder / "tmp"),
        "ANSIBLE_HOME": str(folder / "home"),
        "ANSIBLE_COLLECTIONS_PATH": os.environ.get("ANSIBLE_COLLECTIONS_PATH", _COLLECTIONS),
        "PATH": f"{Path(sys.executable).parent}:{os.environ.get('PATH', os.defpath)}",
    }
    runner = ansible_runner.run(
        private_data_dir=str(folder),
        playbook=str(folder / "site.json"),
        inventory=str(folder / "hosts.json"),
        envvars=settings,
        quiet=True,
        timeout=_TIMEOUT_S,
        settings={"pexpect_timeout": 0.05},
        suppress_env_files=True,
        event_handler=events.append,
        cancel_callback=cancelled.is_set,
    )
    with runner.stdout as output:
        late = f"ERROR: not done after {_TIMEOUT_S} s\n" if runner.status == "timeout" else ""
        return runner.rc == 0, output.read() + late


def _failure(events: Sequence[Any], log: str, nodes: Mapping[str, NodePlan]) -> StepError:
    key = "".join(f"{alias} is {node.spec.name}\n" for alias, node in nodes.items())
    failed = [
        event["event_data"]
        for event in events
        if event["event"] in _FAILURES and not event["event_data"].get("ignore_errors")
    ]
    if failed:
        last = failed[-1]  # an earlier one may have been rescued
        same = (each for each in failed if each["task_uuid"] == last["task_uuid"])
        names = abbreviated(sorted(nodes[each["host"]].spec.name for each in same))
        outputs = (last["res"].get(part) for part in ("msg", "stderr", "module_stderr"))
        cause = ": ".join(last_line(str(text)) for text in outputs if text) or "see the log"
        role = Path(last.get("role", "")).name
        message = f'the role {role} failed on {names}, in the task "{last["task"]}": {cause}'
    else:  # no task ran, as when a role cannot be parsed
        users = [node.spec for node in nodes.values() if node.spec.roles]
        named = [node for node in users if any(f"{path}/" in log for path in node.roles)]
        suspects = named or users or [node.spec for node in nodes.values()]
        names = abbreviated(node.name for node in suspects)
        errors = (line for line in log.splitlines() if "ERROR" in line)
        message = f"Ansible could not apply the roles of {names}: {next(errors, last_line(log))}"
    return StepError("ansible", message, key + log)
