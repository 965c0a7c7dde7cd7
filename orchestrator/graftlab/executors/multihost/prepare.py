"""Has ansible-runner read the inventory, and apply roles/machine to its machines."""

import codecs
import json
import os
import platform
import re
import subprocess
import sys
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from threading import Event
from typing import Any

from graftlab.errors import HostError, Location, SpecError
from graftlab.executors.multihost import code
from graftlab.executors.multihost.inventory import Facts
from graftlab.lab.backends.containers import leftovers
from graftlab.lab.backends.containers.failures import last_line
from graftlab.shipped import ROLES

_TIMEOUT_S = 3600
_HOSTS = "{{ 'graftlab' if 'graftlab' in groups else 'all' }}"
_KEY_CHECKING = "ANSIBLE_HOST_KEY_CHECKING"
_SETTINGS = {
    "ANSIBLE_FORKS": "32",
    "ANSIBLE_PIPELINING": "true",
    "ANSIBLE_NOCOLOR": "true",
    "ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED": "true",
    "SSH_ASKPASS_REQUIRE": "force",  # with the next, refuses prompts, which nobody would see
    "SSH_ASKPASS": "false",
    "LC_ALL": "C.UTF-8",
}

_Event = dict[str, Any]


def prepare(inventory: Path, extras: Collection[str], say: Callable[[str], None]) -> list[Facts]:
    """Prepares the machines, and returns the facts of each, in the inventory's order.

    `extras` names the packages among the role's `machine_programs` that only some studies need.
    """
    where = Location(str(inventory))
    check_file(inventory)
    if not all(map(find_spec, ("ansible", "ansible_runner"))):
        raise HostError("--inventory needs Ansible: pip install 'graftlab[machines]'")
    events: list[_Event] = []

    def on_event(event: _Event) -> None:
        events.append(event)
        data = event.get("event_data", {})
        if event["event"] == "runner_on_ok" and data["res"].get("changed"):
            say(f"{data['host']}: {data['task']}")

    with leftovers.scratch_folder() as folder, ThreadPoolExecutor(1) as pool:
        _write_play(folder, extras)
        cancelled = Event()
        try:
            log = pool.submit(_run, folder, inventory, on_event, cancelled).result()
        finally:
            cancelled.set()

    if failures := [each for event in events if (each := _failure(event))]:
        raise HostError("\n".join(failures))
    results = (event["event_data"]["res"] for event in events if event["event"] == "runner_on_ok")
    found = sorted((each["login"] for each in results if "login" in each), key=lambda f: f["place"])
    if not any(event["event"] == "playbook_on_task_start" for event in events):
        raise SpecError.at(where, _inventory_problem(log, events))
    if not found or len(found) < found[0]["count"]:
        raise HostError(f"Ansible did not finish preparing the machines: {last_line(log)}")
    return found


def check_file(inventory: Path) -> None:
    """Refuses a missing file, or a byte-order mark: Ansible would take that for a host's name."""
    where, start = Location(str(inventory)), b""
    if not inventory.exists():
        raise SpecError.at(where, "there is no such file; give an Ansible inventory")
    if inventory.is_file() and inventory.suffix not in (".yaml", ".yml", ".json"):
        with suppress(OSError), inventory.open("rb") as file:
            start = file.read(4)
    if start.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        message = "Ansible cannot read a byte-order mark; save the file as UTF-8 without one"
        raise SpecError.at(where, message)


def _write_play(folder: Path, extras: Collection[str]) -> None:
    code.pack(folder / "graftlab.tar")
    texts = {
        "machine_digest": code.digest(),
        "machine_archive": str(folder / "graftlab.tar"),
        "machine_our_python": sys.executable,
        "machine_our_architecture": platform.machine(),
    }
    variables = {name: {"__ansible_unsafe": text} for name, text in texts.items()} | {
        "machine_our_python_owner": Path(sys.executable).lstat().st_uid,
        "machine_requirements": code.requirements(),
        "machine_extras": list(extras),
    }
    play = {"hosts": _HOSTS, "gather_facts": False, "roles": ["machine"], "vars": variables}
    (folder / "site.json").write_text(json.dumps([play]))


def _run(
    folder: Path, inventory: Path, on_event: Callable[[_Event], None], cancelled: Event
) -> str:
    from ansible_runner.interface import init_runner

    runner = init_runner(
        private_data_dir=str(folder),
        project_dir=str(Path.cwd()),  # for the user's ansible.cfg, and paths relative to it
        playbook=str(folder / "site.json"),
        inventory=str(inventory.absolute()),
        envvars=_SETTINGS
        | {
            "ANSIBLE_ROLES_PATH": str(ROLES),
            "ANSIBLE_LOCAL_TEMP": str(folder / "tmp"),
            "ANSIBLE_SSH_CONTROL_PATH_DIR": str(folder / "ssh"),
            "PATH": f"{Path(sys.executable).parent}:{os.environ.get('PATH', os.defpath)}",
        },
        quiet=True,
        timeout=_TIMEOUT_S,
        settings={"pexpect_timeout": 0.05},
        suppress_env_files=True,
        event_handler=on_event,
        cancel_callback=cancelled.is_set,
    )
    if _KEY_CHECKING not in os.environ:  # ansible-runner turns it off, whatever the user's settings
        del runner.config.env[_KEY_CHECKING]
    try:
        runner.run()
    finally:
        for master in folder.glob("ssh/*"):  # or each would stay logged in for a minute
            with suppress(OSError):
                argv = ["ssh", "-F", os.devnull, "-S", str(master), "-O", "exit", "any"]
                subprocess.run(argv, capture_output=True)
    with runner.stdout as output:
        return str(output.read())


def _failure(event: _Event) -> str | None:
    if event["event"] not in ("runner_on_unreachable", "runner_on_failed"):
        return None
    data = event["event_data"]
    outputs = (data["res"].get(part) for part in ("msg", "stderr", "module_stderr", "stdout"))
    cause = ": ".join(dict.fromkeys(last_line(str(text)) for text in outputs if text))
    cause = cause.removeprefix("Task failed: ")
    if event["event"] == "runner_on_unreachable":
        return f"machine {data['host']} is unreachable: {cause}"
    return f'machine {data["host"]} could not be prepared, in the task "{data["task"]}": {cause}'


def _inventory_problem(log: str, events: Sequence[_Event]) -> str:
    if any(event["event"] == "playbook_on_stats" for event in events):
        return "this inventory has no machines; list them, or those of its group graftlab"
    causes = dict.fromkeys(re.findall(r"[Ff]ailed to parse .*?with .*?plugin: (.*)", log))
    return f"Ansible cannot read this inventory: {'; '.join(causes) or last_line(log)}"
