"""Finds the kernel that the VM boots. Run as a program, it fetches Debian's."""

import lzma
import os
import re
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.backends.containers import cache

OVERRIDE = "GRAFTLAB_VM_KERNEL"
FETCH = f"{sys.executable} -m graftlab.executors.vm.kernel"
_PACKAGE = "linux-image-amd64"
_NEEDED = ("9p", "9pnet_virtio", "mpls_router", "sch_netem")
_BOOT_HEADER = struct.Struct("<497xB86xI")  # the x86 boot protocol's setup_sects, payload_offset


@dataclass(frozen=True)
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
        """Returns the image, unpacked if QEMU can boot it so: the guest unpacks it far slower."""
        packed = self.image.read_bytes()
        config = self.image.with_name(f"config-{self.modules.name}")
        settings = set(config.read_text().splitlines()) if config.is_file() else set()
        if not settings >= {"CONFIG_PVH=y", "CONFIG_KERNEL_XZ=y"}:
            return packed
        setup_sectors, payload = _BOOT_HEADER.unpack_from(packed)
        return lzma.LZMADecompressor().decompress(packed[(setup_sectors + 1) * 512 + payload :])


def module_name(path: str) -> str:
    return Path(path).name.partition(".")[0].replace("-", "_")


def _cache() -> Path:
    return cache.folder() / "kernel"


def cache_folders() -> list[Path]:
    """Returns the user's cache and root's, since anyone may use what root has fetched or built."""
    return [cache.folder(), Path("/var/cache/graftlab")]


def _usable_under(root: Path) -> Iterator[Kernel]:
    """Yields the kernels that the VM can boot, newest first.

    Cloud kernels lack 9p, and busybox cannot load modules that are packed with zstd.
    """
    images = root.glob("boot/vmlinuz-*")
    for image in sorted(images, key=lambda p: [*map(int, re.findall(r"\d+", p.name))])[::-1]:
        for folder in ("lib/modules", "usr/lib/modules"):
            kernel = Kernel(image, root / folder / image.name.removeprefix("vmlinuz-"))
            index = kernel.modules / "modules.dep"
            readable = all(os.access(path, os.R_OK) for path in (image, index))
            if readable and ".zst" not in index.read_text() and kernel.module_names() >= {*_NEEDED}:
                yield kernel


def find_kernel() -> Kernel | None:
    override = os.environ.get(OVERRIDE)
    usual = [*(folder / "kernel" for folder in cache_folders()), Path("/")]
    roots = [Path(override).absolute()] if override else usual
    return next((kernel for root in roots for kernel in _usable_under(root)), None)


def fetch_kernel() -> None:
    """Unpacks the package into the cache. Nothing is installed, so it needs no root."""
    if not shutil.which("apt-get"):
        modules = ", ".join(_NEEDED)
        raise HostError(f"only apt can fetch a kernel; install one with the modules {modules}")
    target = _cache()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:

        def run(*argv: str | Path) -> str:
            done = subprocess.run(argv, cwd=scratch, capture_output=True, text=True)
            if done.returncode:
                why = done.stderr.strip()
                raise HostError(f"cannot fetch a kernel (has `apt-get update` been run?): {why}")
            return done.stdout

        named = re.search(r"linux-image-(\d\S+)", run("apt-cache", "depends", _PACKAGE))
        if not named:
            raise HostError(f"apt knows no {_PACKAGE}; run `apt-get update`")
        run("apt-get", "download", named[0])
        root = Path(scratch, "root")
        run("dpkg-deb", "--extract", *Path(scratch).glob("*.deb"), root)
        base = root if (root / "lib/modules").is_dir() else root / "usr"
        run("busybox", "depmod", "-b", base, named[1])
        root.chmod(0o755)
        shutil.rmtree(target, ignore_errors=True)
        root.rename(target)


if __name__ == "__main__" and not find_kernel():
    print(f"Unpacking Debian's {_PACKAGE} into {_cache()}", file=sys.stderr)
    try:
        fetch_kernel()
    except (HostError, OSError) as error:
        print(f"graftlab: {error}", file=sys.stderr)
        sys.exit(3)
