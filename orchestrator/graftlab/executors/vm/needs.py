"""What the host must have to boot the VM."""

import os
import platform
import shutil
import subprocess

from graftlab.errors import HostError
from graftlab.executors.vm.kernel import FETCH, OVERRIDE, find_kernel

QEMU = "qemu-system-x86_64"


def static_busybox() -> str | None:
    """Finds a statically linked busybox, as the initramfs has no libraries."""
    path = shutil.which("busybox")
    if path and subprocess.run(["ldd", path], capture_output=True).returncode:
        return path
    return None


def needs() -> list[tuple[str, str]]:
    """Lists what is missing, each with how to get it."""
    if platform.machine() != "x86_64":
        return [("an x86-64 processor", "use another back end: the VM runs this host's programs")]
    missing = []
    if not shutil.which(QEMU):
        missing.append((QEMU, "apt-get install qemu-system-x86"))
    if not shutil.which("setpriv"):
        missing.append(("setpriv", "apt-get install util-linux"))
    if not static_busybox():
        missing.append(("a static busybox", "apt-get install busybox-static"))
    if not find_kernel():
        what = "a kernel with 9p, MPLS and netem"
        if folder := os.environ.get(OVERRIDE):
            missing.append((f"{what} under {folder}/boot", f"unset {OVERRIDE}"))
        else:
            missing.append((what, FETCH))
    return missing


def require() -> None:
    if missing := needs():
        raise HostError("the VM lacks:" + "".join(f"\n  {what}: {fix}" for what, fix in missing))
