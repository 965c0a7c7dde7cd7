"""The VM's kernel, as each distribution packs it, and its machine on each processor."""

import gzip
import lzma
import os
import platform
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pyarrow
import pytest

from graftlab.executors.vm import machine
from graftlab.executors.vm.compression import bootable
from graftlab.executors.vm.kernel import NEEDED, Kernel, static_busybox, usable_under
from tests.apt_repository import apt_repository

KERNEL = bytes(range(256)) * 40
VERSION = "6.8.0-1-generic"


def zstd(data):
    return pyarrow.compress(data, "zstd", asbytes=True)


def bzimage(pack):
    """Follows the kernel's Documentation/arch/x86/boot.rst."""
    payload = pack(KERNEL) + struct.pack("<I", len(KERNEL))
    setup = bytearray(3 * 512)
    setup[0x1F1], setup[0x202:0x206] = 2, b"HdrS"
    struct.pack_into("<II", setup, 0x248, 100, len(payload))
    return bytes(setup) + bytes(100) + payload + b"the code that unpacks it"


def zboot(pack):
    """Follows the kernel's drivers/firmware/efi/libstub/zboot-header.S."""
    payload = pack(KERNEL)
    header = b"MZ\0\0zimg" + struct.pack("<II", 1024, len(payload))
    return header.ljust(1024, b"\0") + payload + struct.pack("<I", len(KERNEL))


@pytest.mark.parametrize(
    "image",
    [
        *(bzimage(pack) for pack in (lzma.compress, zstd)),
        *(KERNEL, gzip.compress(KERNEL)),
        *(zboot(pack) for pack in (gzip.compress, zstd)),
    ],
    ids=["x86-xz", "x86-zstd", "arm64", "arm64-gzip", "arm64-efi-gzip", "arm64-efi-zstd"],
)
def test_a_packed_kernel_is_unpacked(image):
    assert bootable(image, has_pvh=True) == KERNEL


def test_an_x86_kernel_that_qemu_could_not_enter_stays_packed():
    assert bootable(bzimage(zstd), has_pvh=False) == bzimage(zstd)


def test_an_arm64_host_gets_an_arm64_vm(monkeypatch, tmp_path):
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    command = machine._command(Kernel(tmp_path, tmp_path), 3, 4, 5, False)
    assert command[0] == "qemu-system-aarch64"
    assert command[command.index("-machine") + 1].startswith("virt")
    assert "console=ttyAMA0" in command[command.index("-append") + 1]
    monkeypatch.setenv("PATH", "")
    assert ("qemu-system-aarch64", "apt-get install qemu-system-arm") in machine.needs()


def test_another_processor_is_named_as_the_reason(monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "riscv64")
    assert [what for what, _ in machine.needs()] == ["an x86-64 or arm64 processor"]


def ubuntus_packages(busybox):
    """Gives each package's dependencies and files. The kernel is split as Ubuntu splits it."""
    modules = f"lib/modules/{VERSION}"
    paths = [f"kernel/net/{name}.ko" for name in NEEDED]
    first, *others = ({f"{modules}/{path}.zst": zstd(path.encode())} for path in paths)
    order = {f"{modules}/modules.order": "\n".join(paths).encode()}
    image, extra = f"linux-image-{VERSION}", f"linux-modules-extra-{VERSION}"
    return {
        "linux-image-generic": (f"{image}, {extra}, linux-firmware", {}),
        image: (f"linux-modules-{VERSION}", {f"boot/vmlinuz-{VERSION}": KERNEL}),
        f"linux-modules-{VERSION}": ("kmod", first | order),
        extra: (image, {path: data for each in others for path, data in each.items()}),
        "busybox-static": ("kmod", {"usr/bin/busybox": busybox}),
    }


@pytest.mark.skipif(not shutil.which("apt-get"), reason="needs apt")
@pytest.mark.usefixtures("needs_vm")
def test_apt_fetches_a_kernel_that_is_packed_as_ubuntus(tmp_path):
    packages = ubuntus_packages(Path(static_busybox()).read_bytes())
    environment = apt_repository(tmp_path, packages)
    cache = tmp_path / "cache"
    script = "from graftlab.executors.vm.fetch import *; fetch_kernel('none', fetch_busybox())"
    environment |= {"GRAFTLAB_CACHE": str(cache)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | environment, check=True)

    (kernel,) = usable_under(cache / "kernel")
    assert kernel.bootable() == KERNEL
    assert kernel.image.stat().st_mode & 0o004
    for line in (lines := (kernel.modules / "modules.dep").read_text().splitlines()):
        path = line.partition(":")[0]
        assert (kernel.modules / path).read_text() == path
    assert len(lines) == len(NEEDED)
    assert sorted(path.name for path in cache.iterdir()) == ["busybox", "kernel"]
