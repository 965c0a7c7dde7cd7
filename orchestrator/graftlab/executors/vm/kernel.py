"""Finds the kernel and the busybox that the VM boots with."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from graftlab.executors.vm import compression
from graftlab.frozen import frozen
from graftlab.lab.backends.containers import cache

OVERRIDE = "GRAFTLAB_VM_KERNEL"
FETCH = f"{sys.executable} -m graftlab.executors.vm.fetch"
NEEDED = ("9p", "9pnet_virtio", "mpls_router", "sch_netem")


@frozen
class Kernel:
    image: Path
    modules: Path  # the folder that is named after its version

    def module_names(self) -> set[str]:
        """Returns the names of its modules, including those that are built in."""
        paths = (
            line
            for name in ("modules.order", "modules.builtin")
            if (self.modules / name).is_file()
            for line in (self.modules / name).read_text().splitlines()
        )
        return set(map(module_name, paths))

    def bootable(self) -> bytes:
        config = self.image.with_name(f"config-{self.modules.name}")
        has_pvh = config.is_file() and "CONFIG_PVH=y" in config.read_text().splitlines()
        return compression.bootable(self.image.read_bytes(), has_pvh=has_pvh)


def module_name(path: str) -> str:
    return Path(path).name.partition(".")[0].replace("-", "_")


def cache_folders() -> list[Path]:
    """Returns the user's cache and root's, since anyone may use what root has fetched or built."""
    return [cache.folder(), Path("/var/cache/graftlab")]


def usable_under(root: Path) -> Iterator[Kernel]:
    """Yields the kernels that the VM can boot, newest first.

    Cloud kernels lack 9p, and busybox cannot load modules that are packed with zstd.
    """
    images = root.glob("boot/vmlinuz-*")
    for image in sorted(images, key=lambda p: [*map(int, re.findall(r"\d+", p.name))])[::-1]:
        for folder in ("lib/modules", "usr/lib/modules"):
            kernel = Kernel(image, root / folder / image.name.removeprefix("vmlinuz-"))
            index = kernel.modules / "modules.dep"
            readable = all(os.access(path, os.R_OK) for path in (image, index))
            if readable and ".zst" not in index.read_text() and kernel.module_names() >= {*NEEDED}:
                yield kernel


def find_kernel() -> Kernel | None:
    override = os.environ.get(OVERRIDE)
    usual = [*(folder / "kernel" for folder in cache_folders()), Path("/")]
    roots = [Path(override).absolute()] if override else usual
    return next((kernel for root in roots for kernel in usable_under(root)), None)


def static_busybox() -> str | None:
    """Finds a statically linked busybox, as the initramfs has no libraries."""
    fetched = (shutil.which("busybox", path=folder) for folder in cache_folders())
    for path in (shutil.which("busybox"), *fetched):
        if path and subprocess.run(["/usr/bin/ldd", path], capture_output=True).returncode:
            return path
    return None
