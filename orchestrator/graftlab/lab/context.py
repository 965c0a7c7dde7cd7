"""The build context that a back end is given, and the nodes that it must provide."""

import subprocess
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Protocol

from graftlab.frozen import frozen
from graftlab.lab.engines import Engines
from graftlab.lab.host.clocks import LabClock
from graftlab.lab.host.process import Process
from graftlab.lab.host.sandbox import Sandbox
from graftlab.lab.name_service import NameService
from graftlab.lab.partition import WHOLE, Partition
from graftlab.lab.programs import Programs
from graftlab.plan import CasePlan, Network
from graftlab.plan.model import NodePlan
from graftlab.spec.model.actions import NodeDown, Restart


@frozen
class BuildContext:
    """The plan of one lab, and the resources that all its components share."""

    network: Network
    case: CasePlan
    engines: Engines
    sandbox: Sandbox
    link_namespace: int  # that of the link emulator, and of every process that belongs to no node
    stack: ExitStack  # whatever is made goes on here, to be undone
    logs: Path | None  # for users' programs and processes that fail; it is made when needed
    clock: LabClock
    live: bool = False  # kept running for a user, and not measured
    partition: Partition = WHOLE

    @cached_property
    def local_nodes(self) -> Mapping[str, NodePlan]:
        """The nodes that run on this machine."""
        return {name: node for name, node in self.network.nodes.items() if self.partition.has(name)}

    @property
    def times_reactions(self) -> bool:
        """Whether figures may depend on how soon our Python reacts to an event or a message."""
        is_measured = not (self.live or self.clock.is_virtual)
        return is_measured and bool(self.case.spec.events or self.case.features)

    @cached_property
    def names(self) -> NameService:
        return NameService(self.network, has_ipv6=self.case.ipv6)

    @cached_property
    def restartable(self) -> tuple[str, ...]:
        """The routers whose agent an event kills. Each needs a process of its own."""
        actions = (event.action for event in self.case.spec.events)
        names = dict.fromkeys(a.node for a in actions if isinstance(a, NodeDown | Restart))
        return tuple(
            n for n in names if n in self.local_nodes and self.local_nodes[n].spec.role.is_router
        )


@frozen
class AgentHost:
    """An agent process, with the routers that it is to run."""

    process: Process
    routers: Mapping[str, int | None]  # a namespace that it inherited, or None for its own


class Nodes(Protocol):
    """A lab's nodes, with their sysctls set. Their interfaces exist, but have no addresses."""

    @property
    def namespaces(self) -> Mapping[str, int]:
        """A descriptor of each node's network namespace."""

    @property
    def agents(self) -> Sequence[AgentHost]: ...

    @property
    def programs(self) -> Programs:
        """Runs the user's commands on the nodes."""

    def new_agent(self, router: str) -> AgentHost:
        """Starts a process for this router alone. It does nothing until it is asked to."""

    def config(self, node: str, name: str) -> str:
        """Gives the configuration that the node's roles render, by its name: "agent" or "frr"."""

    def start(self, node: str, name: str, argv: Sequence[str]) -> Process:
        """Starts one of the node's own programs, which ends with the lab."""

    def run(
        self, node: str, argv: Sequence[str], timeout_s: float = 60
    ) -> subprocess.CompletedProcess[str]:
        """Runs a program to its end. As with `start`, it has the node's names and folders."""

    def enter_argv(self, node: str) -> list[str]:
        """Gives the prefix with which another root process can run a command on the node."""


class Backend(Protocol):
    """Makes a lab's nodes. It lasts for a whole experiment, so it can keep what is costly."""

    @property
    def name(self) -> str: ...

    @property
    def in_containers(self) -> bool: ...

    def create(self, context: BuildContext) -> Nodes: ...
