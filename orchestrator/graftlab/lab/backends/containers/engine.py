"""A Docker engine on this machine: the user's if it answers, and otherwise our own."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from docker import APIClient
from docker.errors import APIError, DockerException, NotFound

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.backends.containers import leftovers
from graftlab.lab.backends.containers.dockerd import private_dockerd
from graftlab.lab.backends.containers.failures import StepError
from graftlab.lab.backends.containers.needs import users_engine
from graftlab.runtime.watchdog import Watchdog, pause

TIMEOUT_S = 600  # enough for an emulated processor
_AT_ONCE = 8
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_parallel(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Maps `work` over the items in threads, all of which have ended when it returns or raises."""
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(work, items))


@contextmanager
def reporting_errors(step: str, doing: str, log: Callable[[], str]) -> Iterator[None]:
    """Turns an error or a timeout of the engine into a StepError."""
    try:
        yield
    except (DockerException, OSError) as error:
        cause = error.explanation if isinstance(error, APIError) else error
        raise StepError(step, f"cannot {doing}: {cause}", f"{log()}{error}\n") from None


@frozen
class DockerEngine:
    address: str
    pid: int
    api: APIClient
    online: bool
    log: Callable[[], str]  # empty for an engine that is not ours
    is_own: bool = False  # we started it, in a mount namespace of its own

    def exec_argv(self, container: str) -> list[str]:
        """Returns the prefix that runs a command in the container, within its limits."""
        return ["docker", "--host", self.address, "exec", "--interactive", container]

    def process_of(self, container: str) -> Path:
        """Finds its first process in the engine's /proc, whose process ids need not be ours."""
        pid = self.api.inspect_container(container)["State"]["Pid"]
        path = Path(f"/proc/{self.pid}/root/proc/{pid}")
        with suppress(OSError):
            if container in (path / "cgroup").read_text():
                return path
        raise DockerException(
            f"it has ended, or the engine at {self.address} does not run it on this kernel; "
            "with DOCKER_HOST=unix:///none, graftlab starts an engine of its own"
        )

    def remove_lab(self, lab: str) -> None:
        found = self.api.containers(all=True, filters={"label": f"{leftovers.LAB_LABEL}={lab}"})
        in_parallel(self._remove, (each["Id"] for each in found))

    def remove_dead(self) -> list[str]:
        """Removes the containers of labs whose owner has died, and returns their names."""
        labels = [leftovers.LAB_LABEL, leftovers.OWNER_LABEL]
        with reporting_errors("dockerd", "remove what a dead lab left", self.log):
            dead = [
                each
                for each in self.api.containers(all=True, filters={"label": labels})
                if leftovers.is_dead(each["Labels"][leftovers.OWNER_LABEL])
            ]
            in_parallel(self._remove, (each["Id"] for each in dead))
        return [name.lstrip("/") for each in dead for name in each["Names"]]

    def _remove(self, container: str) -> None:
        watchdog = Watchdog(TIMEOUT_S)
        with suppress(NotFound):
            while True:
                try:
                    return self.api.remove_container(container, force=True, v=True)
                except APIError as error:  # 409: the engine is already removing it
                    if error.status_code != 409 or watchdog.expired:
                        raise
                    pause(0.02)


@contextmanager
def open_engine(*, online: bool = False) -> Iterator[DockerEngine]:
    with ExitStack() as stack:
        log: Callable[[], str] = str
        if found := users_engine():
            address, pid = found
        else:
            own = stack.enter_context(private_dockerd(online=online))
            address, pid, log = own.address, own.pid, own.log
        with reporting_errors("dockerd", "reach the Docker engine", log):
            api = stack.enter_context(closing(APIClient(address, timeout=TIMEOUT_S)))
            if "name=rootless" in (api.info().get("SecurityOptions") or ()):
                raise HostError(
                    f"the engine at {address} is rootless, so its routers could load no BPF; "
                    "unset DOCKER_HOST"
                )
        yield DockerEngine(address, pid, api, online or found is not None, log, not found)
