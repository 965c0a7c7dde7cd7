"""The host's half of the VM venue."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Network
from graftlab.study.venue import Job
from graftlab.study.vm import guest_venue
from graftlab.study.vm.machine import Machine, accelerator, booted


class VmVenue:
    backend = "vm"

    def __init__(self, machine: Machine, inside: str, say: Callable[[str], None]) -> None:
        self._machine = machine
        self._inside = inside
        self._say = say
        self._host = machine.call(guest_venue.open_backend, inside, hear=self._hear)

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
    say("Booting the VM")
    with booted() as machine:
        yield VmVenue(machine, inside, say)
