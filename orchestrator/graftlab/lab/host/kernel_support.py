"""Finds what this kernel supports, by trying it in a throwaway namespace."""

import socket
import subprocess
from contextlib import suppress
from functools import cache

from graftlab.lab.host.programs import find_tool
from graftlab.linux.netlink.rtm import AF_MPLS
from graftlab.linux.netns import entered_new


@cache
def has_kernel_mpls() -> bool:
    with suppress(OSError):  # there are no such sockets, but asking for one loads mpls_router
        socket.socket(AF_MPLS, socket.SOCK_DGRAM).close()
    return _succeeds(["sh", "-c", "echo 17 > /proc/sys/net/mpls/platform_labels"])


@cache
def has_netem() -> bool:
    return _succeeds([find_tool("tc"), "qdisc", "add", "dev", "lo", "root", "netem"])


def _succeeds(argv: list[str]) -> bool:
    """Tries a command in a new namespace. Without root it fails if user namespaces are off."""
    with suppress(PermissionError), entered_new():
        return subprocess.run(argv, capture_output=True).returncode == 0
    with suppress(FileNotFoundError):
        unshared = ["unshare", "--map-root-user", "--net", *argv]
        return subprocess.run(unshared, capture_output=True).returncode == 0
    return False
