"""The default back end: a node is a network namespace, and runs the host's own programs."""

import math
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from threading import Lock

from graftlab import shipped
from graftlab.errors import Problem
from graftlab.lab.backends.private_folders import RUN, private_folders
from graftlab.lab.context import AgentHost, BuildContext
from graftlab.lab.host.mounts import NodeView
from graftlab.lab.host.process import Process
from graftlab.lab.host.programs import find_tool, own_module
from graftlab.lab.name_service import HOSTS, host_name
from graftlab.lab.nodes import networking, roles
from graftlab.lab.programs import Programs
from graftlab.plan.commands import folders_on
from graftlab.spec.model import Testbed

_MOST_ROUTERS = 500  # in one agent, which holds some seven files open for each
_FRR_STATE = (Path("/var/tmp"), Path("/var/lib/frr"))  # what its daemons write to, outside /run
# Entering a mount namespace moves a process to its root, so it finds its way back by name.
_RETURN = 'cd "$1" 2> /dev/null; shift; exec "$@"'


class NetnsNodes:
    def __init__(self, context: BuildContext) -> None:
        self._context = context
        sandbox, nodes = context.sandbox, context.local_nodes
        self._private = {name: private_folders(node.spec) for name, node in nodes.items()}
        self._working_folder = _working_folder()
        self.programs = Programs(self._supervise, context.logs, context.stack)
        self.namespaces = {
            name: sandbox.add_namespace(roles.sysctls(node.spec.role))
            for name, node in nodes.items()
        }
        self._views: dict[str, tuple[int, int]] = {}  # each made when its node first runs a program
        self._locks = {name: Lock() for name in nodes}
        # The agents are started first, to load while the links are made.
        routers = [name for name, node in nodes.items() if node.spec.role.is_router]
        shared = [name for name in routers if name not in context.restartable]
        self.agents = [
            *(self._agent("the router agent", each) for each in _shares(shared)),
            *map(self.new_agent, context.restartable),
        ]
        networking.make_links(context, self.namespaces)

    def new_agent(self, router: str) -> AgentHost:
        return self._agent(f"the agent of {router}", [router])

    def _agent(self, title: str, routers: Sequence[str]) -> AgentHost:
        held = {name: self.namespaces[name] for name in routers}
        argv = self._context.clock.prefix_for(self._context.link_namespace)
        argv += own_module("graftlab.router.agent")
        process = self._context.sandbox.start(
            self._context.link_namespace, title, argv, [*held.values()]
        )
        return AgentHost(process, held)

    def config(self, node: str, name: str) -> str:
        if name == "frr":
            return roles.frr_config(self._context, node)
        return roles.agent_config(
            self._context.network.nodes[node], self._context.case.setups[node]
        )

    def start(self, node: str, name: str, argv: Sequence[str]) -> Process:
        return self._context.sandbox.start(self.namespaces[node], name, [*self._enter(node), *argv])

    def run(
        self, node: str, argv: Sequence[str], timeout_s: float = 60
    ) -> subprocess.CompletedProcess[str]:
        command = [*self._enter(node), *argv]
        return self._context.sandbox.run(self.namespaces[node], command, timeout=timeout_s)

    def enter_argv(self, node: str) -> list[str]:
        return self._enter(node, net=self.namespaces[node], pid=self._context.sandbox.pids)

    def _supervise(self, node: str, name: str, log: int) -> Process:
        # It is run through a descriptor, as a private folder may hide our own files.
        with shipped.native("graftlab-supervisor").open("rb") as file:
            argv = [*self._enter(node), f"/proc/self/fd/{file.fileno()}"]
            start = self._context.sandbox.start_unwatched
            return start(self.namespaces[node], name, argv, log, [file.fileno()])

    def _enter(self, node: str, **others: int) -> list[str]:
        sandbox = self._context.sandbox
        with self._locks[node]:
            if node not in self._views:
                self._views[node] = sandbox.add_view(self.namespaces[node], self._view(node))
        mounts, uts = self._views[node]
        held = {"mount": mounts, "uts": uts, **others}
        options = (f"--{kind}={sandbox.path_of(each)}" for kind, each in held.items())
        nsenter = shlex.join([find_tool("nsenter", "util-linux"), *options])
        return ["sh", "-c", f'exec {nsenter} sh -c \'{_RETURN}\' sh "$PWD" "$@"', "sh"]

    def _view(self, node: str) -> NodeView:
        context = self._context
        spec = context.network.nodes[node].spec
        has_frr = context.engines.routing != "static" or context.case.frr_router(node)
        state = filter(Path.is_dir, _FRR_STATE if spec.role.is_router and has_frr else ())
        files = context.names.settings_for(spec)
        files[HOSTS] = f"127.0.0.1 localhost\n{context.names.hosts_for(spec)}"
        private = [RUN, *map(Path.resolve, state), *self._private[node]]
        hiding = {self._working_folder: self._private[node]}
        hiding |= dict.fromkeys(folders_on(context.case.spec, node), private)
        kept = [each for each, over in hiding.items() if set(over) & set(each.parents)]
        return NodeView(host_name(spec), private, files, list(filter(Path.is_dir, kept)))


def _shares(routers: Sequence[str]) -> Iterator[Sequence[str]]:
    """Divides the routers evenly among as few agents as will hold them. There is at least one."""
    agents = max(1, math.ceil(len(routers) / _MOST_ROUTERS))
    ends = [len(routers) * number // agents for number in range(agents + 1)]
    return (routers[start:end] for start, end in pairwise(ends))


def _working_folder() -> Path:
    try:
        return Path.cwd()
    except FileNotFoundError:  # it has been deleted
        return Path("/")


def unused_settings(testbed: Testbed) -> list[Problem]:
    """Warns of each setting that only a container can honour."""
    return [
        Problem(
            node.where,
            f"`{key}` of {node.name} has no effect here, as a namespace runs the host's own "
            "programs; to apply it, use --backend docker",
        )
        for node in testbed.nodes
        for key, value in (("image", node.image), ("roles", node.roles))
        if value
    ]


class NetnsBackend:
    name = "netns"
    in_containers = False

    def create(self, context: BuildContext) -> NetnsNodes:
        return NetnsNodes(context)
