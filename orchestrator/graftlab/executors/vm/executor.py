"""The executor of `--backend vm`, which boots a VM and passes each run to it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from graftlab.errors import HostError
from graftlab.executors.base import Job
from graftlab.executors.remote import RemoteExecutor
from graftlab.executors.vm.guest import open_in_guest
from graftlab.executors.vm.kernel import cache_folders
from graftlab.executors.vm.machine import VirtualMachine, accelerator, booted, require
from graftlab.lab.backends.containers import needs as container_needs
from graftlab.lab.backends.containers.maintenance import build_images
from graftlab.measure.case import Measurement


class VmExecutor(RemoteExecutor):
    def __init__(
        self,
        machine: VirtualMachine,
        inside: str,
        say: Callable[[str], None],
        images: Path | None = None,
    ) -> None:
        super().__init__(machine, "vm", partial(open_in_guest, inside, images), say)
        self._host |= {"vm_accelerator": accelerator(), "vm_inside": inside}

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        measured = super().measure(job, on_progress)
        emulated = accelerator() == "tcg" and job.clock == "real"  # virtual time does not notice
        evidence = replace(measured.evidence, emulated_cpu=emulated)
        return replace(measured, evidence=evidence)


@contextmanager
def open_vm(inside: str, say: Callable[[str], None]) -> Iterator[VmExecutor]:
    require()
    images = None if inside == "netns" else _saved_images(inside, say)
    say("Booting the VM")
    with booted(parallel=images is not None) as machine:
        yield VmExecutor(machine, inside, say, images)


def _saved_images(backend: str, say: Callable[[str], None]) -> Path:
    """Returns the file of images for the guest, which has no network. Only root can build them."""
    container_needs.require(backend)
    if os.geteuid() == 0:
        build_images(say)
    for folder in cache_folders():
        for path in folder.glob("images-*.tar"):
            return path
    raise HostError(
        "the VM has no network, so it needs the images ready; run `sudo graftlab images` once"
    )
