"""The default back end: a node is a network namespace, and runs the host's own programs."""

import subprocess
import sys
from collections.abc import Sequence

from graftlab.lab import roles, wiring
from graftlab.lab.backend import AgentHost, Site
from graftlab.lab.process import Process


class NetnsNodes:
    def __init__(self, site: Site) -> None:
        self._site = site
        sandbox, nodes = site.sandbox, site.network.nodes
        self.namespaces = {
            name: sandbox.add_namespace(roles.sysctls(node.spec.role))
            for name, node in nodes.items()
        }
        # One agent hosts all the routers. It is started first, to load while the links are made.
        routers = {n: self.namespaces[n] for n, node in nodes.items() if node.spec.role.is_router}
        argv = [sys.executable, "-P", "-m", "graftlab.router.agent"]  # -P: nothing from the cwd
        agent = sandbox.start(site.hub, "the router agent", argv, [*routers.values()])
        self.agents = [AgentHost(agent, routers)]
        wiring.make_links(site, self.namespaces)

    def config(self, node: str, name: str) -> str:
        return roles.agent_config(self._site.network.nodes[node], self._site.case.setups[node])

    def start(self, node: str, name: str, argv: Sequence[str]) -> Process:
        return self._site.sandbox.start(self.namespaces[node], name, argv)

    def run(
        self, node: str, argv: Sequence[str], timeout_s: float = 60
    ) -> subprocess.CompletedProcess[str]:
        return self._site.sandbox.run(self.namespaces[node], argv, timeout=timeout_s)


class NetnsBackend:
    name = "netns"
    in_containers = False

    def create(self, site: Site) -> NetnsNodes:
        return NetnsNodes(site)
