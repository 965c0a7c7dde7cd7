"""Finds the programs that a lab starts."""

import shutil
import sys

from graftlab.errors import HostError


def find_program(name: str) -> str | None:
    """Also looks in /usr/sbin and /sbin, which an ordinary user's PATH lacks."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")


def find_tool(name: str, package: str = "iproute2") -> str:
    """Finds a required program, or raises HostError with the package to install."""
    if (path := find_program(name)) is None:
        raise HostError(f"the program `{name}` is missing; on Debian: apt-get install {package}")
    return path


def own_module(module: str, *arguments: object) -> list[str]:
    """Gives the command that runs a module, with nothing imported from the working directory."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]
