"""The host's half of the VM venue."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.containers import needs as container_needs
from graftlab.lab.containers.ahead import build_images
from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Network
from graftlab.study.venue import Job
from graftlab.study.vm import guest_venue
from graftlab.study.vm.kernel import cache_folders
from graftlab.study.vm.machine import Machine, accelerator, booted
from graftlab.study.vm.needs import require


class VmVenue:
    backend = "vm"

    def __init__(
        self, machine: Machine, inside: str, say: Callable[[str], None], images: Path | None = None
    ) -> None:
        self._machine = machine
        self._inside = inside
        self._say = say
        self._host = machine.call(guest_venue.open_backend, inside, images, hear=self._hear)

    def host(self) -> dict[str, str | int]:
        return self._host | {"vm_accelerator": accelerator(), "vm_inside": self._inside}

    def engines(self, network: Network) -> Engines:
        return self._machine.call(guest_venue.engines, self._inside, network)

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        def hear(news: object) -> None:
            if isinstance(news, float):
                on_progress(news)
            else:
                self._hear(news)

        measured = self._machine.call(guest_venue.measure, self._inside, job, hear=hear)
        evidence = replace(measured.evidence, emulated_cpu=accelerator() == "tcg")
        return replace(measured, evidence=evidence)

    def _hear(self, news: object) -> None:
        if isinstance(news, guest_venue.Piece):
            news.path.parent.mkdir(parents=True, exist_ok=True)
            with news.path.open("ab" if news.offset else "wb") as file:
                file.write(news.data)
        else:
            self._say(str(news))


@contextmanager
def open_vm(inside: str, say: Callable[[str], None]) -> Iterator[VmVenue]:
    require()
    images = None if inside == "netns" else _saved_images(inside, say)
    say("Booting the VM")
    with booted(parallel=images is not None) as machine:
        yield VmVenue(machine, inside, say, images)


def _saved_images(backend: str, say: Callable[[str], None]) -> Path:
    """The guest has no network to build them with. Without root, we take what root has built."""
    container_needs.require(backend)
    if os.geteuid() == 0:
        build_images(say)
    for folder in cache_folders():
        for path in folder.glob("images-*.tar"):
            return path
    raise HostError(
        "the VM has no network, so it needs the images ready; run `sudo graftlab images` once"
    )
