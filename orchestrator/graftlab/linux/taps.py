"""Packet sockets that hear what arrives at a node."""

import socket
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from graftlab.linux import sockets
from graftlab.linux.netns import entered

ETH_P_ALL = 3
SOL_PACKET = 263
_PACKET_IGNORE_OUTGOING = 23


def open_tap(namespace: int, interface: str | None = None) -> socket.socket:
    """For all the node's interfaces, or for one."""
    with entered(namespace):
        # With protocol 0 it hears nothing until it is bound.
        protocol = 0 if interface else socket.htons(ETH_P_ALL)
        tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, protocol)
    tap.setsockopt(SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    sockets.prepare_for_recording(tap)
    if interface:
        tap.bind((interface, ETH_P_ALL))
    return tap


def close_taps(taps: Iterable[socket.socket]) -> None:
    """Each sleeps for an RCU grace period, which threads can share."""
    with ThreadPoolExecutor(32) as pool:
        pool.map(socket.socket.close, taps)
