"""Compiles the native parts into the package: programs with the system's cc, BPF with zig."""

import os
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
PACKAGE = SOURCES.parent / "graftlab"
OUTPUT = PACKAGE / "_native"
FLAGS = ["-std=gnu11", "-O2", "-Wall", "-Wextra", "-Werror"]
_STATIC = {"supervisor.c"}  # it is copied into containers, whose C library may be another
_SAME_ROUNDING = "-ffp-contract=off"  # so that a seed gives the same times on every processor


def _program_command() -> list[str]:
    return [*shlex.split(os.environ.get("CC", "cc")), *FLAGS, "-D_GNU_SOURCE", _SAME_ROUNDING]


def _bpf_command(folder: Path) -> list[str]:
    zig = find_spec("ziglang")
    if zig is None or zig.origin is None:
        sys.exit("building the label engine needs the ziglang package: pip install ziglang")
    headers = Path(zig.origin).parent / "lib" / "libc" / "include"
    return [
        *(sys.executable, "-m", "ziglang", "cc", "-target", "bpfel-freestanding"),
        *FLAGS,
        *(
            "-g",
            f"-ffile-prefix-map={SOURCES}=.",
            f"-ffile-prefix-map={folder}=.",
            "-c",
        ),  # -g makes BTF, which libbpf needs
        # The structures that we read are the same on every little-endian machine.
        *("-isystem", str(headers / "x86-linux-any"), "-isystem", str(headers / "any-linux-any")),
    ]


def build(output: Path = OUTPUT) -> list[Path]:
    """Compiles every source and returns what it made."""
    output.mkdir(exist_ok=True)
    made = []
    for source in sorted([*SOURCES.glob("*.c"), *PACKAGE.glob("features/*/native/*.c")]):
        if source.name.endswith(".bpf.c"):
            target = output / f"{source.stem}.o"
            command = [*_bpf_command(source.parent), source.name]
        else:
            target = output / f"graftlab-{source.stem.replace('_', '-')}"
            command = [*_program_command(), source.name, "-lm", "-pthread"]
            command += ["-static"] if source.name in _STATIC else []
        scratch = output / f".{target.name}"  # a lab may be starting the old one
        try:
            subprocess.run(
                [*command, f"-I{SOURCES}", "-o", str(scratch)], cwd=source.parent, check=True
            )
        except FileNotFoundError:
            sys.exit(f"no C compiler ({command[0]}); on Debian: apt-get install gcc libc6-dev")
        except subprocess.CalledProcessError:
            sys.exit(f"could not compile {source.name}")
        made.append(scratch.replace(target))
    return made


if __name__ == "__main__":
    build()
