"""What the Docker and Containernet back ends share: all but who makes containers and links."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Protocol

from graftlab.lab.backends.base import BuildContext
from graftlab.lab.backends.containers import leftovers
from graftlab.lab.backends.containers.engine import Engine, asking, in_parallel, open_engine
from graftlab.lab.backends.containers.failures import StepError, blaming, keeping_logs, some
from graftlab.lab.backends.containers.fleet import Container, Fleet
from graftlab.lab.backends.containers.images import Images
from graftlab.lab.backends.containers.nodes import ContainerNodes
from graftlab.lab.backends.containers.provision import Provisioning
from graftlab.lab.nodes import wiring
from graftlab.spec.model import Node


class Builder(Protocol):
    """Makes the containers and links of one lab."""

    prefix: str  # what it puts before the name that it is given

    def add_node(self, name: str, node: Node, image: str) -> str:
        """Starts a container and returns its id. Several threads call this at once."""

    def add_links(self, namespaces: Mapping[str, int]) -> None: ...


class DockerBuilder:
    prefix = ""

    def __init__(self, context: BuildContext, fleet: Fleet) -> None:
        self._context = context
        self._fleet = fleet

    def add_node(self, name: str, node: Node, image: str) -> str:
        container = self._fleet.create(name, node, image)
        self._fleet.engine.api.start(container)
        return container

    def add_links(self, namespaces: Mapping[str, int]) -> None:
        wiring.make_links(self._context, namespaces)


class ContainerBackend:
    in_containers = True

    def __init__(
        self,
        name: str,
        builder: Callable[[BuildContext, Fleet], Builder],
        say: Callable[[str], None],
        stack: ExitStack,
    ) -> None:
        self.name = name
        self._builder = builder
        self._say = say
        self._stack = stack
        with suppress(StepError):  # the first lab tries again, and has a place for the log
            _ = self._engine

    @cached_property
    def _engine(self) -> Engine:
        engine = self._stack.enter_context(open_engine())
        engine.remove_dead()
        leftovers.remove_dead_folders()
        return engine

    @cached_property
    def _images(self) -> Images:
        return Images(self._engine, self._say)

    def create(self, context: BuildContext) -> ContainerNodes:
        specs = context.network.spec.nodes
        with keeping_logs(context.logs):
            with blaming(f"no container for {some(context.network.nodes)}"):
                engine = self._engine
            images = self._images.of_nodes(specs)
            fleet = context.stack.enter_context(_fleet(context, engine))
            builder = self._builder(context, fleet)
            names = {node.name: fleet.name(number, node) for number, node in enumerate(specs)}
            commands = {n: engine.exec_argv(builder.prefix + name) for n, name in names.items()}
            roles = Provisioning(context, commands)

            def start(node: Node) -> tuple[str, Container]:
                image = images[node.name]
                with asking("container", f"start {node.name} from {image}", engine.log):
                    made = builder.add_node(names[node.name], node, image)
                    return node.name, Container(made, engine.process_of(made))

            containers = dict(in_parallel(start, specs))
            nodes = ContainerNodes(context, engine, containers)
            builder.add_links(nodes.namespaces)
            # Agents load while Ansible works, unless a user's role may install what they need.
            routers = [node for node in specs if node.role.is_router]
            nodes.start_agents(node for node in routers if not node.roles)
            roles.apply(containers)
            nodes.start_agents(node for node in routers if node.roles)
        return nodes


@contextmanager
def _fleet(context: BuildContext, engine: Engine) -> Iterator[Fleet]:
    fleet = Fleet(engine)
    try:
        yield fleet
    except BaseException:
        with suppress(StepError):  # the first failure is the one to report
            fleet.close()
        raise
    with keeping_logs(context.logs):
        fleet.close()


@contextmanager
def open_containers(name: str, say: Callable[[str], None]) -> Iterator[ContainerBackend]:
    builder: Callable[[BuildContext, Fleet], Builder] = DockerBuilder
    if name == "containernet":
        from graftlab.lab.backends.containers.containernet import ContainernetBuilder

        builder = ContainernetBuilder
    with ExitStack() as stack:
        yield ContainerBackend(name, builder, say, stack)
