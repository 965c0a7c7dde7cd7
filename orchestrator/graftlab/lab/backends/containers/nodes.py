"""The nodes of a lab as running containers, whether Docker or Containernet made them."""

import os
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from graftlab import shipped
from graftlab.errors import HostError
from graftlab.lab.backends.containers import files
from graftlab.lab.backends.containers.engine import DockerEngine, reporting_errors
from graftlab.lab.backends.containers.failures import StepError, last_line
from graftlab.lab.backends.containers.lab_containers import Container
from graftlab.lab.backends.containers.recipes import AGENT_FOLDER, agent_archive, role_recipe
from graftlab.lab.backends.containers.spec_folders import in_container
from graftlab.lab.context import AgentHost, BuildContext
from graftlab.lab.host.process import Process
from graftlab.lab.host.programs import find_tool
from graftlab.lab.name_service import HOSTS
from graftlab.lab.nodes import roles
from graftlab.lab.programs import Programs
from graftlab.linux.netns import entered
from graftlab.spec.model import Node

_FRAGMENTS = PurePosixPath("/etc/graftlab/agent.d")
_FRR_CONFIG = PurePosixPath("/etc/frr/frr.conf")
_HOSTS = PurePosixPath(HOSTS)
_SUPERVISOR = PurePosixPath("/usr/lib/graftlab-supervisor")
_PYTHON = ["env", f"PYTHONPATH={AGENT_FOLDER}", "python3", "-P"]
_IMPORT_CHECK = "import ctypes, graftlab.router.agent.process; ctypes.CDLL('libbpf.so.1')"


class ContainerNodes:
    def __init__(
        self, context: BuildContext, engine: DockerEngine, containers: Mapping[str, Container]
    ) -> None:
        """Sets the sysctls, which must come before the links."""
        self._context = context
        self._engine = engine
        self._containers = containers
        self.agents: list[AgentHost] = []
        self.programs = Programs(self._supervise, context.logs, context.stack, in_container)
        self._supervised: set[str] = set()  # the nodes that have the program
        self.namespaces: dict[str, int] = {}
        for name, container in containers.items():
            held = self.namespaces[name] = os.open(container.process / "ns/net", os.O_RDONLY)
            context.stack.callback(os.close, held)
            with entered(held):
                for key, value in roles.sysctls(context.network.nodes[name].spec.role).items():
                    if (path := Path("/proc/sys", key.replace(".", "/"))).exists():
                        path.write_text(value)

    def set_resolvers(self) -> None:
        """Comes before the roles, so that a user's role may name a server."""
        for name, container in self._containers.items():
            settings = self._context.names.settings_for(self._context.network.nodes[name].spec)
            for path, text in settings.items():
                with suppress(FileNotFoundError):  # a link to nowhere, which leaves the defaults
                    files.write(container.root, PurePosixPath(path), text.encode())

    def write_shipped_files(self) -> None:
        """Writes what the shipped roles would, from the same templates, without Ansible."""
        context = self._context
        for name, container in self._containers.items():
            node = context.network.nodes[name]
            fragments = roles.agent_fragments(node, context.case.setups[name])
            texts = {_FRAGMENTS / file: text for file, text in fragments.items()}
            texts[_HOSTS] = "127.0.0.1 localhost\n"
            if node.spec.role.is_router and context.engines.routing != "static":
                texts[_FRR_CONFIG] = roles.frr_config(context, name)
            for path, text in texts.items():
                files.write(container.root, path, text.encode())

    def add_names(self) -> None:
        """Adds the nodes to the /etc/hosts that the roles have written."""
        for name, container in self._containers.items():
            lines = self._context.names.hosts_for(self._context.network.nodes[name].spec)
            written = files.read(container.root, _HOSTS).rstrip(b"\n")
            files.write(container.root, _HOSTS, b"\n".join((written, lines.encode())))

    def start_agents(self, routers: Iterable[Node]) -> None:
        for node in routers:
            if node.image:
                self._add_agent(node)
            self.agents.append(self.new_agent(node.name))

    def new_agent(self, router: str) -> AgentHost:
        prefix = self._context.clock.prefix_for(self.namespaces[router])
        argv = [*prefix, *_PYTHON, "-m", "graftlab.router.agent"]
        return AgentHost(self.start(router, f"the agent of {router}", argv), {router: None})

    def config(self, node: str, name: str) -> str:
        root = self._containers[node].root
        try:
            if name == "frr":
                paths = [_FRR_CONFIG]
            else:
                paths = [_FRAGMENTS / each for each in files.names(root, _FRAGMENTS)]
            texts = [files.read(root, path).decode(errors="replace") for path in paths]
        except OSError as error:
            raise HostError(f"cannot read the configuration of {node}: {error}") from None
        return "".join(text.rstrip("\n") + "\n" for text in texts if text.strip())

    def start(self, node: str, name: str, argv: Sequence[str]) -> Process:
        """Starts a program through Docker's client. If that is killed, the program lives on."""
        return self._context.sandbox.start(
            self._context.link_namespace, name, self._command(node, argv)
        )

    def run(
        self, node: str, argv: Sequence[str], timeout_s: float = 60
    ) -> subprocess.CompletedProcess[str]:
        return self._context.sandbox.run(
            self._context.link_namespace, self._command(node, argv), timeout=timeout_s
        )

    def enter_argv(self, node: str) -> list[str]:
        """Returns the prefix with which any root process can run a command as the node."""
        held = self._containers[node].process / "ns"
        kinds = {"mount": "mnt", "net": "net", "pid": "pid", "uts": "uts", "ipc": "ipc"}
        options = (f"--{kind}={held / file}" for kind, file in kinds.items())
        return [find_tool("nsenter", "util-linux"), *options]

    def _supervise(self, node: str, name: str, log: int) -> Process:
        if node not in self._supervised:
            self._supervised.add(node)
            program = shipped.native("graftlab-supervisor").read_bytes()
            files.write(self._containers[node].root, _SUPERVISOR, program, 0o755)
        argv = self._command(node, [str(_SUPERVISOR)])
        return self._context.sandbox.start_unwatched(self._context.link_namespace, name, argv, log)

    def _command(self, node: str, argv: Sequence[str]) -> list[str]:
        return [*self._engine.exec_argv(self._containers[node].id), *argv]

    def _add_agent(self, node: Node) -> None:
        """Copies our agent into a user's image, and checks that the image has what it needs."""
        with reporting_errors("image", f"copy the agent into {node.name}", self._engine.log):
            self._engine.api.put_archive(self._containers[node.name].id, "/", agent_archive())
        checks = {"Python 3.11 or later and libbpf 1": [*_PYTHON, "-c", _IMPORT_CHECK]}
        if self._context.engines.routing != "static":
            checks["FRR, or else `routing: static`"] = ["vtysh", "--help"]
        for needed, argv in checks.items():
            if (done := self.run(node.name, argv)).returncode:
                log = done.stdout + done.stderr
                raise StepError(
                    "image",
                    f"{node.name} is a router, so its image {node.image} needs {needed} "
                    f"({last_line(log)}); you can build it FROM {role_recipe(node.role).tag}",
                    log,
                )
