"""Finds the programs that a lab starts."""

import shutil
import sys

from graftlab.errors import HostError


def find_program(name: str) -> str | None:
    """An ordinary user's PATH lacks the folders that hold some of the system's."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")


def find_tool(name: str, package: str = "iproute2") -> str:
    """One that must be there."""
    if (path := find_program(name)) is None:
        raise HostError(f"the program `{name}` is missing; on Debian: apt-get install {package}")
    return path


def own_module(module: str, *arguments: object) -> list[str]:
    """The command that runs it in this Python, with nothing imported from the working directory."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]
