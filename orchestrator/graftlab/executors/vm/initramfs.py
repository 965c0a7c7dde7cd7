"""The VM's first file system: busybox, and the modules needed to mount the host's files."""

import py_compile
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import cache_from_source
from pathlib import Path

from graftlab import shipped
from graftlab.executors.vm.kernel import Kernel, module_name

_EARLY = ("virtio_pci", "virtio_console", "9pnet_virtio", "9p", "overlay")
_NO_HARDWARE = ("kernel/net/", "kernel/crypto/", "kernel/lib/")

# The host's files lie read-only under an overlay, so whatever the guest writes stays in its memory.
# /.vm keeps busybox and the modules, for the kernel to load those that a lab asks for.
_INIT = """#!/busybox sh
set -e
/busybox mkdir -p /bin /proc /host /memory /new
/busybox mount -t proc proc /proc
/busybox --install -s /bin
export PATH=/bin
modprobe -a {early}
shared=ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000
mount -t 9p -o $shared root /host
mount -t tmpfs -o mode=755 memory /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work root /new

modules=/lib/modules/$(uname -r)
mkdir -p /new/.vm$modules/kernel
cp /busybox /modprobe /new/.vm
cp $modules/modules.* /new/.vm$modules
mount -t 9p -o $shared modules /new/.vm$modules/kernel
echo /.vm/modprobe > /proc/sys/kernel/modprobe

cp -r /bytecode/. /new
cd /new
mount -t proc proc proc
mount -t sysfs sys sys
mount -t cgroup2 cgroup sys/fs/cgroup
mount -t devtmpfs dev dev
mount -t tmpfs -o mode=755,size=90% run run
mkdir dev/pts dev/shm
mount -t devpts -o ptmxmode=666 pts dev/pts
mount -t tmpfs shm dev/shm
ln -s /proc/self/fd dev/fd
ip link set dev lo up
exec switch_root /new /.vm/busybox sh -c '"$@"; /.vm/busybox poweroff -f' init {command}
"""
_MODPROBE = """#!/.vm/busybox sh
exec /.vm/busybox chroot /.vm /busybox modprobe "$@"
"""


def write_initramfs(
    descriptor: int,
    busybox: str,
    kernel: Kernel,
    argv: Sequence[str],
    environment: Mapping[str, str],
) -> None:
    """Writes an initramfs whose guest runs `argv` as root, and powers off when that ends."""
    with tempfile.TemporaryDirectory(prefix="graftlab-vm-") as scratch:
        root = Path(scratch)
        shutil.copy(busybox, root / "busybox")
        early = _add_modules(kernel, root / "lib/modules" / kernel.modules.name)
        _add_bytecode(root / "bytecode")
        settings = (f"{name}={value}" for name, value in environment.items())
        command = shlex.join(["/usr/bin/env", "-i", *settings, *argv])
        init = _INIT.format(early=" ".join(early), command=command)
        for name, script in (("init", init), ("modprobe", _MODPROBE)):
            (root / name).write_text(script, errors="surrogateescape")
            (root / name).chmod(0o755)
        names = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
        subprocess.run(
            [busybox, "cpio", "-o", "-H", "newc"],
            input=names.encode(),
            stdout=descriptor,
            stderr=subprocess.DEVNULL,
            cwd=root,
            check=True,
        )


def _add_bytecode(folder: Path) -> None:
    """Compiles the modules that lack bytecode, which would take an emulated CPU many seconds."""
    folder.mkdir()
    for source in Path(shipped.__file__).resolve().parent.rglob("*.py"):
        compiled = Path(cache_from_source(str(source), optimization=""))
        if not compiled.exists():
            py_compile.compile(str(source), f"{folder}{compiled}", optimize=0, quiet=2)


def _add_modules(kernel: Kernel, folder: Path) -> list[str]:
    """Copies the modules needed to boot, and returns their names.

    The indexes are cut down to networking's modules, because busybox reads them at each load.
    """
    files = {}  # by module: its own, then those that it depends on
    for line in (kernel.modules / "modules.dep").read_text().splitlines():
        paths = line.replace(":", " ").split()
        files[module_name(paths[0])] = paths

    def with_dependencies(names: Iterable[str]) -> set[str]:
        return {module_name(path) for name in names for path in files[name]}

    early = [name for name in _EARLY if name in files]  # the others are built in
    for name in with_dependencies(early):
        copy = folder / files[name][0]
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(kernel.modules / files[name][0], copy)

    networking = (name for name in files if _is_for_networking(files[name][0]))
    kept = with_dependencies([*early, *networking])
    dependencies = (f"{files[name][0]}: {' '.join(files[name][1:])}\n" for name in kept)
    (folder / "modules.dep").write_text("".join(dependencies))
    aliases = (kernel.modules / "modules.alias").read_text().splitlines(keepends=True)
    kept_aliases = (line for line in aliases if module_name(line.split()[-1]) in kept)
    (folder / "modules.alias").write_text("".join(kept_aliases))
    return early


def _is_for_networking(path: str) -> bool:
    return path.startswith(_NO_HARDWARE) or Path(path).parent == Path("kernel/drivers/net")
