"""One lab's containers, which end when their owner does."""

import secrets
from collections.abc import Sequence
from contextlib import ExitStack, closing
from http import HTTPStatus
from pathlib import Path
from typing import Any

from docker.errors import DockerException
from docker.types import LogConfig, Ulimit

from graftlab.frozen import frozen
from graftlab.lab.backends.containers import leftovers
from graftlab.lab.backends.containers.engine import DockerEngine, reporting_errors
from graftlab.lab.backends.containers.spec_folders import mounts_for
from graftlab.lab.name_service import host_name, slug
from graftlab.spec.model import Case, Node

# Its input is a connection from the lab's owner, which the kernel closes even after kill -9.
_MAIN = ["/bin/sh", "-c", "while read -r line; do :; done"]
_ENVIRONMENT = ("PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin", "LANG=C.UTF-8")
_OPEN_FILES = 4096  # FRR sets memory aside for as many as it may open
_TUN = Path("/dev/net/tun")  # for a protocol that forwards in its agent


@frozen
class Container:
    id: str
    process: Path  # the /proc folder of its first process

    @property
    def root(self) -> Path:
        return self.process / "root"


def _read_only_paths() -> list[str]:
    """Returns Docker's own list without /proc/sys/net, where the node's MPLS is set up."""
    sysctls = (path for path in Path("/proc/sys").iterdir() if path.name != "net")
    return ["/proc/bus", "/proc/fs", "/proc/irq", "/proc/sysrq-trigger", *map(str, sysctls)]


class LabContainers:
    def __init__(self, engine: DockerEngine, case: Case) -> None:
        self.engine, self._case = engine, case
        self.lab = secrets.token_hex(4)
        self._stdin_connections = ExitStack()

    def name(self, number: int, node: Node) -> str:
        return f"graftlab-{self.lab}-{number}-{slug(node)}"

    def create(self, name: str, node: Node, image: str, environment: Sequence[str] = ()) -> str:
        """Makes a container that is ready to start, and returns its id."""
        api = self.engine.api
        host_config = api.create_host_config(
            network_mode="none",
            # BPF needs SYS_ADMIN, and FRR will not start without it.
            cap_add=["NET_ADMIN", "NET_RAW", *(["SYS_ADMIN"] if node.role.is_router else [])],
            devices=[str(_TUN)] if node.role.is_router and _TUN.exists() else [],
            # Docker's AppArmor profile forbids every write under /proc/sys/net.
            security_opt=["apparmor=unconfined"],
            tmpfs=dict.fromkeys(node.private, "exec,suid"),
            mounts=mounts_for(self._case, node.name, self.engine),
            init=True,
            auto_remove=True,
            log_config=LogConfig(type="none"),
            ulimits=[Ulimit(name="nofile", soft=_OPEN_FILES, hard=_OPEN_FILES)],
        )
        host_config["ReadonlyPaths"] = _read_only_paths()
        made = api.create_container(
            image,
            entrypoint=_MAIN,
            name=name,
            hostname=host_name(node),
            user="0",
            stdin_open=True,
            network_disabled=True,
            healthcheck={"test": ["NONE"]},
            environment=[*environment, *(() if node.image else _ENVIRONMENT)],
            use_config_proxy=False,
            labels={
                leftovers.LAB_LABEL: self.lab,
                leftovers.NODE_LABEL: node.name,
                leftovers.OWNER_LABEL: leftovers.owner(),
            },
            host_config=host_config,
        )
        if node.image:
            self._require_shell(made["Id"])
        stdin: Any = api.attach_socket(made["Id"], {"stdin": 1, "stream": 1})
        self._stdin_connections.enter_context(closing(stdin._response))
        return str(made["Id"])

    def _require_shell(self, container: str) -> None:
        """Checks first, as a container without a shell would vanish before it could say why."""
        api = self.engine.api
        answer = api.head(f"{api.base_url}/containers/{container}/archive?path=/bin/sh")
        if answer.status_code == HTTPStatus.NOT_FOUND:
            raise DockerException("an image needs the shell sh, as /bin/sh")

    def close(self) -> None:
        log = self.engine.log
        with self._stdin_connections, reporting_errors("dockerd", "remove the containers", log):
            self.engine.remove_lab(self.lab)
