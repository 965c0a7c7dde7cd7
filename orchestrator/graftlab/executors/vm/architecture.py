"""What differs between the VMs of different processors. The guest is always of the host's kind."""

import platform

from graftlab.frozen import frozen


@frozen
class Architecture:
    debian: str  # Debian's name for it
    qemu: str
    qemu_package: str
    machine: str
    emulated_cpu: str  # an old model, as what later ones add is slow to emulate
    kernel_options: str


_BY_MACHINE = {
    "x86_64": Architecture(
        debian="amd64",
        qemu="qemu-system-x86_64",
        qemu_package="qemu-system-x86",
        machine="pc",
        emulated_cpu="Nehalem",
        kernel_options="console=ttyS0 no_timer_check tsc=reliable",
    ),
    "aarch64": Architecture(
        debian="arm64",
        qemu="qemu-system-aarch64",
        qemu_package="qemu-system-arm",
        machine="virt,gic-version=max",
        emulated_cpu="cortex-a72",
        kernel_options="console=ttyAMA0",
    ),
}


def host_architecture() -> Architecture | None:
    """Returns None if the VM does not know this host's processor."""
    return _BY_MACHINE.get(platform.machine())
