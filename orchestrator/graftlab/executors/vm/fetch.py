"""Run as a program, this fetches the VM's kernel and busybox from the host's distribution.

It unpacks their packages into the cache. Nothing is installed, so it needs no root, touches no boot
loader, and leaves alone the `busybox` package, with which `busybox-static` conflicts.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from graftlab.errors import HostError
from graftlab.executors.vm.architecture import host_architecture
from graftlab.executors.vm.compression import unpacked
from graftlab.executors.vm.kernel import NEEDED, find_kernel, static_busybox, usable_under
from graftlab.lab.backends.containers import cache

_UBUNTUS = "linux-image-generic"
# A kernel comes in one package or in several, whose names end in its version.
_PART = re.compile(r"Depends: (linux-(?:image|binary|modules|modules-extra)-(\d\S+))")


def _run(*argv: str | Path, folder: Path | None = None) -> str:
    environment = os.environ | {"LC_ALL": "C"}
    done = subprocess.run(argv, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise HostError(f"{argv[0]} failed (has `apt-get update` been run?): {done.stderr.strip()}")
    return done.stdout


def _parts_of(package: str) -> dict[str, str]:
    """Returns the kernel's packages that this one needs, each with the kernel's version."""
    parts: dict[str, str] = {}
    with suppress(HostError):  # apt does not know it
        for part, version in _PART.findall(_run("apt-cache", "depends", "--important", package)):
            parts |= {part: version, **_parts_of(part)}
    return parts


@contextmanager
def _extracted(packages: Sequence[str]) -> Iterator[Path]:
    print(f"Unpacking {' and '.join(packages)} into {cache.folder()}", file=sys.stderr)
    cache.folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache.folder()) as name:
        scratch = Path(name)
        _run("apt-get", "download", *packages, folder=scratch)
        for archive in scratch.glob("*.deb"):
            _run("dpkg-deb", "--extract", archive, scratch / "root")
        yield scratch / "root"


def fetch_busybox() -> str:
    with _extracted(["busybox-static"]) as root:
        (program,) = (*root.glob("bin/busybox"), *root.glob("usr/bin/busybox"))
        return str(program.replace(cache.folder() / "busybox"))


def fetch_kernel(debians: str, busybox: str) -> None:
    """`debians` is the name that the kernel's package has if the host runs Debian."""
    if not (parts := _parts_of(debians) or _parts_of(_UBUNTUS)):
        raise HostError(f"apt knows neither {debians} nor {_UBUNTUS}; run `apt-get update`")
    version = next(iter(parts.values()))
    with _extracted(sorted(parts)) as root:
        for module in list(root.rglob("*.ko.zst")):  # busybox cannot read these
            module.with_suffix("").write_bytes(unpacked(module.read_bytes()) or b"")
            module.unlink()
        base = root if (root / "lib/modules").is_dir() else root / "usr"
        _run(busybox, "depmod", "-b", base, version)
        _run("chmod", "-R", "a+rX", root)  # Ubuntu's image is for its owner alone
        if not any(usable_under(root)):
            raise HostError(f"the kernel {version} lacks one of the modules {', '.join(NEEDED)}")
        shutil.rmtree(cache.folder() / "kernel", ignore_errors=True)
        root.rename(cache.folder() / "kernel")


def fetch_missing() -> None:
    if not (architecture := host_architecture()):
        raise HostError("the VM needs an x86-64 or arm64 processor")
    busybox, kernel = static_busybox(), find_kernel()
    if not (busybox and kernel) and not shutil.which("apt-get"):
        raise HostError(
            "only apt can fetch what the VM needs; install a statically linked busybox, and a "
            f"kernel with the modules {', '.join(NEEDED)}"
        )
    busybox = busybox or fetch_busybox()
    if not kernel:
        fetch_kernel(f"linux-image-{architecture.debian}", busybox)


if __name__ == "__main__":
    try:
        fetch_missing()
    except (HostError, OSError) as error:
        print(f"graftlab: {error}", file=sys.stderr)
        sys.exit(3)
