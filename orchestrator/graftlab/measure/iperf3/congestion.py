"""Checks that the kernel has the congestion control algorithms that flows ask for."""

import socket
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.host.description import in_vm
from graftlab.spec.model import Flow, TransportProtocol

_AVAILABLE = Path("/proc/sys/net/ipv4/tcp_available_congestion_control")


def algorithm_of(flow: Flow) -> str:
    """The default is not the host's own, so that hosts agree."""
    return flow.congestion or "cubic"


def require_algorithms(flows: Iterable[Flow]) -> None:
    """Root may use any that is loaded, whatever `tcp_allowed_congestion_control` says."""
    for flow in (each for each in flows if each.protocol is TransportProtocol.TCP):
        name = algorithm_of(flow)
        with socket.socket() as sock, suppress(OSError):  # asking for one loads its module
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, name.encode())
        if name not in (available := sorted(_AVAILABLE.read_text().split())):
            fix = (
                f"load it with `modprobe tcp_{name}`, or run with `--backend vm`, whose kernel has "
                "all of Linux's algorithms"
            )
            if in_vm():
                fix = f"the VM found no module tcp_{name} either, so check the spelling"
            raise HostError(
                f'{flow.where}: flow "{flow.name}" has `congestion: {name}`, but this kernel has '
                f"only {', '.join(available)}; {fix}"
            )
