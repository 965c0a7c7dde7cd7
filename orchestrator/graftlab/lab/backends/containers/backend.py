"""What the Docker and Containernet back ends share. They differ only in their `Builder`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import Protocol

from graftlab.errors import SpecError
from graftlab.lab.backends.containers import containernet_install, failures, leftovers
from graftlab.lab.backends.containers.engine import (
    DockerEngine,
    in_parallel,
    open_engine,
    reporting_errors,
)
from graftlab.lab.backends.containers.images import Images
from graftlab.lab.backends.containers.lab_containers import Container, LabContainers
from graftlab.lab.backends.containers.nodes import ContainerNodes
from graftlab.lab.backends.containers.provision import Provisioning
from graftlab.lab.backends.containers.recipes import AGENT_FOLDER
from graftlab.lab.context import BuildContext
from graftlab.lab.nodes import networking
from graftlab.spec.model import Node


class Builder(Protocol):
    """Makes the containers and links of one lab."""

    prefix: str  # which it puts before each container's name

    def add_node(self, name: str, node: Node, image: str) -> str:
        """Starts a container and returns its id. Several threads call this at once."""

    def add_links(self, namespaces: Mapping[str, int]) -> None: ...


class DockerBuilder:
    prefix = ""

    def __init__(self, context: BuildContext, lab_containers: LabContainers) -> None:
        self._context = context
        self._lab_containers = lab_containers

    def add_node(self, name: str, node: Node, image: str) -> str:
        container = self._lab_containers.create(name, node, image)
        self._lab_containers.engine.api.start(container)
        return container

    def add_links(self, namespaces: Mapping[str, int]) -> None:
        networking.make_links(self._context, namespaces)


class ContainerBackend:
    in_containers = True

    def __init__(
        self,
        name: str,
        builder: Callable[[BuildContext, LabContainers], Builder],
        say: Callable[[str], None],
        stack: ExitStack,
    ) -> None:
        self.name = name
        self._builder = builder
        self._say = say
        self._stack = stack
        self._has_provisioned = False
        with suppress(failures.StepError):  # the first lab tries again, and has a place for the log
            _ = self._engine

    @cached_property
    def _engine(self) -> DockerEngine:
        engine = self._stack.enter_context(open_engine())
        engine.remove_dead()
        leftovers.remove_dead_folders()
        return engine

    @cached_property
    def _images(self) -> Images:
        return Images(self._engine, self._say)

    def engine_with_images(self, nodes: Sequence[Node]) -> str:
        """Returns the address of our engine, once it has these nodes' images."""
        self._images.of_nodes(nodes)
        return self._engine.address

    def create(self, context: BuildContext) -> ContainerNodes:
        specs = context.network.spec.nodes
        for node in specs:
            _check_private(node)
        with failures.keeping_logs(context.logs):
            wanted = failures.abbreviated(context.network.nodes)
            with failures.prefixing_errors(f"no container for {wanted}"):
                engine = self._engine
            images = self._images.of_nodes(specs)
            lab_containers = context.stack.enter_context(_removed_at_end(context, engine))
            builder = self._builder(context, lab_containers)
            names = {node.name: lab_containers.name(n, node) for n, node in enumerate(specs)}
            commands = {n: engine.exec_argv(builder.prefix + name) for n, name in names.items()}
            # Ansible takes seconds, and in a further lab only a user's role would do anything new.
            needs_ansible = not self._has_provisioned or any(node.roles for node in specs)
            roles = Provisioning(context, commands) if needs_ansible else None

            def start(node: Node) -> tuple[str, Container]:
                image = images[node.name]
                with reporting_errors("container", f"start {node.name} from {image}", engine.log):
                    made = builder.add_node(names[node.name], node, image)
                    return node.name, Container(made, engine.process_of(made))

            containers = dict(in_parallel(start, specs))
            nodes = ContainerNodes(context, engine, containers)
            builder.add_links(nodes.namespaces)
            # Agents load while Ansible works, unless a user's role may install what they need.
            routers = [node for node in specs if node.role.is_router]
            nodes.start_agents(node for node in routers if not node.roles)
            nodes.set_resolvers()
            if roles:
                roles.apply(containers)
                self._has_provisioned = True
            else:
                nodes.write_shipped_files()
            nodes.add_names()
            nodes.start_agents(node for node in routers if node.roles)
        return nodes


def _check_private(node: Node) -> None:
    for folder in node.private if node.role.is_router else ():
        if PurePosixPath(AGENT_FOLDER).is_relative_to(folder):
            raise SpecError.at(
                node.where,
                f"{folder} cannot be private to {node.name}: that would hide the router's agent, "
                f"in {AGENT_FOLDER}; leave it out, as a container's files are its own anyway",
            )


@contextmanager
def _removed_at_end(context: BuildContext, engine: DockerEngine) -> Iterator[LabContainers]:
    lab_containers = LabContainers(engine, context.case.spec)
    try:
        yield lab_containers
    except BaseException:
        with suppress(failures.StepError):  # the first failure is the one to report
            lab_containers.close()
        raise
    with failures.keeping_logs(context.logs):
        lab_containers.close()


@contextmanager
def open_containers(name: str, say: Callable[[str], None]) -> Iterator[ContainerBackend]:
    builder: Callable[[BuildContext, LabContainers], Builder] = DockerBuilder
    if name == "containernet":
        found = containernet_install.find()
        assert found and found.mnexec  # as `require` has seen
        containernet_install.load(found)
        from graftlab.lab.backends.containers.containernet import ContainernetBuilder

        builder = partial(ContainernetBuilder, Path(found.mnexec))
    with ExitStack() as stack:
        yield ContainerBackend(name, builder, say, stack)
