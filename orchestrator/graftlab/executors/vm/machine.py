"""Boots a QEMU in which the host can call functions, if the host has what that takes."""

import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from graftlab.errors import HostError, Location, SpecError
from graftlab.executors.vm.architecture import host_architecture
from graftlab.executors.vm.initramfs import write_initramfs
from graftlab.executors.vm.kernel import FETCH, OVERRIDE, Kernel, find_kernel, static_busybox
from graftlab.lab.backends.containers import cache
from graftlab.lab.host.description import IN_VM, describe_host
from graftlab.runtime.lines import is_readable
from graftlab.runtime.rpc import Caller, RpcChannel

ACCELERATOR = "GRAFTLAB_VM_ACCEL"
_GUEST = "from graftlab.executors.vm.guest import serve; serve()"
_BOOT_S = 300.0
_MOST_MEMORY_MIB = 4096
_INHERITED = ("HOME", "LANG", "LC_ALL", "PYTHONPATH")
_KERNEL_OPTIONS = (
    "quiet panic=-1 "
    # These save time. With addresses that stay put, QEMU translates each program only once.
    "mitigations=off init_on_alloc=0 cryptomgr.notests norandmaps"
)


def needs() -> list[tuple[str, str]]:
    """Lists what is missing, each with how to get it."""
    if not (architecture := host_architecture()):
        fix = "use another back end: the VM runs this host's programs"
        return [("an x86-64 or arm64 processor", fix)]
    missing = []
    if not shutil.which(architecture.qemu):
        missing.append((architecture.qemu, f"apt-get install {architecture.qemu_package}"))
    if not shutil.which("setpriv"):
        missing.append(("setpriv", "apt-get install util-linux"))
    if not static_busybox():
        missing.append(("a static busybox", FETCH))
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


class VirtualMachine(Caller):
    def __init__(self, channel: RpcChannel, console: int) -> None:
        super().__init__(channel, lambda: self._failure("stopped"))
        self._console = console

    def await_boot(self) -> None:
        if not is_readable(self._channel.descriptor, _BOOT_S):
            raise self._failure(f"did not boot within {_BOOT_S:.0f} s")
        self.await_greeting()

    def _failure(self, what: str) -> HostError:
        size = os.fstat(self._console).st_size
        text = os.pread(self._console, size, 0).decode(errors="replace")
        last = "\n".join(text.strip().splitlines()[-40:])
        return HostError(f"the VM {what}" + (f"; its last words:\n{last}" if last else ""))


def accelerator() -> str:
    name = os.environ.get(ACCELERATOR) or "tcg"
    if name not in ("tcg", "kvm"):
        raise SpecError.at(Location(ACCELERATOR), f'"{name}" is unknown; use tcg or kvm')
    return name


@contextmanager
def booted(*, parallel: bool = False) -> Iterator[VirtualMachine]:
    """Boots a VM that ends with the block or with this process, and leaves no file on the host.

    Emulating several processors makes each slower, so it pays only for `parallel` work.
    """
    require()
    kernel, busybox = find_kernel(), static_busybox()
    assert kernel and busybox
    with ExitStack() as stack:
        image, initramfs, console = files = [os.memfd_create("graftlab-vm") for _ in range(3)]
        for descriptor in files:
            stack.callback(os.close, descriptor)
        Path(_path_of(image)).write_bytes(kernel.bootable())
        guest = [sys.executable, "-P", "-c", _GUEST, str(Path.cwd())]
        write_initramfs(initramfs, busybox, kernel, guest, _environment())
        ours, theirs = socket.socketpair()
        channel = stack.enter_context(closing(RpcChannel(ours.detach())))
        with theirs:
            command = _command(kernel, image, initramfs, theirs.fileno(), parallel)
            qemu = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command],
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                pass_fds=(image, initramfs, theirs.fileno()),
                start_new_session=True,  # Ctrl-C is for the owner alone
            )
        stack.callback(qemu.wait)
        stack.callback(qemu.kill)
        machine = VirtualMachine(channel, console)
        machine.await_boot()
        yield machine


def _environment() -> dict[str, str]:
    return {
        **{k: v for k, v in os.environ.items() if k in _INHERITED or k.startswith("GRAFTLAB_")},
        "PATH": os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin",
        cache.VARIABLE: "/run/graftlab-cache",  # Docker cannot keep layers on 9p or an overlay
        "OPENBLAS_NUM_THREADS": "1",
        IN_VM: "1",
    }


def _command(kernel: Kernel, image: int, initramfs: int, channel: int, parallel: bool) -> list[str]:
    host, architecture = describe_host(), host_architecture()
    assert architecture
    most_processors = 4 if parallel or accelerator() == "kvm" else 1
    options = [
        ("-accel", accelerator()),
        ("-machine", architecture.machine),
        ("-cpu", "host" if accelerator() == "kvm" else architecture.emulated_cpu),
        ("-smp", str(min(int(host["cpus"]), most_processors))),
        ("-m", str(min(int(host["memory_bytes"]) >> 21, _MOST_MEMORY_MIB))),
        ("-nic", "none"),
        ("-display", "none"),
        ("-serial", "stdio"),
        ("-kernel", _path_of(image)),
        ("-initrd", _path_of(initramfs)),
        ("-append", f"{architecture.kernel_options} {_KERNEL_OPTIONS}"),
        ("-virtfs", _shared("root", Path("/"))),
        ("-virtfs", _shared("modules", kernel.modules / "kernel")),
        ("-device", "virtio-serial-pci"),
        ("-chardev", f"socket,id=channel,fd={channel}"),
        ("-device", "virtserialport,chardev=channel"),
    ]
    flags = ["-nodefaults", "-no-user-config", "-no-reboot"]
    return [architecture.qemu, *flags, *(word for option in options for word in option)]


def _path_of(descriptor: int) -> str:
    return f"/proc/self/fd/{descriptor}"


def _shared(tag: str, folder: Path) -> str:
    path = str(folder).replace(",", ",,")
    return f"local,path={path},mount_tag={tag},security_model=none,readonly=on,multidevs=remap"
