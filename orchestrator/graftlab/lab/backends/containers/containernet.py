"""Makes a lab's containers and links with Containernet, but keeps it from changing the host."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from docker import APIClient
from docker.errors import DockerException
from mininet.link import Link
from mininet.log import setLogLevel
from mininet.net import Containernet, Mininet
from mininet.node import Docker

from graftlab.lab.backends.containers.engine import TIMEOUT_S, reporting_errors
from graftlab.lab.backends.containers.lab_containers import LabContainers
from graftlab.lab.context import BuildContext
from graftlab.lab.nodes import networking
from graftlab.plan import LinkPlan
from graftlab.spec.model import Node


class _DockerClient(APIClient):
    """Containernet cannot label a container or tie it to its owner, so we fill in its request."""

    def __init__(self, lab_containers: LabContainers, node: Node) -> None:
        engine = lab_containers.engine
        super().__init__(engine.address, engine.api.api_version, TIMEOUT_S)
        self._lab_containers, self._node = lab_containers, node

    def create_container(self, image: str, *_: Any, **asked: Any) -> Any:
        return {"Id": self._lab_containers.create(asked["name"], self._node, image, ["TERM=dumb"])}


class _ShellPoll:
    """Replaces Containernet's poll object, which waits for ever on a shell that has died."""

    def __init__(self, node: "_DockerNode", original: Any) -> None:
        self._node, self._theirs = node, original
        self.register = original.register

    def poll(self, timeout_ms: float | None = None) -> Any:
        while not (ready := self._theirs.poll(100 if timeout_ms is None else timeout_ms)):
            if self._node.shell.poll() is not None:
                raise DockerException("Containernet's shell in the container ended")
            if timeout_ms is not None:
                break
        return ready


class _DockerNode(Docker):  # type: ignore[misc]
    def __init__(self, name: str, client: _DockerClient, has_tools: bool, **options: Any) -> None:
        self._client = client
        self.has_tools = has_tools  # bash and ifconfig, which a user's image may lack
        super().__init__(name, **options)

    dcli = property(lambda self: self._client, lambda self, original: original.close())

    @property
    def pollOut(self) -> _ShellPoll:
        return _ShellPoll(self, self._poll)

    @pollOut.setter
    def pollOut(self, original: Any) -> None:
        self._poll = original

    def _check_image_exists(self, *_: Any, **__: Any) -> bool:
        return True  # it has been fetched, and Containernet would pull one named by its digest

    def startShell(self, *_: Any, **__: Any) -> None:
        if self.has_tools:
            super().startShell()

    def read(self, size: int = 1024) -> str:
        if not self.readbuf:
            self.pollOut.poll()
        return str(super().read(size))

    def release(self) -> None:
        """Frees the shell and the client. `LabContainers` removes even a stopped container."""
        if self.shell:
            self.shell.kill()
            self.inToNode.pop(self.stdin.fileno(), None)
            self.outToNode.pop(self.stdout.fileno(), None)
            with suppress(OSError):
                self.cleanup()
        self._client.close()


class _PlannedLink(Link):  # type: ignore[misc]
    """A link with our veth pair. Containernet's begins in the host's namespace, with any index."""

    def __init__(
        self, *nodes: _DockerNode, make_devices: Callable[[], None], **options: Any
    ) -> None:
        self._make_devices = make_devices
        super().__init__(*nodes, **options)

    def makeIntfPair(self, *_: Any, **__: Any) -> None:
        self._make_devices()


@contextmanager
def _setting(variable: str, value: str) -> Iterator[None]:
    """Containernet finds the engine and its programs only through the environment."""
    before = os.environ.get(variable)
    os.environ[variable] = value
    try:
        yield
    finally:
        if before is None:
            del os.environ[variable]
        else:
            os.environ[variable] = before


class ContainernetBuilder:
    prefix = "mn."

    def __init__(self, mnexec: Path, context: BuildContext, lab_containers: LabContainers) -> None:
        self._context = context
        self._lab_containers = lab_containers
        self._nodes: dict[str, _DockerNode] = {}
        context.stack.enter_context(_setting("DOCKER_HOST", lab_containers.engine.address))
        # These come last, so that the other programs of a virtual environment replace none of ours.
        path = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin:{mnexec.parent}"
        context.stack.enter_context(_setting("PATH", path))
        setLogLevel("error")
        Mininet.inited = True  # or it would raise a dozen sysctls of the whole host
        self._net = Containernet(controller=None, build=False)

    def add_node(self, name: str, node: Node, image: str) -> str:
        client = _DockerClient(self._lab_containers, node)
        made = self._nodes[node.name] = self._net.addDocker(
            name, cls=_DockerNode, dimage=image, ip=None, client=client, has_tools=not node.image
        )
        self._context.stack.callback(made.release)
        return str(made.did)

    def add_links(self, namespaces: Mapping[str, int]) -> None:
        paths = {name: self._context.sandbox.path_of(each) for name, each in namespaces.items()}
        log = self._lab_containers.engine.log
        for link in self._context.network.links:
            ends = [self._nodes[each.node] for each in link.interfaces]
            options: dict[str, object] = {}
            for number, (end, interface) in enumerate(zip(ends, link.interfaces, strict=True), 1):
                options[f"intfName{number}"] = interface.name
                options[f"addr{number}"] = None  # the device is made with the planned one
                options[f"params{number}"] = {"up": end.has_tools or None}
            make_devices = partial(self._make_devices, link, paths)
            with reporting_errors("container", f"make the link {link.title}", log):
                self._net.addLink(*ends, cls=_PlannedLink, make_devices=make_devices, **options)

    def _make_devices(self, link: LinkPlan, paths: Mapping[str, str]) -> None:
        context = self._context
        commands = networking.link_commands(context, link, paths)
        context.sandbox.batch(context.link_namespace, "ip", commands, f"make the link {link.title}")
